//! What a connection joins: a link of a process, or a port of a WSDL.

use presoak_soap::{QName, attribute};

use crate::input::process::{PartnerLink, Process};
use crate::input::xml::{Element, qname_attribute};

/// The name of a link's endpoint is its role, with this ending.
const CONSUMER_ENDING: &str = "partnerRole";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    /// A WSDL's service. For a link, its name in its process's namespace.
    pub service: QName,
    pub name: String,
}

impl Endpoint {
    pub fn of(element: Element<'_>) -> Option<Self> {
        Some(Self {
            service: qname_attribute(element, "service-name")?,
            name: attribute(element, "endpoint-name")?.to_owned(),
        })
    }

    pub fn is_at(&self, element: Element<'_>) -> bool {
        Self::of(element).as_ref() == Some(self)
    }

    /// Whether a process calls its partner through this endpoint.
    pub fn is_of_link(&self, process: &Process, link: &PartnerLink) -> bool {
        self.service.namespace == process.name.namespace
            && self.service.name == link.name
            && self.name.ends_with(CONSUMER_ENDING)
    }
}
