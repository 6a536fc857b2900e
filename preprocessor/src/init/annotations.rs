//! What a partner's WSDL says about caching its operations, in the namespace `urn:presoak:cache:1`.

use std::collections::BTreeMap;
use std::rc::Rc;

use presoak_config::{FieldPath, Problem, closest, parse_duration};
use presoak_soap::wsdl::Wsdl;
use presoak_soap::{QName, attribute, children};

use crate::init::schemas::Schemas;
use crate::init::skeleton::reply_skeleton;
use crate::input::files::Files;
use crate::input::xml::{Element, Xml, is_named, local_name, namespace, qname_attribute};

const NAMESPACE: &str = "urn:presoak:cache:1";
const NAMES: [&str; 6] = [
    "cacheable",
    "expiry",
    "playback",
    "generateResponse",
    "type",
    "identifier",
];

/// Has only the operations that have annotations.
pub type AnnotationsByOperation = BTreeMap<String, Annotations>;

/// The annotations of one operation.
#[derive(Debug, Default)]
pub struct Annotations {
    cacheable: Option<bool>,
    operation_type: Option<OperationType>,
    pub expiry: Option<String>,
    pub playback: bool,
    generate_response: bool,
    pub identifier: Option<FieldPath>,
    /// The text for its `default_reply`, if it is to have one.
    pub skeleton: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum OperationType {
    Query,
    Change,
}

/// An `<operation>` of a port type or of a binding.
struct Operation<'a> {
    xml: &'a Xml,
    element: Element<'a>,
}

/// One annotation, before its value is read.
struct WrittenAnnotation<'a> {
    element: Element<'a>,
    name: &'a str,
    value: &'a str,
}

impl Annotations {
    /// `None` if the annotations do not say.
    pub fn is_read(&self) -> Option<bool> {
        if self.cacheable == Some(false) || self.operation_type == Some(OperationType::Change) {
            Some(false)
        } else if self.cacheable == Some(true) || self.is_query() {
            Some(true)
        } else if self.playback {
            Some(false)
        } else if self.expiry.is_some() {
            Some(true)
        } else {
            None
        }
    }

    /// A query changes nothing, even if it is not cached.
    pub fn is_query(&self) -> bool {
        self.operation_type == Some(OperationType::Query)
    }

    /// The error says how to correct the annotation.
    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "cacheable" => self.cacheable = Some(parse_flag(value)?),
            "expiry" => self.expiry = Some(parse_expiry(value)?),
            "playback" => self.playback = parse_flag(value)?,
            "generateResponse" => self.generate_response = parse_flag(value)?,
            "type" => self.operation_type = Some(parse_type(value)?),
            "identifier" => self.identifier = Some(parse_identifier(value)?),
            _ => return Err(fix_for_unknown(name)),
        }
        Ok(())
    }
}

/// The annotations of a port type and its bindings. Without a `port_type`, those of all are read.
pub fn read(
    files: &Files<'_>,
    wsdl: &Wsdl,
    port_type: Option<&QName>,
) -> Result<AnnotationsByOperation, Problem> {
    let mut by_operation = AnnotationsByOperation::new();
    if !wsdl
        .documents
        .iter()
        .any(|document| files.has_text(&document.path, NAMESPACE))
    {
        return Ok(by_operation);
    }
    let mut documents = Vec::new();
    for document in &wsdl.documents {
        documents.push(files.xml(&document.path)?);
    }
    let declared = operations_in(&documents, "portType", port_type);
    let bound = operations_in(&documents, "binding", port_type);
    // A binding's annotations come last, so they override the port type's.
    for operation in declared.iter().chain(&bound) {
        read_operation(operation, &mut by_operation)?;
    }
    let schemas = Schemas::of(files, &documents);
    for (name, annotations) in &mut by_operation {
        if (annotations.generate_response || annotations.playback)
            && let Some(operation) = find_operation(&declared, name)
        {
            annotations.skeleton =
                reply_skeleton(&schemas, operation, find_operation(&bound, name));
        }
    }
    Ok(by_operation)
}

/// The operations of each `<portType>` or each `<binding>` that is for `port_type`.
fn operations_in<'a>(
    documents: &'a [Rc<Xml>],
    kind: &'static str,
    port_type: Option<&QName>,
) -> Vec<Operation<'a>> {
    let mut operations = Vec::new();
    for xml in documents {
        for parent in children(xml.root(), kind) {
            if port_type.is_none() || port_type_of(xml, parent).as_ref() == port_type {
                operations.extend(
                    children(parent, "operation").map(|element| Operation { xml, element }),
                );
            }
        }
    }
    operations
}

/// The port type that a `<binding>` binds, or that a `<portType>` defines.
fn port_type_of(xml: &Xml, element: Element<'_>) -> Option<QName> {
    if local_name(element) == "binding" {
        return qname_attribute(element, "type");
    }
    let namespace = attribute(xml.root(), "targetNamespace").unwrap_or_default();
    Some(QName::new(namespace, attribute(element, "name")?))
}

fn find_operation<'a>(operations: &[Operation<'a>], name: &str) -> Option<Element<'a>> {
    operations
        .iter()
        .map(|operation| operation.element)
        .find(|element| is_named(*element, name))
}

fn read_operation(
    operation: &Operation<'_>,
    by_operation: &mut AnnotationsByOperation,
) -> Result<(), Problem> {
    let operation_name = attribute(operation.element, "name").unwrap_or_default();
    for WrittenAnnotation {
        element,
        name,
        value,
    } in written_annotations(operation.element)
    {
        let annotations = by_operation.entry(operation_name.to_owned()).or_default();
        if let Err(fix) = annotations.set(name, value.trim()) {
            let cause = format!("the annotation {name}={value:?} cannot be read");
            return Err(operation.xml.problem(element, cause, fix));
        }
    }
    Ok(())
}

/// With `c` as the prefix of the namespace, an annotation is written in one of these ways:
///
/// - `<operation c:expiry="1h">`
/// - `<c:expiry value="1h"/>`, or `<c:expiry>1h</c:expiry>`
/// - `<c:anyName expiry="1h"/>`
fn written_annotations<'a>(operation: Element<'a>) -> Vec<WrittenAnnotation<'a>> {
    let mut written = Vec::new();
    for element in operation.descendants().filter(Element::is_element) {
        let is_in_namespace = namespace(element) == NAMESPACE;
        let is_one_annotation = is_in_namespace
            && element.first_element_child().is_none()
            && element
                .attributes()
                .all(|attribute| attribute.name() == "value");
        if is_one_annotation {
            let value = attribute(element, "value")
                .or(element.text())
                .unwrap_or_default();
            written.push(WrittenAnnotation {
                element,
                name: local_name(element),
                value,
            });
        }
        for attribute in element.attributes() {
            let is_annotation = match attribute.namespace() {
                Some(namespace) => namespace == NAMESPACE,
                None => is_in_namespace && !is_one_annotation,
            };
            if is_annotation {
                written.push(WrittenAnnotation {
                    element,
                    name: attribute.name(),
                    value: attribute.value(),
                });
            }
        }
    }
    written
}

fn parse_flag(value: &str) -> Result<bool, String> {
    match value.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "" => Ok(true),
        "false" | "0" | "no" => Ok(false),
        _ => Err("write \"true\" or \"false\"".to_owned()),
    }
}

fn parse_expiry(value: &str) -> Result<String, String> {
    if value.eq_ignore_ascii_case("never") {
        return Ok("never".to_owned());
    }
    parse_duration(value)?;
    Ok(value.to_owned())
}

fn parse_type(value: &str) -> Result<OperationType, String> {
    match value.to_ascii_lowercase().as_str() {
        "query" => Ok(OperationType::Query),
        "set" | "replace" | "delete" => Ok(OperationType::Change),
        _ => Err("write \"query\", \"set\", \"replace\" or \"delete\"".to_owned()),
    }
}

fn parse_identifier(value: &str) -> Result<FieldPath, String> {
    let fix = "write a path that starts below the Body's first child, such as \"Rate/Code\"";
    FieldPath::parse(value).ok_or_else(|| fix.to_owned())
}

fn fix_for_unknown(name: &str) -> String {
    match closest(name, NAMES) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("use {}", NAMES.join(", ")),
    }
}
