//! A port in a WSDL that the engine reads from a server, or from Oracle's repository.

use std::fmt;

use presoak_soap::QName;
use presoak_soap::wsdl::{BoundPort, Import, Wsdl};
use url::Url;

use crate::input::paths::is_http;

#[derive(Debug, Clone)]
pub struct RemotePort {
    /// Where the WSDL is, as the project writes it.
    pub location: String,
    /// `None` where the descriptor names no port.
    pub name: Option<PortName>,
    /// A guess, which may be a development server's address.
    pub likely_address: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PortName {
    pub service: QName,
    pub port: String,
}

impl RemotePort {
    /// The port in the WSDL at `location`. If that is one of the project's `documents`, it may be a
    /// wrapper that imports the real one.
    pub fn behind(location: &str, documents: &Wsdl, name: Option<PortName>) -> Self {
        let mut imports: Vec<&Import> = documents
            .documents
            .iter()
            .flat_map(|document| &document.imports)
            .filter(|import| is_remote(&import.location))
            .collect();
        if let Some(name) = &name {
            let has_its_namespace = |import: &&Import| import.namespace == name.service.namespace;
            if imports.iter().any(has_its_namespace) {
                imports.retain(has_its_namespace);
            }
        }
        let locations: Vec<&str> = imports.iter().map(|it| it.location.as_str()).collect();
        let location = match locations[..] {
            [] => location.to_owned(),
            [only] => only.to_owned(),
            _ => format!("one of {}", locations.join(", ")),
        };
        Self {
            likely_address: endpoint_of_wsdl_url(&location),
            location,
            name,
        }
    }

    /// Whether the WSDL at `named_location` is remote itself, or a wrapper that imports a remote one.
    pub fn is_remote_from(&self, named_location: &str) -> bool {
        is_remote(named_location) || self.location != named_location
    }

    /// The WSDL's URL, if it can be fetched as it is written.
    pub fn url(&self) -> Option<Url> {
        if !is_http(&self.location) || self.location.contains("${") {
            return None;
        }
        Url::parse(&self.location).ok()
    }

    /// The port of this name. If the WSDL has no such port, all of its SOAP ports.
    pub fn candidates<'w>(&self, wsdl: &'w Wsdl) -> Vec<BoundPort<'w>> {
        if let Some(name) = &self.name
            && let Some(port) = wsdl.port(&name.service, &name.port)
        {
            return vec![port];
        }
        wsdl.ports().filter(|port| port.is_soap()).collect()
    }
}

impl fmt::Display for RemotePort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `?wsdl` and `?WSDL` are one document.
        match endpoint_of_wsdl_url(&self.location) {
            Some(endpoint) => write!(f, "{endpoint}?wsdl")?,
            None => write!(f, "{}", self.location)?,
        }
        match &self.name {
            Some(name) => write!(f, " (port {})", name.port),
            None => Ok(()),
        }
    }
}

/// Whether a location is on a server or in Oracle's repository, or is filled in at deployment.
pub fn is_remote(location: &str) -> bool {
    is_http(location) || location.starts_with("oramds:") || location.contains("${")
}

/// Servers publish a WSDL at its endpoint, with `?wsdl` or `?singleWsdl` added.
fn endpoint_of_wsdl_url(location: &str) -> Option<String> {
    let (endpoint, query) = location.split_once('?')?;
    let asks_for_wsdl = matches!(query.to_lowercase().as_str(), "wsdl" | "singlewsdl");
    (is_http(endpoint) && asks_for_wsdl).then(|| endpoint.to_owned())
}
