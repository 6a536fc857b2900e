//! Reads one WSDL document.

use presoak_config::Problem;
use roxmltree::Node;

use super::{
    AbstractOperation, Binding, BoundOperation, Definitions, LinkType, Message, NAMESPACE,
    Policies, Port, PortType, Protocol, SOAP_11_BINDING, SOAP_12_BINDING, Service,
};
use crate::{QName, XmlFile, attribute, children};

impl Definitions {
    /// A schema, which `<import>` may also name, gives empty definitions, and a policy's file only that policy.
    pub fn read(file: &XmlFile) -> Result<Self, Problem> {
        let document = file.parse()?;
        let root = document.root_element();
        let namespace = attribute(root, "targetNamespace").unwrap_or_default();
        let mut definitions = Self {
            path: file.path.clone(),
            namespace: namespace.to_owned(),
            ..Self::default()
        };
        definitions.policies = Policies::named(root);
        definitions.policy_files = Policies::among(root.descendants())
            .files()
            .map(str::to_owned)
            .collect();
        if matches!(root.tag_name().name(), "schema" | "Policy") {
            return Ok(definitions);
        }
        if !root.has_tag_name((NAMESPACE, "definitions")) {
            let cause = format!(
                "the root element <{}> is not that of a WSDL 1.1 document",
                root.tag_name().name()
            );
            return Err(file.problem(
                root.range().start,
                cause,
                format!("use a file whose root is <definitions xmlns=\"{NAMESPACE}\">"),
            ));
        }
        for node in root.children().filter(Node::is_element) {
            let name = || file.required(node, "name").map(str::to_owned);
            match (
                node.tag_name().name(),
                node.tag_name().namespace() == Some(NAMESPACE),
            ) {
                ("import", true) => definitions
                    .imports
                    .extend(attribute(node, "location").map(str::to_owned)),
                ("message", true) => definitions.messages.push(Message {
                    name: name()?,
                    parts: parts(node),
                }),
                ("portType", true) => definitions.port_types.push(PortType {
                    name: name()?,
                    operations: operations(file, node)?,
                    policies: Policies::among(node.descendants()),
                }),
                ("binding", true) => {
                    definitions
                        .bindings
                        .push(binding(file, node, QName::new(namespace, &name()?))?)
                }
                ("service", true) => definitions.services.push(Service {
                    name: QName::new(namespace, &name()?),
                    ports: ports(file, node)?,
                }),
                ("partnerLinkType", _) => definitions.link_types.push(LinkType {
                    name: name()?,
                    roles: roles(node),
                }),
                _ => {}
            }
        }
        Ok(definitions)
    }
}

fn required_qname(file: &XmlFile, node: Node<'_, '_>, name: &str) -> Result<QName, Problem> {
    let written = file.required(node, name)?;
    Ok(file
        .qname(node, name)?
        .unwrap_or_else(|| QName::new("", written)))
}

fn parts(message: Node<'_, '_>) -> Vec<(String, String)> {
    let part = |part: Node<'_, '_>| {
        let name = attribute(part, "name").unwrap_or_default();
        let element = attribute(part, "element")
            .and_then(|element| element.rsplit(':').next())
            .unwrap_or(name);
        (name.to_owned(), element.to_owned())
    };
    children(message, "part").map(part).collect()
}

fn operations(file: &XmlFile, port_type: Node<'_, '_>) -> Result<Vec<AbstractOperation>, Problem> {
    let operation = |node: Node<'_, '_>| {
        Ok(AbstractOperation {
            name: file.required(node, "name")?.to_owned(),
            input: children(node, "input")
                .next()
                .map(|input| file.qname(input, "message"))
                .transpose()?
                .flatten(),
            is_one_way: children(node, "output").next().is_none(),
        })
    };
    children(port_type, "operation").map(operation).collect()
}

fn binding(file: &XmlFile, node: Node<'_, '_>, name: QName) -> Result<Binding, Problem> {
    let extension = children(node, "binding").next();
    let default_style = extension.and_then(|extension| attribute(extension, "style"));
    let operation = |node: Node<'_, '_>| {
        let soap = children(node, "operation").next();
        let input = || children(node, "input").flat_map(|input| input.descendants());
        let body_parts = input()
            .find(|item| item.tag_name().name() == "body")
            .and_then(|body| attribute(body, "parts"));
        let headers = input().filter(|item| item.tag_name().name() == "header");
        Ok(BoundOperation {
            name: file.required(node, "name")?.to_owned(),
            action: soap
                .and_then(|soap| attribute(soap, "soapAction"))
                .map(str::to_owned),
            is_rpc: soap
                .and_then(|soap| attribute(soap, "style"))
                .or(default_style)
                == Some("rpc"),
            body_parts: body_parts
                .map(|parts| parts.split_whitespace().map(str::to_owned).collect()),
            header_parts: headers
                .filter_map(|header| attribute(header, "part"))
                .map(str::to_owned)
                .collect(),
        })
    };
    Ok(Binding {
        name,
        port_type: required_qname(file, node, "type")?,
        protocol: protocol(extension),
        policies: Policies::among(node.descendants()),
        operations: children(node, "operation")
            .map(operation)
            .collect::<Result<_, Problem>>()?,
    })
}

fn protocol(extension: Option<Node<'_, '_>>) -> Protocol {
    let Some(extension) = extension else {
        return Protocol::Other("a binding with no protocol".into());
    };
    let transport =
        attribute(extension, "transport").map(|transport| transport.trim_end_matches('/'));
    let is_http = transport.is_none_or(|transport| {
        ["/http", "/https"]
            .iter()
            .any(|end| transport.to_ascii_lowercase().ends_with(end))
    });
    match extension.tag_name().namespace().unwrap_or_default() {
        SOAP_11_BINDING if is_http => Protocol::Soap11,
        SOAP_12_BINDING if is_http => Protocol::Soap12,
        SOAP_11_BINDING | SOAP_12_BINDING => {
            Protocol::Other(format!("SOAP over {}", transport.unwrap_or_default()))
        }
        "http://schemas.xmlsoap.org/wsdl/http/" => Protocol::Other("plain HTTP".into()),
        other => Protocol::Other(other.to_owned()),
    }
}

fn ports(file: &XmlFile, service: Node<'_, '_>) -> Result<Vec<Port>, Problem> {
    let of_service = || {
        let extensions = service
            .children()
            .filter(|child| child.tag_name().name() != "port");
        extensions
            .flat_map(|extension| extension.descendants())
            .chain([service])
    };
    let port = |node| {
        Ok(Port {
            name: file.required(node, "name")?.to_owned(),
            binding: required_qname(file, node, "binding")?,
            policies: Policies::among(of_service().chain(node.descendants())),
            addressing: children(node, "UsingAddressing")
                .find_map(|own| own.tag_name().namespace())
                .map(str::to_owned),
            address: children(node, "address")
                .find_map(|address| attribute(address, "location"))
                .map(str::to_owned),
        })
    };
    children(service, "port").map(port).collect()
}

/// BPEL 2.0 names a role's port type in an attribute, and 1.1 in a child.
fn roles(link_type: Node<'_, '_>) -> Vec<(String, QName)> {
    let role = |role: Node<'_, '_>| {
        let in_child = || {
            children(role, "portType")
                .find_map(|child| QName::resolve(child, attribute(child, "name")?))
        };
        let port_type = attribute(role, "portType")
            .and_then(|written| QName::resolve(role, written))
            .or_else(in_child)?;
        Some((attribute(role, "name")?.to_owned(), port_type))
    };
    children(link_type, "role").filter_map(role).collect()
}
