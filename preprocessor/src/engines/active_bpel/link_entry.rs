//! A `<partnerLink>` in a `.pdd`, whose `<partnerRole>` says where the link leads.

use presoak_soap::wsdl::{BoundPort, Wsdl};
use presoak_soap::{QName, attribute};

use crate::edit::element_copy::ElementCopy;
use crate::engines::active_bpel::references::References;
use crate::engines::context::ProcessContext;
use crate::engines::partner::Partner;
use crate::engines::remote_port::{PortName, RemotePort};
use crate::engines::twin::Twin;
use crate::input::paths::is_http;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, descendants, local_name, text, with_local_part};

/// The invoke handler that calls the entry's own address, and not the WSDL's.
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

    fn address(&self) -> &'a str {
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

    /// `customInvokerUri` is the attribute's older name.
    fn handler(&self) -> &'a str {
        ["invokeHandler", "customInvokerUri"]
            .into_iter()
            .filter_map(|name| attribute(self.role, name))
            .find(|handler| !handler.is_empty())
            .unwrap_or("default")
    }

    /// What the handler has before its colon.
    fn handler_kind(&self) -> &'a str {
        self.handler().split(':').next().unwrap_or_default()
    }

    /// The address that the engine calls, unless it takes that from the WSDL's port.
    fn address_in_use(&self) -> Option<&'a str> {
        let argument = self.handler().split([':', '?']).nth(1).unwrap_or_default();
        let takes_wsdl_address = matches!(argument, "" | "Service") && self.port_name().is_some();
        (!takes_wsdl_address).then(|| self.address())
    }

    fn service_element(&self) -> Option<Element<'a>> {
        descendants(self.role, "ServiceName").next()
    }

    fn port_name(&self) -> Option<PortName> {
        let element = self.service_element()?;
        Some(PortName {
            service: QName::resolve(element, text(element))?,
            port: attribute(element, "PortName")?.to_owned(),
        })
    }

    pub fn has_partner_of(&self, other: &Self) -> bool {
        self.address_in_use() == other.address_in_use() && self.port_name() == other.port_name()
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

    /// The documents in which the engine looks for the port. None if it fetches them.
    pub fn wsdl(&self, context: ProcessContext<'_>, references: &References) -> Wsdl {
        let Some(name) = self.port_name() else {
            return Wsdl::default();
        };
        let namespace = &name.service.namespace;
        let mut wsdl = references.documents(context.files, namespace);
        if self.port(&wsdl).is_some() || references.url(context.files, namespace).is_none() {
            wsdl.documents.extend_from_slice(&context.wsdl.documents);
        }
        wsdl
    }

    pub fn port<'w>(&self, wsdl: &'w Wsdl) -> Option<BoundPort<'w>> {
        let name = self.port_name()?;
        wsdl.port(&name.service, &name.port)
    }

    pub fn partner(
        &self,
        context: ProcessContext<'_>,
        references: &References,
        link: &PartnerLink,
    ) -> Result<Partner, Skip> {
        let address = self.address_in_use().map(str::to_owned);
        let wsdl = self.wsdl(context, references);
        if let Some(port) = self.port(&wsdl) {
            let mut partner = Partner::at_port(port, address)?;
            partner.documents = Some(wsdl);
            return Ok(partner);
        }
        let Some(name) = self.port_name() else {
            return Partner::without_port(QName::new("", &link.name), address);
        };
        let mut partner = Partner::without_port(name.service.clone(), address)?;
        if partner.address.is_none() {
            let namespace = &name.service.namespace;
            let location = match references.url(context.files, namespace) {
                Some(url) => url.to_owned(),
                None => format!("the WSDL of {}", name.service),
            };
            let named = references.documents(context.files, namespace);
            partner.remote_port = Some(RemotePort {
                likely_address: None,
                ..RemotePort::behind(&location, &named, Some(name))
            });
        }
        Ok(partner)
    }

    /// With a `twin_service`, the copy takes its address from that service's WSDL.
    pub fn copy_for_twin(
        &self,
        pdd: &'a Xml,
        twin: &Twin<'_>,
        twin_service: Option<&str>,
    ) -> ElementCopy<'a> {
        let mut copy = ElementCopy::renamed(pdd, self.element, twin.name);
        // `location` is an XPath to the declaration, which tells links of one name in different
        // scopes apart.
        if let Some(location) = attribute(self.element, "location")
            && let Some((scope, step)) = location.rsplit_once("@name")
        {
            let step = step.replacen(&twin.original.name, twin.name, 1);
            copy.set_attribute(self.element, "location", &format!("{scope}@name{step}"));
        }
        if let Some(twin_service) = twin_service
            && let Some(element) = self.service_element()
        {
            copy.set_text(element, &with_local_part(text(element), twin_service));
        } else {
            copy.set_attribute(self.role, "invokeHandler", ADDRESS_HANDLER);
        }
        copy.set_text(self.address_element, twin.url);
        copy
    }
}
