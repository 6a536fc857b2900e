//! `<binding>`: how a port type's operations are sent.

use presoak_config::Problem;
use roxmltree::Node;

use crate::wsdl::namespaces::{SOAP_11_BINDING, SOAP_12_BINDING};
use crate::wsdl::policy::Policies;
use crate::xml::document::{QName, attribute, children};
use crate::xml::file::XmlFile;

const HTTP_BINDING: &str = "http://schemas.xmlsoap.org/wsdl/http/";

#[derive(Debug, Clone)]
pub struct Binding {
    pub name: QName,
    pub port_type: QName,
    pub protocol: Protocol,
    pub(super) policies: Policies,
    operations: Vec<BoundOperation>,
}

impl Binding {
    pub(super) fn read(
        file: &XmlFile,
        node: Node<'_, '_>,
        namespace: &str,
    ) -> Result<Self, Problem> {
        let name = QName::new(namespace, file.required(node, "name")?);
        let port_type = file.required_qname(node, "type")?;
        // Such as `<soap:binding>`.
        let extension = children(node, "binding").next();
        let default_style = extension.and_then(|extension| attribute(extension, "style"));
        let mut operations = Vec::new();
        for operation in children(node, "operation") {
            operations.push(BoundOperation::read(file, operation, default_style)?);
        }
        Ok(Self {
            name,
            port_type,
            protocol: Protocol::of(extension),
            policies: Policies::among(node.descendants()),
            operations,
        })
    }

    pub(super) fn is_soap(&self) -> bool {
        matches!(self.protocol, Protocol::Soap11 | Protocol::Soap12)
    }

    pub(super) fn operation(&self, name: &str) -> Option<&BoundOperation> {
        self.operations
            .iter()
            .find(|operation| operation.name == name)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Protocol {
    Soap11,
    Soap12,
    /// Anything but SOAP over HTTP, with its name for people.
    Other(String),
}

impl Protocol {
    fn of(extension: Option<Node<'_, '_>>) -> Self {
        let Some(extension) = extension else {
            return Self::Other("a binding with no protocol".into());
        };
        let soap = match extension.tag_name().namespace().unwrap_or_default() {
            SOAP_11_BINDING => Self::Soap11,
            SOAP_12_BINDING => Self::Soap12,
            HTTP_BINDING => return Self::Other("plain HTTP".into()),
            other => return Self::Other(other.to_owned()),
        };
        let Some(transport) = attribute(extension, "transport") else {
            return soap;
        };
        let transport = transport.trim_end_matches('/');
        let in_lower_case = transport.to_ascii_lowercase();
        if in_lower_case.ends_with("/http") || in_lower_case.ends_with("/https") {
            soap
        } else {
            Self::Other(format!("SOAP over {transport}"))
        }
    }
}

#[derive(Debug, Clone)]
pub struct BoundOperation {
    name: String,
    /// Never empty.
    pub action: Option<String>,
    pub is_rpc: bool,
    /// That of the element around the parts, in rpc style.
    pub rpc_namespace: Option<String>,
    /// `None` is every part that is not a header.
    body_parts: Option<Vec<String>>,
    header_parts: Vec<String>,
}

impl BoundOperation {
    fn read(
        file: &XmlFile,
        node: Node<'_, '_>,
        default_style: Option<&str>,
    ) -> Result<Self, Problem> {
        // Such as `<soap:operation>`.
        let extension = children(node, "operation").next();
        let action = extension.and_then(|extension| attribute(extension, "soapAction"));
        let style = extension.and_then(|extension| attribute(extension, "style"));
        let body = in_input(node, "body").next();
        let body_parts = body.and_then(|body| attribute(body, "parts"));
        let header_parts = in_input(node, "header").filter_map(|header| attribute(header, "part"));
        Ok(Self {
            name: file.required(node, "name")?.to_owned(),
            action: action
                .filter(|action| !action.is_empty())
                .map(str::to_owned),
            is_rpc: style.or(default_style) == Some("rpc"),
            rpc_namespace: body
                .and_then(|body| attribute(body, "namespace"))
                .map(str::to_owned),
            body_parts: body_parts.map(|list| list.split_whitespace().map(str::to_owned).collect()),
            header_parts: header_parts.map(str::to_owned).collect(),
        })
    }

    /// Whether this part of the request's message is sent in the Body.
    pub fn has_in_body(&self, part: &str) -> bool {
        match &self.body_parts {
            Some(body_parts) => body_parts.iter().any(|name| name == part),
            None => !self.header_parts.iter().any(|name| name == part),
        }
    }
}

/// The elements with this local name, anywhere in an operation's `<input>`.
fn in_input<'a, 'input>(
    operation: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    children(operation, "input")
        .flat_map(|input| input.descendants())
        .filter(move |node| node.tag_name().name() == name)
}
