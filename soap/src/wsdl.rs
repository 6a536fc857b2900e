//! WSDL 1.1: what a set of documents says about services, ports and operations.

mod policy;
mod read;
mod relocate;

use std::path::PathBuf;
use std::sync::Arc;

pub use self::policy::{Policies, is_named_like_protection, protects_messages};
pub use self::relocate::{Address, Reference, Relocatable};
use crate::QName;

pub const NAMESPACE: &str = "http://schemas.xmlsoap.org/wsdl/";
pub const SOAP_11_BINDING: &str = "http://schemas.xmlsoap.org/wsdl/soap/";
pub const SOAP_12_BINDING: &str = "http://schemas.xmlsoap.org/wsdl/soap12/";

/// One WSDL document.
#[derive(Debug, Clone, Default)]
pub struct Definitions {
    pub path: PathBuf,
    pub namespace: String,
    /// The locations of imported documents, as written.
    pub imports: Vec<String>,
    messages: Vec<Message>,
    port_types: Vec<PortType>,
    pub bindings: Vec<Binding>,
    pub services: Vec<Service>,
    link_types: Vec<LinkType>,
    policies: Vec<(String, Policies)>,
    policy_files: Vec<String>,
}

#[derive(Debug, Clone)]
struct Message {
    name: String,
    /// Each part's name, and the local name of the element that it is sent as.
    parts: Vec<(String, String)>,
}

#[derive(Debug, Clone)]
struct PortType {
    name: String,
    operations: Vec<AbstractOperation>,
    policies: Policies,
}

#[derive(Debug, Clone)]
struct AbstractOperation {
    name: String,
    input: Option<QName>,
    is_one_way: bool,
}

#[derive(Debug, Clone)]
struct LinkType {
    name: String,
    roles: Vec<(String, QName)>,
}

#[derive(Debug, Clone)]
pub struct Binding {
    pub name: QName,
    pub port_type: QName,
    pub protocol: Protocol,
    policies: Policies,
    operations: Vec<BoundOperation>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Protocol {
    Soap11,
    Soap12,
    /// Anything but SOAP over HTTP, with its name for people.
    Other(String),
}

#[derive(Debug, Clone)]
struct BoundOperation {
    name: String,
    action: Option<String>,
    is_rpc: bool,
    /// `None` is every part that is not a header.
    body_parts: Option<Vec<String>>,
    header_parts: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Service {
    pub name: QName,
    pub ports: Vec<Port>,
}

#[derive(Debug, Clone)]
pub struct Port {
    pub name: String,
    pub binding: QName,
    pub address: Option<String>,
    /// Its own, and its service's.
    pub policies: Policies,
    /// The namespace of its `UsingAddressing`.
    pub addressing: Option<String>,
}

/// An operation as it appears on the wire.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OperationInfo {
    pub name: String,
    /// The local name of the Body's first child; empty for an empty Body.
    pub element: String,
    pub action: Option<String>,
    pub is_one_way: bool,
}

/// Documents that refer to each other. Where two define one name, the earlier wins.
#[derive(Debug, Clone, Default)]
pub struct Wsdl {
    pub documents: Vec<Arc<Definitions>>,
}

/// A port, with what it is defined in.
#[derive(Debug, Clone, Copy)]
pub struct BoundPort<'a> {
    wsdl: &'a Wsdl,
    pub document: &'a Definitions,
    pub service: &'a Service,
    pub port: &'a Port,
}

impl<'a> BoundPort<'a> {
    pub fn binding(self) -> Option<(&'a Definitions, &'a Binding)> {
        let own = self
            .document
            .bindings
            .iter()
            .map(|binding| (self.document, binding));
        own.chain(self.wsdl.bindings())
            .find(|(_, binding)| binding.name == self.port.binding)
    }

    /// Whether a policy on it, its binding or its port type signs or encrypts messages.
    pub fn protects_messages(self) -> bool {
        let binding = self.binding().map(|(_, binding)| binding);
        let port_type = binding.and_then(|binding| self.wsdl.port_type(&binding.port_type));
        let attached = [
            Some(&self.port.policies),
            binding.map(|own| &own.policies),
            port_type.map(|own| &own.policies),
        ];
        attached
            .into_iter()
            .flatten()
            .any(|policies| policies.protect_messages(self.wsdl))
    }

    pub fn is_soap(self) -> bool {
        self.binding()
            .is_some_and(|(_, binding)| !matches!(binding.protocol, Protocol::Other(_)))
    }

    pub fn offers(self, port_type: &QName) -> bool {
        self.binding()
            .is_some_and(|(_, binding)| binding.port_type == *port_type)
    }

    pub fn operations(self) -> Vec<OperationInfo> {
        self.binding()
            .map(|(_, binding)| self.wsdl.operations(&binding.port_type, Some(binding)))
            .unwrap_or_default()
    }
}

impl Wsdl {
    /// A document and all that it imports. `import` gives the one at a location, or `None` if it is out of reach.
    pub fn gather<E>(
        root: Arc<Definitions>,
        mut import: impl FnMut(&Definitions, &str) -> Result<Option<Arc<Definitions>>, E>,
    ) -> Result<Self, E> {
        let mut documents = vec![root];
        let mut next = 0;
        while let Some(document) = documents.get(next).cloned() {
            let imports = document.imports.iter().map(|location| (location, true));
            for (location, is_needed) in
                imports.chain(document.policy_files.iter().map(|file| (file, false)))
            {
                let imported = import(&document, location)
                    .or_else(|error| if is_needed { Err(error) } else { Ok(None) })?;
                let is_new = |found: &Arc<Definitions>| {
                    documents.iter().all(|known| known.path != found.path)
                };
                documents.extend(imported.filter(is_new));
            }
            next += 1;
        }
        Ok(Self { documents })
    }

    fn in_namespace(&self, name: &QName) -> impl Iterator<Item = &Definitions> {
        self.documents
            .iter()
            .map(AsRef::as_ref)
            .filter(move |document| document.namespace == name.namespace)
    }

    pub fn services(&self) -> impl Iterator<Item = (&Definitions, &Service)> {
        self.documents.iter().flat_map(|document| {
            document
                .services
                .iter()
                .map(|service| (document.as_ref(), service))
        })
    }

    pub fn bindings(&self) -> impl Iterator<Item = (&Definitions, &Binding)> {
        self.documents.iter().flat_map(|document| {
            document
                .bindings
                .iter()
                .map(|binding| (document.as_ref(), binding))
        })
    }

    pub fn ports(&self) -> impl Iterator<Item = BoundPort<'_>> {
        self.services().flat_map(move |(document, service)| {
            service.ports.iter().map(move |port| BoundPort {
                wsdl: self,
                document,
                service,
                port,
            })
        })
    }

    pub fn port(&self, service: &QName, port: &str) -> Option<BoundPort<'_>> {
        self.ports()
            .find(|found| found.service.name == *service && found.port.name == port)
    }

    pub fn binding(&self, name: &QName) -> Option<&Binding> {
        self.bindings()
            .map(|(_, binding)| binding)
            .find(|binding| binding.name == *name)
    }

    fn port_type(&self, name: &QName) -> Option<&PortType> {
        self.in_namespace(name)
            .flat_map(|document| &document.port_types)
            .find(|found| found.name == name.name)
    }

    /// The port type of a role in a partner link type.
    pub fn role(&self, link_type: &QName, role: &str) -> Option<QName> {
        let found = self
            .in_namespace(link_type)
            .flat_map(|document| &document.link_types)
            .find(|found| found.name == link_type.name)?;
        found
            .roles
            .iter()
            .find(|(name, _)| name == role)
            .map(|(_, port_type)| port_type.clone())
    }

    /// Without a binding, the operations are taken to be in document style.
    pub fn operations(&self, port_type: &QName, binding: Option<&Binding>) -> Vec<OperationInfo> {
        let found = self.port_type(port_type);
        let describe = |operation: &AbstractOperation| {
            let bound = binding.and_then(|binding| {
                binding
                    .operations
                    .iter()
                    .find(|bound| bound.name == operation.name)
            });
            OperationInfo {
                name: operation.name.clone(),
                element: self
                    .first_body_element(operation, bound)
                    .unwrap_or(&operation.name)
                    .to_owned(),
                action: bound
                    .and_then(|bound| bound.action.clone())
                    .filter(|action| !action.is_empty()),
                is_one_way: operation.is_one_way,
            }
        };
        found
            .iter()
            .flat_map(|port_type| &port_type.operations)
            .map(describe)
            .collect()
    }

    /// The operations of the ports at `address`; if none is, of all SOAP bindings, or else of all port types.
    pub fn operations_at(&self, address: Option<&str>) -> Vec<OperationInfo> {
        let ports = self
            .services()
            .flat_map(|(_, service)| &service.ports)
            .filter(|port| port.address.as_deref() == address);
        let is_soap = |binding: &&Binding| !matches!(binding.protocol, Protocol::Other(_));
        let mut bindings: Vec<&Binding> = ports
            .filter_map(|port| self.binding(&port.binding))
            .filter(is_soap)
            .collect();
        if bindings.is_empty() {
            bindings = self
                .bindings()
                .map(|(_, binding)| binding)
                .filter(is_soap)
                .collect();
        }
        if !bindings.is_empty() {
            return bindings
                .into_iter()
                .flat_map(|binding| self.operations(&binding.port_type, Some(binding)))
                .collect();
        }
        let port_types = self.documents.iter().flat_map(|document| {
            document
                .port_types
                .iter()
                .map(|found| QName::new(&document.namespace, &found.name))
        });
        port_types
            .flat_map(|port_type| self.operations(&port_type, None))
            .collect()
    }

    /// `None` where the element is named like the operation, or unknown.
    fn first_body_element<'a>(
        &'a self,
        operation: &'a AbstractOperation,
        bound: Option<&BoundOperation>,
    ) -> Option<&'a str> {
        let input = operation
            .input
            .as_ref()
            .filter(|_| !bound.is_some_and(|bound| bound.is_rpc))?;
        let message = self
            .in_namespace(input)
            .flat_map(|document| &document.messages)
            .find(|message| message.name == input.name)?;
        let is_in_body = |part: &String| {
            bound.is_none_or(|bound| {
                bound
                    .body_parts
                    .as_ref()
                    .map_or(!bound.header_parts.contains(part), |parts| {
                        parts.contains(part)
                    })
            })
        };
        Some(
            message
                .parts
                .iter()
                .find(|(part, _)| is_in_body(part))
                .map_or("", |(_, element)| element),
        )
    }
}
