//! Where a partner link leads.

use std::path::PathBuf;

use presoak_soap::QName;
use presoak_soap::wsdl::{BoundPort, OperationInfo, Protocol, Wsdl};

use crate::engines::context::ProcessContext;
use crate::engines::remote_port::RemotePort;
use crate::input::paths::file_name;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;

/// The schemes of transports other than HTTP. An address with any other scheme may be a placeholder
/// for an HTTP one.
const OTHER_TRANSPORTS: [&str; 8] = ["jms", "mailto", "tcp", "local", "vfs", "jbi", "sb", "t3"];

#[derive(Debug, Clone, Default)]
pub struct Partner {
    /// The WSDL service, or a name that is made up for it.
    pub service: Option<QName>,
    pub address: Option<String>,
    pub port_type: Option<QName>,
    /// The document that has its port.
    pub wsdl: Option<PathBuf>,
    pub operations: Vec<OperationInfo>,
    /// Set where the engine takes the address from a WSDL that is not in the project.
    pub remote_port: Option<RemotePort>,
    /// The documents that describe it, if the project's own do not say all.
    pub documents: Option<Wsdl>,
}

/// What tells one partner from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PartnerId {
    service: Option<QName>,
    address: Option<String>,
    remote_port: Option<String>,
}

impl Partner {
    /// The partner at a WSDL port. `address` overrides the port's own.
    pub fn at_port(port: BoundPort<'_>, address: Option<String>) -> Result<Self, Skip> {
        let address = address.or_else(|| port.port.address.clone());
        check_binding(port)?;
        check_transport(address.as_deref())?;
        Ok(Self {
            service: Some(port.service.name.clone()),
            address,
            port_type: port.binding().map(|(_, binding)| binding.port_type.clone()),
            wsdl: Some(port.document.path.clone()),
            operations: port.operations(),
            ..Self::default()
        })
    }

    /// A partner whose port is in none of the project's WSDL documents.
    pub fn without_port(service: QName, address: Option<String>) -> Result<Self, Skip> {
        check_transport(address.as_deref())?;
        Ok(Self {
            service: Some(service),
            address,
            ..Self::default()
        })
    }

    pub fn id(&self) -> PartnerId {
        PartnerId {
            service: self.service.clone(),
            address: self.address.clone(),
            remote_port: self.remote_port.as_ref().map(RemotePort::to_string),
        }
    }

    /// Its address, or else the one that its WSDL's URL suggests.
    pub fn likely_address(&self) -> Option<&str> {
        match &self.remote_port {
            Some(remote) => remote.likely_address.as_deref(),
            None => self.address.as_deref(),
        }
    }

    /// Where two partners are, if that shows that they are not the same.
    pub fn differing_places(&self, other: &Self) -> Option<(String, String)> {
        let places = match (self.likely_address(), other.likely_address()) {
            (Some(own), Some(others)) => (own.to_owned(), others.to_owned()),
            _ => (
                self.remote_port.as_ref()?.to_string(),
                other.remote_port.as_ref()?.to_string(),
            ),
        };
        (places.0 != places.1).then_some(places)
    }

    /// The operation that an invoke calls.
    pub fn invoked(&self, declared_name: &str) -> Option<&OperationInfo> {
        self.operations
            .iter()
            .find(|operation| operation.declared_name == declared_name)
    }

    /// Adds what the descriptor did not tell: from the link's port type, and then from its invokes.
    pub fn complete_from(&mut self, context: ProcessContext<'_>, link: &PartnerLink) {
        if self.port_type.is_none() {
            self.port_type = context.port_type(link);
        }
        if self.operations.is_empty()
            && let Some(port_type) = &self.port_type
        {
            let documents = self.documents.as_ref().unwrap_or(context.wsdl);
            self.operations = documents.operations(port_type, None);
        }
        for invoke in context.process.invokes_of(link) {
            if !invoke.operation.is_empty() && self.invoked(&invoke.operation).is_none() {
                self.add_operation(OperationInfo {
                    is_one_way: !invoke.has_reply,
                    ..OperationInfo::named(&invoke.operation)
                });
            }
        }
    }

    /// Does nothing if it has an operation of that name.
    pub fn add_operation(&mut self, operation: OperationInfo) {
        let is_known = self
            .operations
            .iter()
            .any(|known| known.name == operation.name);
        if !is_known {
            self.operations.push(operation);
        }
    }
}

/// Whether calls to a port can go through Presoak, and be cached there.
pub fn check_port(port: BoundPort<'_>) -> Result<(), Skip> {
    check_binding(port)?;
    check_transport(port.port.address.as_deref())
}

fn check_binding(port: BoundPort<'_>) -> Result<(), Skip> {
    if let Some((_, binding)) = port.binding()
        && let Protocol::Other(kind) = &binding.protocol
    {
        return Err(Skip::NotSoap(kind.clone()));
    }
    if port.protects_messages() {
        let document = file_name(&port.document.path);
        return Err(Skip::Protected(format!("in {document}")));
    }
    Ok(())
}

fn check_transport(address: Option<&str>) -> Result<(), Skip> {
    let Some((scheme, _)) = address.and_then(|address| address.split_once(':')) else {
        return Ok(());
    };
    let scheme = scheme.to_lowercase();
    if OTHER_TRANSPORTS.contains(&scheme.as_str()) {
        return Err(Skip::NotSoap(format!("{scheme}:")));
    }
    Ok(())
}
