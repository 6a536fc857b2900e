//! A WSDL with all that it imports, in which names are looked up across documents.

use std::sync::Arc;

use crate::wsdl::binding::{Binding, BoundOperation};
use crate::wsdl::definitions::{Definitions, Import};
use crate::wsdl::operation::OperationInfo;
use crate::wsdl::policy::Policies;
use crate::wsdl::port_type::{AbstractOperation, Message, PortType};
use crate::wsdl::protection::requires_protection;
use crate::wsdl::service::{Port, Service};
use crate::wsdl::shared_names::name_apart;
use crate::xml::document::QName;

/// Documents that refer to each other. Where two define one name, the earlier wins.
#[derive(Debug, Clone, Default)]
pub struct Wsdl {
    pub documents: Vec<Arc<Definitions>>,
}

impl Wsdl {
    /// A document and all that it imports. `import` gives the one at a location,
    /// or `None` if it is out of reach.
    pub fn gather<E>(
        root: Arc<Definitions>,
        mut import: impl FnMut(&Definitions, &str) -> Result<Option<Arc<Definitions>>, E>,
    ) -> Result<Self, E> {
        let mut wsdl = Self {
            documents: vec![root],
        };
        let mut next = 0;
        while let Some(document) = wsdl.documents.get(next).cloned() {
            for Import { location, .. } in &document.imports {
                if let Some(imported) = import(&document, location)? {
                    wsdl.add_if_new(imported);
                }
            }
            // A policy whose file cannot be read is judged by its name, so that is no error.
            for location in &document.policy_files {
                if let Ok(Some(imported)) = import(&document, location) {
                    wsdl.add_if_new(imported);
                }
            }
            next += 1;
        }
        Ok(wsdl)
    }

    fn add_if_new(&mut self, document: Arc<Definitions>) {
        if !self
            .documents
            .iter()
            .any(|known| known.path == document.path)
        {
            self.documents.push(document);
        }
    }

    /// Each service, with the document that defines it.
    pub fn services(&self) -> impl Iterator<Item = (&Definitions, &Service)> {
        self.documents.iter().flat_map(|document| {
            let services = document.services.iter();
            services.map(|service| (document.as_ref(), service))
        })
    }

    /// Each binding, with the document that defines it.
    pub fn bindings(&self) -> impl Iterator<Item = (&Definitions, &Binding)> {
        self.documents.iter().flat_map(|document| {
            let bindings = document.bindings.iter();
            bindings.map(|binding| (document.as_ref(), binding))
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
            .find(|bound| bound.service.name == *service && bound.port.name == port)
    }

    /// Like `port`, but `None` too if no document has the port's binding.
    pub fn port_with_binding(&self, service: &QName, port: &str) -> Option<BoundPort<'_>> {
        self.port(service, port)
            .filter(|port| port.binding().is_some())
    }

    pub fn binding(&self, name: &QName) -> Option<&Binding> {
        self.bindings()
            .map(|(_, binding)| binding)
            .find(|binding| binding.name == *name)
    }

    /// The port type of a role in a partner link type.
    pub fn role(&self, link_type: &QName, role: &str) -> Option<QName> {
        let definition = self
            .in_namespace_of(link_type)
            .flat_map(|document| &document.link_types)
            .find(|definition| definition.name == link_type.name)?;
        let role = definition
            .roles
            .iter()
            .find(|defined| defined.name == role)?;
        Some(role.port_type.clone())
    }

    /// Without a binding, the operations are taken to be in document style.
    pub fn operations(&self, port_type: &QName, binding: Option<&Binding>) -> Vec<OperationInfo> {
        let name = port_type;
        let Some(port_type) = self.port_type(name) else {
            return Vec::new();
        };
        let mut operations = Vec::new();
        for operation in &port_type.operations {
            let bound = binding.and_then(|binding| binding.operation(&operation.name));
            let (element, namespace) = self.first_body_element(operation, bound);
            operations.push(OperationInfo {
                name: operation.name.clone(),
                declared_name: operation.name.clone(),
                port_type: port_type.name.clone(),
                element: element.to_owned(),
                namespace,
                action: bound.and_then(|bound| bound.action.clone()),
                reply_action: Some(operation.reply_action(name)),
                is_one_way: operation.is_one_way,
            });
        }
        operations
    }

    /// The operations of the SOAP ports at `address`. If there is no such port, those of all SOAP
    /// bindings. If there is no such binding either, those of all port types.
    pub fn operations_at(&self, address: Option<&str>) -> Vec<OperationInfo> {
        let soap_ports = || self.ports().filter(|port| port.is_soap());
        let at_address = soap_ports().filter(|port| port.port.address.as_deref() == address);
        let mut operations: Vec<OperationInfo> =
            at_address.flat_map(BoundPort::operations).collect();
        if operations.is_empty() {
            operations.extend(soap_ports().flat_map(BoundPort::operations));
            operations.extend(named_apart(self.operations_without_a_port()));
        }
        if operations.is_empty() {
            return named_apart(self.operations_of_all_port_types());
        }
        operations
    }

    /// Those of the SOAP bindings that no port offers.
    fn operations_without_a_port(&self) -> Vec<OperationInfo> {
        let mut operations = Vec::new();
        for (_, binding) in self.bindings() {
            let is_offered = self.ports().any(|port| port.port.binding == binding.name);
            if binding.is_soap() && !is_offered {
                operations.extend(self.operations(&binding.port_type, Some(binding)));
            }
        }
        operations
    }

    fn operations_of_all_port_types(&self) -> Vec<OperationInfo> {
        let mut operations = Vec::new();
        for document in &self.documents {
            for port_type in &document.port_types {
                let name = QName::new(&document.namespace, &port_type.name);
                operations.extend(self.operations(&name, None));
            }
        }
        operations
    }

    /// The local name and the namespace of the first element in a request's Body; empty for an empty Body.
    /// In rpc style, and where the message is not known, it is the operation's name.
    fn first_body_element<'a>(
        &'a self,
        operation: &'a AbstractOperation,
        bound: Option<&BoundOperation>,
    ) -> (&'a str, Option<String>) {
        if let Some(bound) = bound
            && bound.is_rpc
        {
            return (&operation.name, bound.rpc_namespace.clone());
        }
        let Some(message) = operation
            .input
            .as_ref()
            .and_then(|input| self.message(input))
        else {
            return (&operation.name, None);
        };
        for part in &message.parts {
            if bound.is_none_or(|bound| bound.has_in_body(&part.name)) {
                return (&part.element, part.namespace.clone());
            }
        }
        ("", None)
    }

    fn port_type(&self, name: &QName) -> Option<&PortType> {
        self.in_namespace_of(name)
            .flat_map(|document| &document.port_types)
            .find(|port_type| port_type.name == name.name)
    }

    fn message(&self, name: &QName) -> Option<&Message> {
        self.in_namespace_of(name)
            .flat_map(|document| &document.messages)
            .find(|message| message.name == name.name)
    }

    fn in_namespace_of(&self, name: &QName) -> impl Iterator<Item = &Definitions> {
        self.documents
            .iter()
            .map(AsRef::as_ref)
            .filter(move |document| document.namespace == name.namespace)
    }
}

fn named_apart(operations: Vec<OperationInfo>) -> Vec<OperationInfo> {
    let mut renamed = operations.clone();
    name_apart(&mut renamed, &operations);
    renamed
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
    /// Its binding, with the document that defines it. The port's own document is searched first.
    pub fn binding(self) -> Option<(&'a Definitions, &'a Binding)> {
        let wanted = &self.port.binding;
        if let Some(binding) = self
            .document
            .bindings
            .iter()
            .find(|binding| binding.name == *wanted)
        {
            return Some((self.document, binding));
        }
        self.wsdl
            .bindings()
            .find(|(_, binding)| binding.name == *wanted)
    }

    /// Whether a policy on it, its binding or its port type signs or encrypts messages.
    pub fn protects_messages(self) -> bool {
        let mut attached: Vec<&Policies> = vec![&self.port.policies];
        if let Some((_, binding)) = self.binding() {
            attached.push(&binding.policies);
            if let Some(port_type) = self.wsdl.port_type(&binding.port_type) {
                attached.push(&port_type.policies);
            }
        }
        attached
            .into_iter()
            .any(|policies| requires_protection(policies, &self.wsdl.documents))
    }

    pub fn is_soap(self) -> bool {
        self.binding().is_some_and(|(_, binding)| binding.is_soap())
    }

    pub fn offers(self, port_type: &QName) -> bool {
        self.binding()
            .is_some_and(|(_, binding)| binding.port_type == *port_type)
    }

    /// Each has a name that no other operation at the port's address has.
    pub fn operations(self) -> Vec<OperationInfo> {
        let is_neighbour = |other: &Self| {
            other.document.path == self.document.path
                && other.port.address == self.port.address
                && other.is_soap()
        };
        let neighbours: Vec<OperationInfo> = self
            .wsdl
            .ports()
            .filter(is_neighbour)
            .flat_map(Self::declared_operations)
            .collect();
        let mut operations = self.declared_operations();
        name_apart(&mut operations, &neighbours);
        operations
    }

    fn declared_operations(self) -> Vec<OperationInfo> {
        match self.binding() {
            Some((_, binding)) => self.wsdl.operations(&binding.port_type, Some(binding)),
            None => Vec::new(),
        }
    }
}
