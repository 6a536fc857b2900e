//! A `<partnerLinkBinding>` in `bpel.xml`, whose properties say where a link leads.

use std::path::Path;

use presoak_soap::QName;
use presoak_soap::wsdl::{BoundPort, Wsdl};

use crate::edit::element_copy::ElementCopy;
use crate::engines::remote_port::{RemotePort, is_remote};
use crate::input::files::Files;
use crate::input::paths::relative_path;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child_named, text};

const ADDRESS: &str = "location";
const RUNTIME_WSDL: &str = "wsdlRuntimeLocation";
/// The properties that override the address in the WSDL at `wsdlLocation`.
const ADDRESS_OVERRIDES: [&str; 2] = [RUNTIME_WSDL, ADDRESS];

pub struct LinkEntry<'a> {
    xml: &'a Xml,
    element: Element<'a>,
    wsdl_property: Element<'a>,
}

impl<'a> LinkEntry<'a> {
    /// `None` if it names no WSDL.
    pub fn read(xml: &'a Xml, element: Element<'a>) -> Option<Self> {
        let wsdl_property = child_named(element, "property", "wsdlLocation")?;
        Some(Self {
            xml,
            element,
            wsdl_property,
        })
    }

    pub fn wsdl_location(&self) -> &'a str {
        text(self.wsdl_property)
    }

    /// Has no documents if the WSDL is on a server, or cannot be read.
    pub fn wsdl(&self, files: &Files<'_>) -> Wsdl {
        self.wsdl_at(files, self.wsdl_location())
    }

    pub fn check_has_one_fixed_address(&self) -> Result<(), Skip> {
        for name in ADDRESS_OVERRIDES {
            let addresses = self.property(name).unwrap_or_default();
            if addresses.split_whitespace().count() > 1 {
                return Err(Skip::TiedSetting(
                    "bpel.xml lists several addresses to fail over to, which belong in `replicas`"
                        .into(),
                ));
            }
        }
        if self.property("registryServiceKey").is_some() {
            return Err(Skip::Dynamic("a UDDI registry gives it".into()));
        }
        Ok(())
    }

    /// The address that overrides the WSDL's, if there is one.
    pub fn address(&self, files: &Files<'_>, port_type: Option<&QName>) -> Option<String> {
        if let Some(address) = self.property(ADDRESS) {
            return Some(address.to_owned());
        }
        let location = self.property(RUNTIME_WSDL)?;
        let wsdl = self.wsdl_at(files, location);
        self.choose_port(&wsdl, port_type)
            .and_then(|port| port.port.address.clone())
    }

    /// The port that gives the address, if the engine reads that from a server. `wsdl` has the
    /// documents at `wsdlLocation`.
    pub fn remote_port(&self, wsdl: &Wsdl, port_type: Option<&QName>) -> Option<RemotePort> {
        if let Some(location) = self.property(RUNTIME_WSDL)
            && is_remote(location)
        {
            return Some(RemotePort::behind(location, &Wsdl::default(), None));
        }
        let remote_port = RemotePort::behind(self.wsdl_location(), wsdl, None);
        let is_at_hand = self.choose_port(wsdl, port_type).is_some();
        let is_on_a_server = remote_port.is_remote_from(self.wsdl_location());
        (is_on_a_server && !is_at_hand).then_some(remote_port)
    }

    /// Of the ports of this type: the `preferredPort`, else the first SOAP port, else the first.
    pub fn choose_port<'w>(
        &self,
        wsdl: &'w Wsdl,
        port_type: Option<&QName>,
    ) -> Option<BoundPort<'w>> {
        let ports: Vec<BoundPort<'w>> = wsdl
            .ports()
            .filter(|port| port_type.is_none_or(|port_type| port.offers(port_type)))
            .collect();
        let preferred_name = self.property("preferredPort");
        let preferred = ports
            .iter()
            .find(|port| preferred_name == Some(&port.port.name));
        let first_soap = ports.iter().find(|port| port.is_soap());
        preferred.or(first_soap).or(ports.first()).copied()
    }

    /// A copy that takes its address from `wsdl` alone.
    pub fn copy_for_twin(&self, name: &str, wsdl: &Path) -> ElementCopy<'a> {
        let mut copy = ElementCopy::renamed(self.xml, self.element, name);
        copy.set_text(self.wsdl_property, &relative_path(wsdl, self.xml.folder()));
        for name in ADDRESS_OVERRIDES {
            if let Some(property) = child_named(self.element, "property", name) {
                copy.remove(property);
            }
        }
        copy
    }

    fn wsdl_at(&self, files: &Files<'_>, location: &str) -> Wsdl {
        match files.find(self.xml.path(), location) {
            Some(path) => files.wsdl(&path).unwrap_or_default(),
            None => Wsdl::default(),
        }
    }

    /// `None` also if its value is empty.
    fn property(&self, name: &str) -> Option<&'a str> {
        child_named(self.element, "property", name)
            .map(text)
            .filter(|value| !value.is_empty())
    }
}
