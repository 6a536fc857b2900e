//! Where a WSDL or schema document names an address or another document.

use std::ops::Range;

use presoak_config::Problem;
use roxmltree::Node;

use super::{NAMESPACE, SOAP_11_BINDING, SOAP_12_BINDING};
use crate::{XmlFile, children};

#[derive(Debug, Default)]
pub struct Relocatable {
    pub references: Vec<Reference>,
    pub addresses: Vec<Address>,
}

/// An import or include.
#[derive(Debug)]
pub struct Reference {
    pub location: String,
    pub range: Range<usize>,
}

/// A SOAP port's address.
#[derive(Debug)]
pub struct Address {
    /// The name of the WSDL service that the port is in.
    pub service: String,
    pub port: String,
    pub location: String,
    /// WCF repeats the address in an endpoint reference.
    pub ranges: Vec<Range<usize>>,
}

impl Relocatable {
    pub fn find(file: &XmlFile) -> Result<Self, Problem> {
        let document = file.parse()?;
        let root = document.root_element();
        if !matches!(root.tag_name().name(), "definitions" | "schema") {
            return Err(file.problem(
                root.range().start,
                "this is neither a WSDL nor a schema",
                "name the partner's WSDL in `wsdl`",
            ));
        }
        let ports = children(root, "service")
            .flat_map(|service| children(service, "port").map(move |port| (service, port)));
        Ok(Self {
            references: root.descendants().filter_map(reference).collect(),
            addresses: ports
                .filter_map(|(service, port)| address(service, port))
                .collect(),
        })
    }
}

fn reference(node: Node<'_, '_>) -> Option<Reference> {
    let name = match (node.tag_name().namespace()?, node.tag_name().name()) {
        (NAMESPACE, "import") => "location",
        (namespace, "import" | "include" | "redefine" | "override")
            if namespace.ends_with("/XMLSchema") =>
        {
            "schemaLocation"
        }
        _ => return None,
    };
    let location = node.attribute_node(name)?;
    Some(Reference {
        location: location.value().trim().to_owned(),
        range: location.range_value(),
    })
}

fn address(service: Node<'_, '_>, port: Node<'_, '_>) -> Option<Address> {
    let is_soap = |node: &Node<'_, '_>| {
        matches!(
            node.tag_name().namespace(),
            Some(SOAP_11_BINDING | SOAP_12_BINDING)
        )
    };
    let location = children(port, "address")
        .find(is_soap)?
        .attribute_node("location")?;
    let repeats =
        children(port, "EndpointReference").flat_map(|reference| children(reference, "Address"));
    let repeats = repeats
        .filter_map(|address| address.first_child().filter(Node::is_text))
        .map(|text| text.range());
    Some(Address {
        service: service.attribute("name").unwrap_or_default().to_owned(),
        port: port.attribute("name").unwrap_or_default().to_owned(),
        location: location.value().trim().to_owned(),
        ranges: std::iter::once(location.range_value())
            .chain(repeats)
            .collect(),
    })
}
