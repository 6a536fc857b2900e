//! Writes the smallest reply that an operation's schema allows, for its owner to fill in.

use std::collections::BTreeMap;

use presoak_soap::{QName, attribute, children, escape};

use crate::init::sample::{SampleBuilder, SampleElement};
use crate::init::schemas::{Schemas, target_namespace};
use crate::input::xml::{Element, child, descendants};

const HEADING: &str = "<!-- Callers get this in place of the partner's answer, so judge every value. {{Code}} is a field of the request. -->\n";

#[derive(Clone, Copy)]
enum Direction {
    Request,
    Reply,
}

impl Direction {
    fn element_name(self) -> &'static str {
        match self {
            Self::Request => "input",
            Self::Reply => "output",
        }
    }

    /// What follows the operation's name in the element around an RPC message.
    fn rpc_suffix(self) -> &'static str {
        match self {
            Self::Request => "",
            Self::Reply => "Response",
        }
    }
}

/// `operation` is the port type's, and `bound` is the binding's. `None` for a one-way operation.
pub fn reply_skeleton(
    schemas: &Schemas,
    operation: Element<'_>,
    bound: Option<Element<'_>>,
) -> Option<String> {
    let reply = sample_body(schemas, operation, bound, Direction::Reply)?;
    let mut writer = SkeletonWriter {
        request_fields: BTreeMap::new(),
        text: HEADING.to_owned(),
    };
    if let Some(request) = sample_body(schemas, operation, bound, Direction::Request) {
        writer.add_request_fields(&request, "");
    }
    writer.write(&reply, "", 0);
    Some(writer.text)
}

/// The Body's first child.
fn sample_body(
    schemas: &Schemas,
    operation: Element<'_>,
    bound: Option<Element<'_>>,
    direction: Direction,
) -> Option<SampleElement> {
    let message = schemas.definition(
        child(operation, direction.element_name())?,
        "message",
        &["message"],
    )?;
    let headers = soap_elements(bound, direction, "header");
    let is_header = |part| {
        headers
            .iter()
            .any(|header| attribute(*header, "part") == attribute(part, "name"))
    };
    let mut builder = SampleBuilder::new(schemas);
    let mut parts = children(message, "part")
        .filter(|part| !is_header(*part))
        .filter_map(|part| builder.part(part));
    if bound.and_then(style_of) != Some("rpc") {
        return parts.next();
    }
    let namespace = soap_elements(bound, direction, "body")
        .into_iter()
        .find_map(|body| attribute(body, "namespace"))
        .unwrap_or(target_namespace(operation));
    let name = format!(
        "{}{}",
        attribute(operation, "name")?,
        direction.rpc_suffix()
    );
    let mut wrapper = SampleElement::empty(QName::new(namespace, &name));
    wrapper.children = parts.collect();
    Some(wrapper)
}

/// The `<soap:header>` or `<soap:body>` elements of one of a bound operation's messages.
fn soap_elements<'a>(
    bound: Option<Element<'a>>,
    direction: Direction,
    kind: &'static str,
) -> Vec<Element<'a>> {
    let Some(bound) = bound else {
        return Vec::new();
    };
    children(bound, direction.element_name())
        .flat_map(|message| descendants(message, kind))
        .collect()
}

/// The style of its `<soap:operation>`, or else of its binding's `<soap:binding>`.
fn style_of<'a>(bound: Element<'a>) -> Option<&'a str> {
    let of_operation = children(bound, "operation");
    let of_binding = children(bound.parent()?, "binding");
    of_operation
        .chain(of_binding)
        .find_map(|element| attribute(element, "style"))
}

struct SkeletonWriter {
    /// The path of each leaf of the request, by the leaf's name. A value of that name in the reply
    /// repeats the leaf.
    request_fields: BTreeMap<String, String>,
    text: String,
}

impl SkeletonWriter {
    /// `parent_path` is empty, or ends with a slash.
    fn add_request_fields(&mut self, parent: &SampleElement, parent_path: &str) {
        for child in &parent.children {
            let name = &child.name.name;
            let path = format!("{parent_path}{name}");
            if child.children.is_empty() {
                self.request_fields.entry(name.clone()).or_insert(path);
            } else {
                self.add_request_fields(child, &format!("{path}/"));
            }
        }
    }

    fn write(&mut self, element: &SampleElement, parent_namespace: &str, depth: usize) {
        let QName { namespace, name } = &element.name;
        let indent = "  ".repeat(depth);
        self.text += &format!("{indent}<{name}");
        if namespace != parent_namespace {
            self.text += &format!(" xmlns=\"{}\"", escape(namespace));
        }
        for attribute in &element.attributes {
            let value = self.value(&attribute.name, &attribute.value);
            self.text += &format!(" {}=\"{value}\"", attribute.name);
        }
        if element.children.is_empty() {
            let value = self.value(name, &element.text);
            self.text += &format!(">{value}</{name}>\n");
            return;
        }
        self.text += ">\n";
        for child in &element.children {
            self.write(child, namespace, depth + 1);
        }
        self.text += &format!("{indent}</{name}>\n");
    }

    /// `{{path}}` if the request has a field of this name, and otherwise the sample's value.
    fn value(&self, name: &str, sample_value: &str) -> String {
        match self.request_fields.get(name) {
            Some(path) => ["{{", path, "}}"].concat(),
            None => escape(sample_value).into_owned(),
        }
    }
}
