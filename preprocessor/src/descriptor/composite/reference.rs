//! A composite's `<reference>`: its bindings, their policies, and the ports that they name.

use presoak_soap::wsdl::{BoundPort, Protocol, Wsdl, is_named_like_protection};
use presoak_soap::{QName, attribute, children};

use crate::descriptor::{Partner, Site, endpoint_beside};
use crate::edit::Copy;
use crate::skip::Skip;
use crate::xml::{Element, Xml, below, child, name, text};

pub struct Reference<'a> {
    element: Element<'a>,
    /// At least one.
    bindings: Vec<WsBinding<'a>>,
}

struct WsBinding<'a> {
    element: Element<'a>,
    service: QName,
    port: &'a str,
}

impl<'a> Reference<'a> {
    pub fn read(element: Element<'a>) -> Result<Self, Skip> {
        let mut bindings = Vec::new();
        for binding in element
            .children()
            .filter(|item| name(*item).starts_with("binding."))
        {
            match (
                &name(binding)["binding.".len()..],
                attribute(binding, "supports"),
            ) {
                ("ws", Some("http")) => return Err(Skip::NotSoap("plain HTTP".into())),
                ("ws", _) => bindings.extend(WsBinding::read(binding)),
                (other, _) => {
                    return Err(Skip::NotSoap(format!(
                        "{} (binding.{other})",
                        other.to_uppercase()
                    )));
                }
            }
        }
        let reference = Self { element, bindings };
        if reference.bindings.is_empty() {
            return Err(Skip::Unbound("composite.xml".into()));
        }
        if reference
            .properties("transaction.flowOption")
            .any(|flow| text(flow).eq_ignore_ascii_case("MANDATORY"))
        {
            return Err(Skip::Transaction);
        }
        if let Some(policy) = reference
            .policies()
            .find(|policy| is_named_like_protection(policy))
        {
            return Err(Skip::Protected(policy.to_owned()));
        }
        if reference.location().starts_with("orauddi:")
            || reference.properties("uddi.serviceKey").next().is_some()
        {
            return Err(Skip::Dynamic("a UDDI registry gives it".into()));
        }
        if reference.location().matches("://").count() > 1
            || reference.properties("endpointURI").count() > reference.bindings.len()
        {
            return Err(Skip::TiedSetting(
                "it lists several addresses to fail over to, which belong in `replicas`".into(),
            ));
        }
        Ok(reference)
    }

    pub fn name(&self) -> &'a str {
        attribute(self.element, "name").unwrap_or_default()
    }

    /// Of its WSDL.
    pub fn location(&self) -> &'a str {
        attribute(self.bindings[0].element, "location")
            .or(self.element.attribute("wsdlLocation"))
            .unwrap_or("no location")
    }

    /// The documents that it names first, then the project's others.
    pub fn local_wsdl(&self, site: Site<'_>, composite: &Xml) -> Wsdl {
        let named = self
            .bindings
            .iter()
            .filter_map(|binding| attribute(binding.element, "location"));
        let named = named
            .chain(self.element.attribute("wsdlLocation"))
            .filter_map(|location| site.files.find(composite.path(), location));
        let named = named
            .filter_map(|path| site.files.wsdl(&path).ok())
            .flat_map(|wsdl| wsdl.documents);
        Wsdl {
            documents: named
                .chain(site.project.wsdl.documents.iter().cloned())
                .collect(),
        }
    }

    /// One for each binding. With `any_name`, a port of the same type and SOAP version will do.
    pub fn ports<'w>(&self, wsdl: &'w Wsdl, any_name: bool) -> Option<Vec<BoundPort<'w>>> {
        let port_type = self.port_type();
        let port = |binding: &WsBinding<'_>| {
            let version = if attribute(binding.element, "soapVersion") == Some("1.2") {
                Protocol::Soap12
            } else {
                Protocol::Soap11
            };
            let is_alike = |port: &BoundPort<'_>| {
                port.binding().is_some_and(|(_, found)| {
                    found.protocol == version && Some(&found.port_type) == port_type.as_ref()
                })
            };
            let named = wsdl
                .port(&binding.service, binding.port)
                .filter(|port| port.binding().is_some());
            named.or_else(|| wsdl.ports().find(|port| any_name && is_alike(port)))
        };
        self.bindings.iter().map(port).collect()
    }

    pub fn partner(&self, wsdl: &Wsdl) -> Result<Partner, Skip> {
        let address = self
            .properties("endpointURI")
            .map(text)
            .find(|address| !address.is_empty())
            .map(str::to_owned);
        let published = endpoint_beside(self.location());
        match self.ports(wsdl, false) {
            // The engine reads the WSDL at `location`. A copy in the project may be from another server.
            Some(ports) => Partner::at(ports[0], address.or(published)),
            None => Ok(Partner {
                port_type: self.port_type(),
                ..Partner::named(self.bindings[0].service.clone(), address.or(published))?
            }),
        }
    }

    pub fn check_url(&self, url: &str) -> Result<(), Skip> {
        match self.policies().find(|policy| policy.contains("over_ssl")) {
            Some(policy) if !url.starts_with("https:") => Err(Skip::TiedSetting(format!(
                "{policy} needs Presoak's `url` to be https"
            ))),
            _ => Ok(()),
        }
    }

    /// Keeps its policies and properties, less the partner's address.
    pub fn twin(
        &self,
        xml: &'a Xml,
        name: &str,
        service: &str,
        ports: &[BoundPort<'_>],
        location: &str,
    ) -> Copy<'a> {
        let mut copy = Copy::of(xml, self.element).with("name", name);
        for (binding, port) in self.bindings.iter().zip(ports) {
            let endpoint = format!(
                "{}#wsdl.endpoint({service}/{})",
                ports[0].document.namespace, port.port.name
            );
            copy = copy.set(binding.element, "port", &endpoint).set(
                binding.element,
                "location",
                location,
            );
        }
        self.properties("endpointURI")
            .chain(self.proxy_settings())
            .fold(copy, Copy::without)
    }

    pub fn proxy_settings(&self) -> impl Iterator<Item = Element<'a>> {
        self.properties("").filter(|property| {
            attribute(*property, "name").is_some_and(|name| name.contains(".proxy"))
        })
    }

    fn port_type(&self) -> Option<QName> {
        let (namespace, name) = attribute(child(self.element, "interface.wsdl")?, "interface")?
            .split_once("#wsdl.interface(")?;
        Some(QName::new(namespace, name.trim_end_matches(')')))
    }

    fn properties(&self, ending: &'static str) -> impl Iterator<Item = Element<'a>> {
        let all = self
            .element
            .children()
            .flat_map(|item| children(item, "property"))
            .chain(children(self.element, "property"));
        all.filter(move |property| {
            attribute(*property, "name").is_some_and(|name| name.ends_with(ending))
        })
    }

    fn policies(&self) -> impl Iterator<Item = &'a str> {
        let enabled = below(self.element, "PolicyReference")
            .filter(|policy| policy.attribute("status") != Some("disabled"));
        enabled.filter_map(|policy| policy.attribute("URI"))
    }
}

impl<'a> WsBinding<'a> {
    fn read(element: Element<'a>) -> Option<Self> {
        let (namespace, endpoint) = attribute(element, "port")?.split_once("#wsdl.endpoint(")?;
        let (service, port) = endpoint.trim_end_matches(')').split_once('/')?;
        Some(Self {
            element,
            service: QName::new(namespace, service),
            port,
        })
    }
}
