//! A `<partnerLink>` in a `.pdd`, whose `<partnerRole>` says where the link leads.

use presoak_soap::wsdl::Wsdl;
use presoak_soap::{QName, attribute};

use crate::edit::element_copy::ElementCopy;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::paths::is_http;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, descendants, local_name, text};

/// The invoke handler that calls the entry's own address. Any other takes the address from the
/// WSDL.
const ADDRESS_HANDLER: &str = "default:Address";

pub struct LinkEntry<'a> {
    element: Element<'a>,
    role: Element<'a>,
    address_element: Element<'a>,
}

impl<'a> LinkEntry<'a> {
    /// Fails unless the role has a fixed address.
    pub fn read(pdd_name: &str, element: Element<'a>, role: Element<'a>) -> Result<Self, Skip> {
        if let Some(kind) = attribute(role, "endpointReference")
            && kind != "static"
        {
            return Err(Skip::Dynamic(format!(
                "its endpointReference is \"{kind}\", not \"static\""
            )));
        }
        let Some(address_element) = descendants(role, "Address").next() else {
            return Err(Skip::Unbound(pdd_name.to_owned()));
        };
        Ok(Self {
            element,
            role,
            address_element,
        })
    }

    pub fn address(&self) -> &'a str {
        text(self.address_element)
    }

    /// `provided` are the services of the unit's own processes.
    pub fn check_can_be_redirected(&self, provided: &[String]) -> Result<(), Skip> {
        let handler = self.handler_kind();
        if handler == "process" {
            return Err(Skip::InMemory(self.address().to_owned()));
        }
        if let Some(service) = self.service_in_engine()
            && provided.iter().any(|provided| provided == service)
        {
            return Err(Skip::InMemory(service.to_owned()));
        }
        if !matches!(handler, "default" | "") {
            return Err(Skip::NotSoap(format!("the invoke handler \"{handler}\"")));
        }
        self.check_policies()
    }

    /// What `invokeHandler` has before its colon.
    fn handler_kind(&self) -> &'a str {
        let handler = attribute(self.role, "invokeHandler").unwrap_or("default");
        handler.split(':').next().unwrap_or_default()
    }

    /// The service that the address ends in, unless the address is that of another server.
    fn service_in_engine(&self) -> Option<&'a str> {
        let address = self.address();
        if is_http(address) && !address.contains("/active-bpel/services/") {
            return None;
        }
        address.trim_end_matches('/').rsplit(['/', ':']).next()
    }

    fn check_policies(&self) -> Result<(), Skip> {
        for policy in self.role.descendants().map(local_name) {
            match policy {
                "Encryption" | "Signature" => return Err(Skip::Protected(policy.to_owned())),
                "RESTenabled" | "JMSDeliveryOptions" => {
                    return Err(Skip::NotSoap(policy.to_owned()));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn partner(&self, wsdl: &Wsdl, link: &PartnerLink) -> Result<Partner, Skip> {
        let address = self.address().to_owned();
        let service_element = descendants(self.role, "ServiceName").next();
        let service = service_element.and_then(|element| QName::resolve(element, text(element)));
        let port_name = service_element.and_then(|element| attribute(element, "PortName"));
        if let Some(service) = &service
            && let Some(port_name) = port_name
            && let Some(port) = wsdl.port(service, port_name)
        {
            let overrides_wsdl = attribute(self.role, "invokeHandler") == Some(ADDRESS_HANDLER);
            return Partner::at_port(port, overrides_wsdl.then_some(address));
        }
        let service = service.unwrap_or_else(|| QName::new("", &link.name));
        Partner::without_port(service, Some(address))
    }

    pub fn copy_for_twin(&self, pdd: &'a Xml, twin: &Twin<'_>) -> ElementCopy<'a> {
        let mut copy = ElementCopy::renamed(pdd, self.element, twin.name);
        // `location` is an XPath to the declaration, which tells links of one name in different
        // scopes apart.
        if let Some(location) = attribute(self.element, "location") {
            let old = format!("partnerLink[@name='{}']", twin.original.name);
            let new = format!("partnerLink[@name='{}']", twin.name);
            copy.set_attribute(self.element, "location", &location.replace(&old, &new));
        }
        copy.set_attribute(self.role, "invokeHandler", ADDRESS_HANDLER);
        copy.set_text(self.address_element, twin.url);
        copy
    }
}
