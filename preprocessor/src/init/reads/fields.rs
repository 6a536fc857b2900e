//! Lists the fields that a message's schema allows, down to a few levels.

use presoak_soap::{attribute, children};

use crate::init::schemas::Schemas;
use crate::input::xml::{Element, child_elements, local_name, qname_attribute};

/// Deeper fields are data. What a partner says about the call itself lies near the top.
const MAX_LEVELS: usize = 4;
// A type may hold itself, and many times.
const MAX_NESTED_CONSTRUCTS: usize = 48;
const MAX_CONSTRUCTS: usize = 20_000;

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    /// From below the Body's first child, which itself has an empty one.
    pub path: String,
    pub level: usize,
    /// Whether an element around it may be repeated.
    pub is_in_list: bool,
    /// Such as `boolean`; empty if it has no built-in type.
    pub simple_type: String,
    pub allowed_values: Vec<String>,
    pub has_children: bool,
    is_list: bool,
}

struct FieldLister<'a> {
    schemas: &'a Schemas,
    fields: Vec<Field>,
    constructs_seen: usize,
}

/// `message` is a port type's `<input>` or `<output>`.
pub fn fields_of(schemas: &Schemas, message: Element<'_>) -> Vec<Field> {
    let mut lister = FieldLister {
        schemas,
        fields: Vec::new(),
        constructs_seen: 0,
    };
    let message = schemas.definition(message, "message", &["message"]);
    for part in message.into_iter().flat_map(|it| children(it, "part")) {
        match schemas.definition(part, "element", &["element"]) {
            Some(element) if is_header(part) || is_header(element) => {}
            Some(element) => lister.add(element, Field::default(), 0),
            // In RPC style, each part is a child of the Body's first child.
            None => lister.add_child(part, &Field::default(), 0),
        }
    }
    lister.fields
}

fn is_header(element: Element<'_>) -> bool {
    attribute(element, "name").is_some_and(|name| name.to_lowercase().ends_with("header"))
}

impl FieldLister<'_> {
    fn add_child(&mut self, declaration: Element<'_>, parent: &Field, depth: usize) {
        let kind = local_name(declaration);
        let referred = self.schemas.definition(declaration, "ref", &[kind]);
        let named = referred.unwrap_or(declaration);
        let Some(name) = attribute(named, "name") else {
            return;
        };
        let step = match kind {
            "attribute" => format!("@{name}"),
            _ => name.to_owned(),
        };
        let field = Field {
            path: format!("{}/{step}", parent.path)
                .trim_start_matches('/')
                .to_owned(),
            level: parent.level + 1,
            is_in_list: parent.is_in_list || parent.is_list,
            is_list: attribute(declaration, "maxOccurs").is_some_and(|most| most != "1"),
            ..Field::default()
        };
        if field.level <= MAX_LEVELS {
            self.add(named, field, depth);
        }
    }

    fn add(&mut self, declaration: Element<'_>, mut field: Field, depth: usize) {
        field.name = attribute(declaration, "name")
            .unwrap_or_default()
            .to_owned();
        self.describe(&mut field, declaration, depth);
        self.fields.push(field);
    }

    /// Takes in a declaration, a type, or a part of a type such as a `<sequence>`.
    fn describe(&mut self, field: &mut Field, construct: Element<'_>, depth: usize) {
        self.constructs_seen += 1;
        if depth > MAX_NESTED_CONSTRUCTS || self.constructs_seen > MAX_CONSTRUCTS {
            return;
        }
        let schemas = self.schemas;
        for reference in ["type", "base"] {
            if let Some(named) =
                schemas.definition(construct, reference, &["complexType", "simpleType"])
            {
                self.describe(field, named, depth + 1);
            } else if let Some(built_in) = qname_attribute(construct, reference) {
                field.simple_type = built_in.name;
            }
        }
        let group = schemas.definition(construct, "ref", &["group", "attributeGroup"]);
        for part in child_elements(group.unwrap_or(construct)) {
            match local_name(part) {
                "annotation" => {}
                "element" => {
                    field.has_children = true;
                    self.add_child(part, field, depth + 1);
                }
                "attribute" => self.add_child(part, field, depth + 1),
                "enumeration" => {
                    let value = attribute(part, "value");
                    field.allowed_values.extend(value.map(str::to_owned));
                }
                _ => self.describe(field, part, depth + 1),
            }
        }
    }
}
