//! Where a WSDL or schema document names an address or another document.

use std::ops::Range;

use presoak_config::Problem;
use roxmltree::Node;

use crate::wsdl::namespaces::{NAMESPACE, SOAP_11_BINDING, SOAP_12_BINDING};
use crate::xml::document::children;
use crate::xml::file::XmlFile;

/// What must change in a document when it is served or saved somewhere else.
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
            let cause = "this is neither a WSDL nor a schema";
            let fix = "name the partner's WSDL in `wsdl`";
            return Err(file.problem(root.range().start, cause, fix));
        }
        let mut addresses = Vec::new();
        for service in children(root, "service") {
            for port in children(service, "port") {
                addresses.extend(address(service, port));
            }
        }
        Ok(Self {
            references: root.descendants().filter_map(reference).collect(),
            addresses,
        })
    }
}

fn reference(node: Node<'_, '_>) -> Option<Reference> {
    let namespace = node.tag_name().namespace()?;
    let is_in_schema = namespace.ends_with("/XMLSchema");
    let attribute_name = match node.tag_name().name() {
        "import" if namespace == NAMESPACE => "location",
        "import" | "include" | "redefine" | "override" if is_in_schema => "schemaLocation",
        _ => return None,
    };
    let location = node.attribute_node(attribute_name)?;
    Some(Reference {
        location: location.value().trim().to_owned(),
        range: location.range_value(),
    })
}

fn address(service: Node<'_, '_>, port: Node<'_, '_>) -> Option<Address> {
    let soap_address = children(port, "address").find(is_in_soap_binding)?;
    let location = soap_address.attribute_node("location")?;
    let mut ranges = vec![location.range_value()];
    for reference in children(port, "EndpointReference") {
        for repeated in children(reference, "Address") {
            if let Some(text) = repeated.first_child().filter(Node::is_text) {
                ranges.push(text.range());
            }
        }
    }
    Some(Address {
        service: service.attribute("name").unwrap_or_default().to_owned(),
        port: port.attribute("name").unwrap_or_default().to_owned(),
        location: location.value().trim().to_owned(),
        ranges,
    })
}

fn is_in_soap_binding(node: &Node<'_, '_>) -> bool {
    matches!(
        node.tag_name().namespace(),
        Some(SOAP_11_BINDING | SOAP_12_BINDING)
    )
}
