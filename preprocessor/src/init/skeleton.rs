//! Writes the smallest reply that an operation's schema allows, for its owner to fill in.

use std::collections::BTreeMap;
use std::rc::Rc;

use presoak_soap::{QName, attribute, children, escape};

use crate::files::Files;
use crate::xml::{Element, Xml, below, name};

const XSD: &str = "http://www.w3.org/2001/XMLSchema";
/// Types may hold themselves, and many of each.
const MOST_DEPTH: usize = 12;
const MOST_ELEMENTS: usize = 2000;
const HEAD: &str = "<!-- Callers get this in place of the partner's answer, so judge every value. {{Code}} is a field of the request. -->\n";

/// WSDL documents, and the schemas that they hold or refer to.
pub struct Schemas(Vec<Rc<Xml>>);

struct Node {
    name: QName,
    attributes: Vec<(String, String)>,
    text: String,
    children: Vec<Node>,
}

struct Builder<'a> {
    schemas: &'a Schemas,
    elements: usize,
}

impl Schemas {
    pub fn of(files: &Files<'_>, documents: &[Rc<Xml>]) -> Self {
        let mut all = documents.to_vec();
        let mut next = 0;
        while let Some(xml) = all.get(next).cloned() {
            for location in xml
                .root()
                .descendants()
                .filter_map(|element| attribute(element, "schemaLocation"))
            {
                let path = files
                    .find(xml.path(), location)
                    .filter(|path| all.iter().all(|known| known.path() != path));
                all.extend(path.and_then(|path| files.xml(&path).ok()));
            }
            next += 1;
        }
        Self(all)
    }

    /// `None` for a one-way operation.
    pub fn skeleton(&self, operation: Element<'_>, bound: Option<Element<'_>>) -> Option<String> {
        let reply = self.message(operation, bound, "output")?;
        let mut fields = BTreeMap::new();
        self.message(operation, bound, "input")
            .inspect(|request| request.leaves("", &mut fields));
        let mut text = HEAD.to_owned();
        reply.write("", 0, &fields, &mut text);
        Some(text)
    }

    /// The Body's first child.
    fn message(
        &self,
        operation: Element<'_>,
        bound: Option<Element<'_>>,
        direction: &'static str,
    ) -> Option<Node> {
        let message = self.referred(
            children(operation, direction).next()?,
            "message",
            &["message"],
        )?;
        let soap = |kind: &'static str| {
            bound
                .into_iter()
                .flat_map(move |bound| children(bound, direction))
                .flat_map(move |side| below(side, kind))
        };
        let is_header = |part: &Element<'_>| {
            soap("header").any(|header| attribute(header, "part") == attribute(*part, "name"))
        };
        let mut builder = Builder {
            schemas: self,
            elements: 0,
        };
        let mut parts = children(message, "part")
            .filter(|part| !is_header(part))
            .filter_map(|part| match self.referred(part, "element", &["element"]) {
                Some(element) => builder.element(element, 0),
                None => builder.element(part, 0),
            });
        let styled = bound.into_iter().flat_map(|bound| {
            children(bound, "operation").chain(
                bound
                    .parent()
                    .into_iter()
                    .flat_map(|binding| children(binding, "binding")),
            )
        });
        if styled
            .filter_map(|styled| attribute(styled, "style"))
            .next()
            != Some("rpc")
        {
            return parts.next();
        }
        let namespace = soap("body")
            .find_map(|body| attribute(body, "namespace"))
            .unwrap_or(namespace_of(operation));
        let wrapper = attribute(operation, "name")?.to_owned()
            + if direction == "output" {
                "Response"
            } else {
                ""
            };
        Some(Node {
            name: QName::new(namespace, &wrapper),
            attributes: Vec::new(),
            text: String::new(),
            children: parts.collect(),
        })
    }

    /// The top-level definition that an attribute of `from` names.
    fn referred(&self, from: Element<'_>, by: &str, kinds: &[&str]) -> Option<Element<'_>> {
        let wanted = QName::resolve(from, attribute(from, by)?)?;
        let holders = self
            .0
            .iter()
            .flat_map(|xml| below(xml.root(), "schema").chain([xml.root()]));
        let holders = holders.filter(|holder| {
            attribute(*holder, "targetNamespace").is_none_or(|own| own == wanted.namespace)
        });
        holders.flat_map(|holder| holder.children()).find(|found| {
            kinds.contains(&name(*found)) && attribute(*found, "name") == Some(&wanted.name)
        })
    }
}

impl Builder<'_> {
    fn element(&mut self, declared: Element<'_>, depth: usize) -> Option<Node> {
        let declared = self
            .schemas
            .referred(declared, "ref", &["element"])
            .unwrap_or(declared);
        let schema = declared
            .ancestors()
            .find(|holder| name(*holder) == "schema");
        let form = attribute(declared, "form")
            .or(schema.and_then(|schema| attribute(schema, "elementFormDefault")));
        let is_qualified =
            schema.is_some() && (declared.parent() == schema || form == Some("qualified"));
        let name = QName::new(
            if is_qualified {
                namespace_of(declared)
            } else {
                ""
            },
            attribute(declared, "name")?,
        );
        let mut node = Node {
            name,
            attributes: Vec::new(),
            text: String::new(),
            children: Vec::new(),
        };
        self.elements += 1;
        self.fill(&mut node, declared, depth + 1);
        Some(node)
    }

    /// Adds what a declaration, a type, or a part of one calls for.
    fn fill(&mut self, node: &mut Node, from: Element<'_>, depth: usize) {
        if depth > 4 * MOST_DEPTH || self.elements > MOST_ELEMENTS {
            return;
        }
        for by in ["type", "base"] {
            match self
                .schemas
                .referred(from, by, &["complexType", "simpleType"])
            {
                Some(kind) if name(from) != "restriction" || name(kind) == "simpleType" => {
                    self.fill(node, kind, depth + 1)
                }
                Some(_) => {}
                None => node.text.extend(
                    attribute(from, by)
                        .and_then(|kind| QName::resolve(from, kind))
                        .and_then(zero),
                ),
            }
        }
        let inherited = self
            .schemas
            .referred(from, "ref", &["group", "attributeGroup"])
            .unwrap_or(from);
        let parts = inherited
            .children()
            .filter(|part| part.is_element() && name(*part) != "annotation");
        for part in parts.take(if name(from) == "choice" {
            1
        } else {
            usize::MAX
        }) {
            match name(part) {
                "element"
                    if attribute(part, "minOccurs") == Some("0")
                        && attribute(part, "maxOccurs").is_some_and(|most| most != "1") => {}
                "element" if depth > MOST_DEPTH && attribute(part, "minOccurs") == Some("0") => {}
                "element" => node.children.extend(self.element(part, depth)),
                "attribute" if attribute(part, "use") == Some("required") => {
                    node.attributes.extend(
                        self.element(part, depth)
                            .map(|own| (own.name.name, own.text)),
                    );
                }
                "attribute" | "enumeration" => {}
                _ => self.fill(node, part, depth + 1),
            }
        }
        let first = children(from, "enumeration").find_map(|choice| attribute(choice, "value"));
        if let Some(value) = attribute(from, "fixed")
            .or(attribute(from, "default"))
            .or(first)
        {
            node.text = value.to_owned();
        }
    }
}

impl Node {
    /// The path of each leaf below it, by the leaf's name.
    fn leaves(&self, path: &str, found: &mut BTreeMap<String, String>) {
        for child in &self.children {
            let own = format!("{path}{}", child.name.name);
            if child.children.is_empty() {
                found.entry(child.name.name.clone()).or_insert(own.clone());
            }
            child.leaves(&(own + "/"), found);
        }
    }

    fn write(
        &self,
        outer: &str,
        depth: usize,
        fields: &BTreeMap<String, String>,
        text: &mut String,
    ) {
        let (QName { namespace, name }, indent) = (&self.name, "  ".repeat(depth));
        let value = |name: &str, own: &str| {
            fields.get(name).map_or_else(
                || escape(own).into_owned(),
                |path| format!("{{{{{path}}}}}"),
            )
        };
        *text += &format!("{indent}<{name}");
        text.extend((namespace != outer).then(|| format!(" xmlns=\"{}\"", escape(namespace))));
        text.extend(
            self.attributes
                .iter()
                .map(|(name, own)| format!(" {name}=\"{}\"", value(name, own))),
        );
        if self.children.is_empty() {
            return *text += &format!(">{}</{name}>\n", value(name, &self.text));
        }
        *text += ">\n";
        self.children
            .iter()
            .for_each(|child| child.write(namespace, depth + 1, fields, text));
        *text += &format!("{indent}</{name}>\n");
    }
}

fn namespace_of<'a>(element: Element<'a>) -> &'a str {
    let holder = element
        .ancestors()
        .find(|holder| matches!(name(*holder), "schema" | "definitions"));
    holder
        .and_then(|holder| attribute(holder, "targetNamespace"))
        .unwrap_or_default()
}

/// The plainest value of a built-in type, where that is not the empty text.
fn zero(kind: QName) -> Option<&'static str> {
    Some(
        match kind.name.to_lowercase().trim_start_matches("unsigned") {
            _ if kind.namespace != XSD => return None,
            "boolean" => "false",
            "positiveinteger" => "1",
            "negativeinteger" => "-1",
            "decimal" | "float" | "double" | "long" | "int" | "short" | "byte" => "0",
            other if other.ends_with("integer") => "0",
            "date" => "1970-01-01",
            "datetime" => "1970-01-01T00:00:00Z",
            "time" => "00:00:00",
            "duration" => "PT0S",
            "gyear" => "1970",
            _ => return None,
        },
    )
}
