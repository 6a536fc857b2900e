//! Looks up definitions in WSDL documents, and in the schemas that they hold or refer to.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use presoak_soap::attribute;
use roxmltree::NodeId;

use crate::input::files::Files;
use crate::input::xml::{Element, Xml, child_named, descendants, local_name, qname_attribute};

pub struct Schemas {
    /// The top-level definitions, in the order of their documents.
    by_name: HashMap<String, Vec<(Rc<Xml>, NodeId)>>,
}

impl Schemas {
    /// A schema that cannot be found or read is left out.
    pub fn of(files: &Files<'_>, wsdl_documents: &[Rc<Xml>]) -> Self {
        let mut schemas = Self {
            by_name: HashMap::new(),
        };
        let mut documents = wsdl_documents.to_vec();
        let mut seen: HashSet<PathBuf> = HashSet::new();
        let mut next = 0;
        while let Some(xml) = documents.get(next).cloned() {
            next += 1;
            if !seen.insert(xml.path().to_owned()) {
                continue;
            }
            schemas.add_definitions(&xml);
            for element in xml.root().descendants() {
                if let Some(location) = attribute(element, "schemaLocation")
                    && let Some(path) = files.find(xml.path(), location)
                    && let Ok(schema) = files.xml(&path)
                {
                    documents.push(schema);
                }
            }
        }
        schemas
    }

    fn add_definitions(&mut self, xml: &Rc<Xml>) {
        let parents = descendants(xml.root(), "schema").chain([xml.root()]);
        for definition in parents.flat_map(|parent| parent.children()) {
            if let Some(name) = attribute(definition, "name") {
                let places = self.by_name.entry(name.to_owned()).or_default();
                places.push((xml.clone(), definition.id()));
            }
        }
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
        let is_in_namespace = |definition: &Element<'_>| {
            let namespace = target_namespace(*definition);
            namespace.is_empty() || namespace == wanted.namespace
        };
        self.named(&wanted.name)
            .filter(|definition| kinds.contains(&local_name(*definition)))
            .find(is_in_namespace)
    }

    /// An `<operation>` of a port type.
    pub fn operation(&self, port_type: &str, name: &str) -> Option<Element<'_>> {
        self.named(port_type)
            .filter(|definition| local_name(*definition) == "portType")
            .find_map(|port_type| child_named(port_type, "operation", name))
    }

    fn named<'a>(&'a self, name: &str) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let places = self.by_name.get(name).into_iter().flatten();
        places.map(|(xml, node)| xml.element(*node))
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
