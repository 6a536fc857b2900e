//! `<portType>` and `<message>`: operations, whatever protocol they are called with.

use presoak_config::Problem;
use roxmltree::Node;

use crate::wsdl::policy::Policies;
use crate::xml::document::{QName, attribute, children};
use crate::xml::file::XmlFile;

#[derive(Debug, Clone)]
pub struct PortType {
    pub name: String,
    pub operations: Vec<AbstractOperation>,
    pub policies: Policies,
}

impl PortType {
    pub fn read(file: &XmlFile, node: Node<'_, '_>) -> Result<Self, Problem> {
        let name = file.required(node, "name")?.to_owned();
        let mut operations = Vec::new();
        for operation in children(node, "operation") {
            operations.push(AbstractOperation::read(file, operation)?);
        }
        Ok(Self {
            name,
            operations,
            policies: Policies::among(node.descendants()),
        })
    }
}

#[derive(Debug, Clone)]
pub struct AbstractOperation {
    pub name: String,
    /// The name of its request's message.
    pub input: Option<QName>,
    pub is_one_way: bool,
    output_name: Option<String>,
    /// The `wsa:Action` that its output declares.
    output_action: Option<String>,
}

impl AbstractOperation {
    fn read(file: &XmlFile, node: Node<'_, '_>) -> Result<Self, Problem> {
        let output = children(node, "output").next();
        let output_name = output.and_then(|output| attribute(output, "name"));
        let mut attributes = output.iter().flat_map(Node::attributes);
        let output_action = attributes.find(|attribute| attribute.name() == "Action");
        Ok(Self {
            name: file.required(node, "name")?.to_owned(),
            input: match children(node, "input").next() {
                Some(input) => file.qname(input, "message")?,
                None => None,
            },
            is_one_way: output.is_none(),
            output_name: output_name.map(str::to_owned),
            output_action: output_action.map(|action| action.value().trim().to_owned()),
        })
    }

    /// The declared one, or else the default of WS-Addressing's metadata specification.
    pub fn reply_action(&self, port_type: &QName) -> String {
        if let Some(declared) = &self.output_action {
            return declared.clone();
        }
        let is_urn = port_type.namespace.starts_with("urn:");
        let separator = if is_urn { ":" } else { "/" };
        let namespace = port_type.namespace.trim_end_matches('/');
        let default_name = format!("{}Response", self.name);
        let output = self.output_name.as_ref().unwrap_or(&default_name);
        [namespace, &port_type.name, output].join(separator)
    }
}

#[derive(Debug, Clone)]
pub struct Message {
    pub name: String,
    pub parts: Vec<Part>,
}

impl Message {
    pub fn read(file: &XmlFile, node: Node<'_, '_>) -> Result<Self, Problem> {
        Ok(Self {
            name: file.required(node, "name")?.to_owned(),
            parts: children(node, "part").map(Part::read).collect(),
        })
    }
}

#[derive(Debug, Clone)]
pub struct Part {
    pub name: String,
    /// The local name of the element that it is sent as.
    pub element: String,
    pub namespace: Option<String>,
}

impl Part {
    fn read(node: Node<'_, '_>) -> Self {
        let name = attribute(node, "name").unwrap_or_default();
        let element = match attribute(node, "element") {
            Some(written) => written.rsplit(':').next().unwrap_or(written),
            None => name,
        };
        Self {
            name: name.to_owned(),
            element: element.to_owned(),
            namespace: attribute(node, "element")
                .and_then(|written| QName::resolve(node, written))
                .map(|element| element.namespace),
        }
    }
}
