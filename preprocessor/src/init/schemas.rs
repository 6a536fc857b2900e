//! Looks up definitions in WSDL documents, and in the schemas that they hold or refer to.

use std::rc::Rc;

use presoak_soap::attribute;

use crate::input::files::Files;
use crate::input::xml::{Element, Xml, descendants, is_named, local_name, qname_attribute};

pub struct Schemas {
    documents: Vec<Rc<Xml>>,
}

impl Schemas {
    /// A schema that cannot be found or read is left out.
    pub fn of(files: &Files<'_>, wsdl_documents: &[Rc<Xml>]) -> Self {
        let mut documents = wsdl_documents.to_vec();
        let mut next = 0;
        while let Some(xml) = documents.get(next).cloned() {
            for element in xml.root().descendants() {
                if let Some(location) = attribute(element, "schemaLocation")
                    && let Some(path) = files.find(xml.path(), location)
                    && !documents.iter().any(|known| known.path() == path)
                    && let Ok(schema) = files.xml(&path)
                {
                    documents.push(schema);
                }
            }
            next += 1;
        }
        Self { documents }
    }

    /// The top-level definition, of one of these kinds, that an attribute of `from` names.
    pub fn definition(
        &self,
        from: Element<'_>,
        attribute_name: &str,
        kinds: &[&str],
    ) -> Option<Element<'_>> {
        let wanted = qname_attribute(from, attribute_name)?;
        // A schema without a target namespace takes that of the schema that includes it.
        let may_define_it = |parent: &Element<'_>| {
            attribute(*parent, "targetNamespace")
                .is_none_or(|namespace| namespace == wanted.namespace)
        };
        self.documents
            .iter()
            .flat_map(|xml| descendants(xml.root(), "schema").chain([xml.root()]))
            .filter(may_define_it)
            .flat_map(|parent| parent.children())
            .find(|child| kinds.contains(&local_name(*child)) && is_named(*child, &wanted.name))
    }
}

/// That of the schema or WSDL document around an element.
pub fn target_namespace<'a>(element: Element<'a>) -> &'a str {
    element
        .ancestors()
        .find(|ancestor| matches!(local_name(*ancestor), "schema" | "definitions"))
        .and_then(|ancestor| attribute(ancestor, "targetNamespace"))
        .unwrap_or_default()
}
