//! `<service>`: the addresses at which bindings are offered.

use presoak_config::Problem;
use roxmltree::Node;

use crate::wsdl::policy::Policies;
use crate::xml::document::{QName, attribute, children};
use crate::xml::file::XmlFile;

#[derive(Debug, Clone)]
pub struct Service {
    pub name: QName,
    pub ports: Vec<Port>,
}

impl Service {
    pub(super) fn read(
        file: &XmlFile,
        node: Node<'_, '_>,
        namespace: &str,
    ) -> Result<Self, Problem> {
        let name = QName::new(namespace, file.required(node, "name")?);
        let mut ports = Vec::new();
        for port in children(node, "port") {
            ports.push(Port::read(file, port, node)?);
        }
        Ok(Self { name, ports })
    }
}

#[derive(Debug, Clone)]
pub struct Port {
    pub name: String,
    pub binding: QName,
    pub address: Option<String>,
    /// Its own, and its service's.
    pub policies: Policies,
    /// The namespace of its `UsingAddressing`.
    pub addressing: Option<String>,
}

impl Port {
    fn read<'a, 'input>(
        file: &XmlFile,
        node: Node<'a, 'input>,
        service: Node<'a, 'input>,
    ) -> Result<Self, Problem> {
        let address = children(node, "address").find_map(|address| attribute(address, "location"));
        let addressing =
            children(node, "UsingAddressing").find_map(|marker| marker.tag_name().namespace());
        Ok(Self {
            name: file.required(node, "name")?.to_owned(),
            binding: file.required_qname(node, "binding")?,
            address: address.map(str::to_owned),
            policies: Policies::among(outside_ports(service).chain(node.descendants())),
            addressing: addressing.map(str::to_owned),
        })
    }
}

/// The service's element, and all in it that is not in one of its ports.
fn outside_ports<'a, 'input>(service: Node<'a, 'input>) -> impl Iterator<Item = Node<'a, 'input>> {
    service
        .children()
        .filter(|child| child.tag_name().name() != "port")
        .flat_map(|extension| extension.descendants())
        .chain([service])
}
