//! Reads a partner's address from its WSDL, for a service that has no `endpoint` yet.

use std::path::Path;

use presoak_config::{Problem, Service, WsdlSource};

use crate::engines::remote_port::RemotePort;
use crate::init::from_wsdl::absolute_address;
use crate::init::toml_text::string;
use crate::input::files::{Fetch, Files};
use crate::rewrite::survey::Survey;

pub struct EndpointSearch {
    port: RemotePort,
}

impl EndpointSearch {
    /// `None` unless the service's `wsdl`, or the project of one of its links, gives a WSDL's URL.
    pub fn for_service(service: &Service, surveys: &[Survey]) -> Option<Self> {
        let in_project = surveys
            .iter()
            .flat_map(|survey| &survey.remote_ports)
            .find(|(name, port)| *name == service.name && port.url().is_some())
            .map(|(_, port)| port.clone());
        let port = match &service.wsdl {
            Some(WsdlSource::Url(url)) => RemotePort {
                location: url.to_string(),
                name: in_project.and_then(|port| port.name),
                likely_address: None,
            },
            _ => in_project?,
        };
        Some(Self { port })
    }

    pub fn wsdl_url(&self) -> &str {
        &self.port.location
    }

    pub fn has_login(&self) -> bool {
        self.port
            .url()
            .is_some_and(|url| !url.username().is_empty())
    }

    /// An `endpoint = "…"` for each address that the partner may be at.
    pub fn config_lines(&self, fetch: Fetch<'_>) -> Result<Vec<String>, Problem> {
        let path = Path::new(&self.port.location);
        let wsdl = Files::empty(fetch).wsdl(path)?;
        let mut lines = Vec::new();
        for port in self.port.candidates(&wsdl) {
            if let Some(address) = &port.port.address {
                let address = absolute_address(address, &port.document.path);
                let line = format!("endpoint = {}", string(&address));
                if !lines.contains(&line) {
                    lines.push(line);
                }
            }
        }
        if lines.is_empty() {
            let fix = "ask the partner for its address";
            return Err(Problem::new(path, "has no SOAP address", fix));
        }
        Ok(lines)
    }
}
