//! Builds a small element that an XML Schema declaration allows.

use presoak_soap::{QName, attribute, children};

use crate::init::schemas::{Schemas, target_namespace};
use crate::input::xml::{Element, child_elements, local_name, qname_attribute};

const XSD: &str = "http://www.w3.org/2001/XMLSchema";

// A type may hold itself, and many times, so depth and size have limits. Depth counts nested schema
// constructs.
const MAX_DEPTH_OF_OPTIONAL_ELEMENTS: usize = 12;
const MAX_DEPTH: usize = 48;
const MAX_ELEMENTS: usize = 2000;

pub struct SampleElement {
    pub name: QName,
    pub attributes: Vec<SampleAttribute>,
    pub text: String,
    pub children: Vec<SampleElement>,
}

pub struct SampleAttribute {
    pub name: String,
    pub value: String,
}

impl SampleElement {
    pub fn empty(name: QName) -> Self {
        Self {
            name,
            attributes: Vec::new(),
            text: String::new(),
            children: Vec::new(),
        }
    }
}

/// Builds the elements of one message.
pub struct SampleBuilder<'a> {
    schemas: &'a Schemas,
    elements_built: usize,
}

impl<'a> SampleBuilder<'a> {
    pub fn new(schemas: &'a Schemas) -> Self {
        Self {
            schemas,
            elements_built: 0,
        }
    }

    /// For a message's `<part>`, which names either an element or a type.
    pub fn part(&mut self, part: Element<'_>) -> Option<SampleElement> {
        let element = self.schemas.definition(part, "element", &["element"]);
        self.element(element.unwrap_or(part), 0)
    }

    /// `None` for a declaration without a name.
    fn element(&mut self, declaration: Element<'_>, depth: usize) -> Option<SampleElement> {
        let referred = self.schemas.definition(declaration, "ref", &["element"]);
        let declaration = referred.unwrap_or(declaration);
        let namespace = if is_qualified(declaration) {
            target_namespace(declaration)
        } else {
            ""
        };
        let mut sample =
            SampleElement::empty(QName::new(namespace, attribute(declaration, "name")?));
        self.elements_built += 1;
        self.fill(&mut sample, declaration, depth + 1);
        Some(sample)
    }

    /// Adds what a construct calls for. That is a declaration, a type, or a part of a type such as
    /// a `<sequence>`.
    fn fill(&mut self, sample: &mut SampleElement, construct: Element<'_>, depth: usize) {
        if depth > MAX_DEPTH || self.elements_built > MAX_ELEMENTS {
            return;
        }
        self.fill_from_named_type(sample, construct, "type", depth);
        self.fill_from_named_type(sample, construct, "base", depth);
        self.fill_from_children(sample, construct, depth);
        if let Some(value) = prescribed_value(construct) {
            sample.text = value.to_owned();
        }
    }

    fn fill_from_named_type(
        &mut self,
        sample: &mut SampleElement,
        construct: Element<'_>,
        attribute_name: &str,
        depth: usize,
    ) {
        let definition =
            self.schemas
                .definition(construct, attribute_name, &["complexType", "simpleType"]);
        if let Some(definition) = definition {
            // A restriction of a complex type repeats all that it keeps of that type.
            let is_repeated =
                local_name(construct) == "restriction" && local_name(definition) == "complexType";
            if !is_repeated {
                self.fill(sample, definition, depth + 1);
            }
        } else if let Some(built_in) = qname_attribute(construct, attribute_name) {
            sample.text += plainest_value(&built_in);
        }
    }

    fn fill_from_children(
        &mut self,
        sample: &mut SampleElement,
        construct: Element<'_>,
        depth: usize,
    ) {
        let group = self
            .schemas
            .definition(construct, "ref", &["group", "attributeGroup"]);
        let mut parts: Vec<Element<'_>> = child_elements(group.unwrap_or(construct))
            .filter(|child| local_name(*child) != "annotation")
            .collect();
        if local_name(construct) == "choice" {
            parts.truncate(1);
        }
        for part in parts {
            match local_name(part) {
                "element" => self.add_child(sample, part, depth),
                "attribute" => self.add_attribute(sample, part, depth),
                "enumeration" => {}
                _ => self.fill(sample, part, depth + 1),
            }
        }
    }

    /// A list that may be empty is left out. So is any optional element that lies deep.
    fn add_child(&mut self, sample: &mut SampleElement, declaration: Element<'_>, depth: usize) {
        let is_optional = attribute(declaration, "minOccurs") == Some("0");
        let is_list = attribute(declaration, "maxOccurs").is_some_and(|most| most != "1");
        if is_optional && (is_list || depth > MAX_DEPTH_OF_OPTIONAL_ELEMENTS) {
            return;
        }
        if let Some(child) = self.element(declaration, depth) {
            sample.children.push(child);
        }
    }

    /// An attribute is declared like an element that has only text.
    fn add_attribute(
        &mut self,
        sample: &mut SampleElement,
        declaration: Element<'_>,
        depth: usize,
    ) {
        if attribute(declaration, "use") == Some("required")
            && let Some(built) = self.element(declaration, depth)
        {
            sample.attributes.push(SampleAttribute {
                name: built.name.name,
                value: built.text,
            });
        }
    }
}

/// Whether the declared element is in its schema's target namespace.
fn is_qualified(declaration: Element<'_>) -> bool {
    let Some(schema) = declaration
        .ancestors()
        .find(|ancestor| local_name(*ancestor) == "schema")
    else {
        return false;
    };
    let is_top_level = declaration.parent() == Some(schema);
    let form = attribute(declaration, "form").or(attribute(schema, "elementFormDefault"));
    is_top_level || form == Some("qualified")
}

fn prescribed_value<'a>(construct: Element<'a>) -> Option<&'a str> {
    let first_allowed =
        children(construct, "enumeration").find_map(|choice| attribute(choice, "value"));
    attribute(construct, "fixed")
        .or(attribute(construct, "default"))
        .or(first_allowed)
}

fn plainest_value(built_in_type: &QName) -> &'static str {
    if built_in_type.namespace != XSD {
        return "";
    }
    match built_in_type
        .name
        .to_lowercase()
        .trim_start_matches("unsigned")
    {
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
        _ => "",
    }
}
