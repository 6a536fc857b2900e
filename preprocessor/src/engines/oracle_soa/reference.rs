//! A composite's `<reference>`: its bindings, their policies, and the ports that they name.

use std::path::PathBuf;

use presoak_soap::wsdl::{BoundPort, Protocol, Wsdl, is_named_like_protection};
use presoak_soap::{QName, attribute, children, escape};

use crate::edit::element_copy::ElementCopy;
use crate::engines::remote_port::PortName;
use crate::input::paths::relative_path;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, descendants, local_name, prefix, text};

/// Unless this is false, Oracle calls a composite on its own server in memory.
const CALLS_IN_MEMORY: &str = "oracle.webservices.local.optimization";

/// Where a twin's reference has Presoak's address.
pub enum TwinAddress<'a> {
    /// In a new WSDL. `endpoints` has the `port` attribute for each binding.
    InWsdl {
        path: PathBuf,
        endpoints: Vec<String>,
    },
    /// In `endpointURI`. The twin keeps its original's WSDL and port.
    InProperty { url: &'a str },
}

pub struct Reference<'a> {
    element: Element<'a>,
    /// At least one.
    bindings: Vec<WsBinding<'a>>,
}

/// A `<binding.ws>`.
struct WsBinding<'a> {
    element: Element<'a>,
    service: QName,
    port: &'a str,
}

impl<'a> Reference<'a> {
    /// Fails for a reference that cannot be redirected.
    pub fn read(element: Element<'a>) -> Result<Self, Skip> {
        let bindings = read_bindings(element)?;
        if bindings.is_empty() {
            return Err(Skip::Unbound("composite.xml".into()));
        }
        let reference = Self { element, bindings };
        reference.check_needs_no_transaction()?;
        reference.check_is_unprotected()?;
        reference.check_has_one_fixed_address()?;
        Ok(reference)
    }

    fn check_needs_no_transaction(&self) -> Result<(), Skip> {
        let mut flows = self.properties_ending_in("transaction.flowOption");
        if flows.any(|flow| text(flow).eq_ignore_ascii_case("MANDATORY")) {
            return Err(Skip::Transaction);
        }
        Ok(())
    }

    fn check_is_unprotected(&self) -> Result<(), Skip> {
        match self
            .policies()
            .find(|policy| is_named_like_protection(policy))
        {
            Some(policy) => Err(Skip::Protected(policy.to_owned())),
            None => Ok(()),
        }
    }

    fn check_has_one_fixed_address(&self) -> Result<(), Skip> {
        let location = self.wsdl_location();
        let has_registry_key = self
            .properties_ending_in("uddi.serviceKey")
            .next()
            .is_some();
        if has_registry_key || location.starts_with("orauddi:") {
            return Err(Skip::Dynamic("a UDDI registry gives it".into()));
        }
        let has_several_locations = location.matches("://").count() > 1;
        let has_several_addresses = self.address_properties().count() > self.bindings.len();
        if has_several_locations || has_several_addresses {
            return Err(Skip::TiedSetting(
                "it lists several addresses to fail over to, which belong in `replicas`".into(),
            ));
        }
        Ok(())
    }

    /// Whether the reference's policies allow calls to `url`.
    pub fn check_url(&self, url: &str) -> Result<(), Skip> {
        if let Some(policy) = self.policies().find(|policy| policy.contains("over_ssl"))
            && !url.starts_with("https:")
        {
            return Err(Skip::TiedSetting(format!(
                "{policy} needs Presoak's `url` to be https"
            )));
        }
        Ok(())
    }

    pub fn name(&self) -> &'a str {
        attribute(self.element, "name").unwrap_or_default()
    }

    pub fn wsdl_location(&self) -> &'a str {
        attribute(self.bindings[0].element, "location")
            .or(self.designer_location())
            .unwrap_or("no location")
    }

    /// `ui:wsdlLocation`, where Oracle's designer notes the WSDL.
    fn designer_location(&self) -> Option<&'a str> {
        self.element.attribute("wsdlLocation")
    }

    /// The locations of its WSDL: the bindings' and the designer's.
    pub fn locations(&self) -> impl Iterator<Item = &'a str> {
        self.bindings
            .iter()
            .filter_map(|binding| attribute(binding.element, "location"))
            .chain(self.designer_location())
    }

    /// The port that the first binding names.
    pub fn port_name(&self) -> PortName {
        PortName {
            service: self.bindings[0].service.clone(),
            port: self.bindings[0].port.to_owned(),
        }
    }

    /// Its `endpointURI`, which overrides the WSDL's address.
    pub fn address(&self) -> Option<&'a str> {
        self.address_properties()
            .map(text)
            .find(|address| !address.is_empty())
    }

    /// The port that each binding names. `None` if `wsdl` lacks any of them.
    pub fn named_ports<'w>(&self, wsdl: &'w Wsdl) -> Option<Vec<BoundPort<'w>>> {
        self.bindings
            .iter()
            .map(|binding| binding.named_port(wsdl))
            .collect()
    }

    /// Like `named_ports`, but a port of the same type and SOAP version can replace one that is
    /// missing.
    pub fn named_or_similar_ports<'w>(&self, wsdl: &'w Wsdl) -> Option<Vec<BoundPort<'w>>> {
        let mut ports = Vec::new();
        for binding in &self.bindings {
            let port = match binding.named_port(wsdl) {
                Some(port) => port,
                None => binding.similar_port(wsdl, &self.port_type()?)?,
            };
            ports.push(port);
        }
        Some(ports)
    }

    /// A copy that calls Presoak. It keeps all settings but the partner's address and proxy, and
    /// those that let Oracle call in memory.
    pub fn copy_for_twin(
        &self,
        composite: &'a Xml,
        name: &str,
        address: &TwinAddress<'_>,
    ) -> ElementCopy<'a> {
        let mut copy = ElementCopy::renamed(composite, self.element, name);
        if self.element.lookup_namespace_uri(Some("xs")).is_none() {
            copy.set_attribute(self.element, "xmlns:xs", "http://www.w3.org/2001/XMLSchema");
        }
        for (index, binding) in self.bindings.iter().enumerate() {
            let mut properties = Vec::new();
            match address {
                TwinAddress::InWsdl { path, endpoints } => {
                    let location = relative_path(path, composite.folder());
                    copy.set_attribute(binding.element, "port", &endpoints[index]);
                    copy.set_attribute(binding.element, "location", &location);
                }
                TwinAddress::InProperty { url } => {
                    properties.push(binding.property("endpointURI", "xs:string", url));
                }
            }
            properties.push(binding.property(CALLS_IN_MEMORY, "xs:boolean", "false"));
            copy.add_children(binding.element, &properties);
        }
        let in_memory = self
            .properties()
            .filter(|property| property_name(*property).contains(".local.optimization"));
        for property in self
            .address_properties()
            .chain(self.proxy_properties())
            .chain(in_memory)
        {
            copy.remove(property);
        }
        copy
    }

    /// From `interface="namespace#wsdl.interface(Name)"`.
    pub fn port_type(&self) -> Option<QName> {
        let interface = attribute(child(self.element, "interface.wsdl")?, "interface")?;
        let (namespace, name) = interface.split_once("#wsdl.interface(")?;
        Some(QName::new(namespace, name.trim_end_matches(')')))
    }

    pub fn proxy_properties(&self) -> impl Iterator<Item = Element<'a>> {
        self.properties()
            .filter(|property| property_name(*property).contains(".proxy"))
    }

    fn address_properties(&self) -> impl Iterator<Item = Element<'a>> {
        self.properties_ending_in("endpointURI")
    }

    fn properties_ending_in(&self, ending: &'static str) -> impl Iterator<Item = Element<'a>> {
        self.properties()
            .filter(move |property| property_name(*property).ends_with(ending))
    }

    /// Those of its bindings, and then its own.
    fn properties(&self) -> impl Iterator<Item = Element<'a>> {
        let of_bindings = self
            .element
            .children()
            .flat_map(|binding| children(binding, "property"));
        of_bindings.chain(children(self.element, "property"))
    }

    /// The URIs of the policies that are not disabled.
    fn policies(&self) -> impl Iterator<Item = &'a str> {
        descendants(self.element, "PolicyReference")
            .filter(|policy| policy.attribute("status") != Some("disabled"))
            .filter_map(|policy| policy.attribute("URI"))
    }
}

impl<'a> WsBinding<'a> {
    /// `None` unless it has `port="namespace#wsdl.endpoint(Service/Port)"`.
    fn read(element: Element<'a>) -> Option<Self> {
        let (namespace, endpoint) = attribute(element, "port")?.split_once("#wsdl.endpoint(")?;
        let (service, port) = endpoint.trim_end_matches(')').split_once('/')?;
        Some(Self {
            element,
            service: QName::new(namespace, service),
            port,
        })
    }

    fn property(&self, name: &str, value_type: &str, value: &str) -> String {
        let sca = prefix(self.element);
        let value = escape(value);
        format!("<{sca}property name=\"{name}\" type=\"{value_type}\">{value}</{sca}property>")
    }

    fn named_port<'w>(&self, wsdl: &'w Wsdl) -> Option<BoundPort<'w>> {
        wsdl.port_with_binding(&self.service, self.port)
    }

    fn similar_port<'w>(&self, wsdl: &'w Wsdl, port_type: &QName) -> Option<BoundPort<'w>> {
        let protocol = match attribute(self.element, "soapVersion") {
            Some("1.2") => Protocol::Soap12,
            _ => Protocol::Soap11,
        };
        wsdl.ports().find(|port| {
            port.offers(port_type)
                && port
                    .binding()
                    .is_some_and(|(_, binding)| binding.protocol == protocol)
        })
    }
}

/// Fails if any binding is not SOAP.
fn read_bindings<'a>(reference: Element<'a>) -> Result<Vec<WsBinding<'a>>, Skip> {
    let mut bindings = Vec::new();
    for element in reference.children() {
        let Some(kind) = local_name(element).strip_prefix("binding.") else {
            continue;
        };
        if kind != "ws" {
            return Err(Skip::NotSoap(format!(
                "{} (binding.{kind})",
                kind.to_uppercase()
            )));
        }
        if attribute(element, "supports") == Some("http") {
            return Err(Skip::NotSoap("plain HTTP".into()));
        }
        if let Some(binding) = WsBinding::read(element) {
            bindings.push(binding);
        }
    }
    Ok(bindings)
}

fn property_name<'a>(property: Element<'a>) -> &'a str {
    attribute(property, "name").unwrap_or_default()
}
