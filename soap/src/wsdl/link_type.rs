//! `<partnerLinkType>`, which BPEL adds to WSDL.

use presoak_config::Problem;
use roxmltree::Node;

use crate::xml::document::{QName, attribute, children};
use crate::xml::file::XmlFile;

#[derive(Debug, Clone)]
pub struct LinkType {
    pub name: String,
    pub roles: Vec<Role>,
}

impl LinkType {
    pub fn read(file: &XmlFile, node: Node<'_, '_>) -> Result<Self, Problem> {
        Ok(Self {
            name: file.required(node, "name")?.to_owned(),
            roles: children(node, "role").filter_map(Role::read).collect(),
        })
    }
}

#[derive(Debug, Clone)]
pub struct Role {
    pub name: String,
    pub port_type: QName,
}

impl Role {
    fn read(node: Node<'_, '_>) -> Option<Self> {
        Some(Self {
            name: attribute(node, "name")?.to_owned(),
            port_type: port_type_of(node)?,
        })
    }
}

/// BPEL 2.0 names a role's port type in an attribute, and 1.1 in a child.
fn port_type_of(role: Node<'_, '_>) -> Option<QName> {
    qname_in(role, "portType")
        .or_else(|| children(role, "portType").find_map(|child| qname_in(child, "name")))
}

fn qname_in(node: Node<'_, '_>, attribute_name: &str) -> Option<QName> {
    QName::resolve(node, attribute(node, attribute_name)?)
}
