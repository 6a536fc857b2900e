//! The WSDL of a twin's service: the partner's ports again, at Presoak's address.

use std::collections::HashSet;
use std::path::Path;

use bytes::Bytes;
use presoak_soap::wsdl::{
    Binding, BoundPort, Definitions, Port, Protocol, SOAP_11_BINDING, SOAP_12_BINDING,
};

use crate::edit::new_wsdl::{NewElement, NewWsdl};
use crate::input::skip::Skip;

/// The documents that define the ports and their bindings, each once.
pub fn documents_to_import<'a>(ports: &[BoundPort<'a>]) -> Vec<&'a Definitions> {
    let mut documents = Vec::new();
    for port in ports {
        documents.push(port.document);
        if let Some((document, _)) = port.binding() {
            documents.push(document);
        }
    }
    let mut seen = HashSet::new();
    documents.retain(|document| seen.insert(document.path.clone()));
    documents
}

/// `location_of` says how the new document refers to one that it imports.
pub fn wsdl(
    service_name: &str,
    ports: &[BoundPort<'_>],
    url: &str,
    location_of: impl Fn(&Path) -> String,
) -> Result<Bytes, Skip> {
    check_no_port_has_a_policy(ports)?;
    // The original's namespace is kept, because ODE names faults by the namespace of the service.
    let namespace = ports.first().map_or("", |port| &port.document.namespace);
    let mut document = NewWsdl::new(namespace);
    for imported in documents_to_import(ports) {
        let import = NewElement::new("import")
            .attribute("namespace", &imported.namespace)
            .attribute("location", &location_of(&imported.path));
        document.add(import);
    }
    let mut service = NewElement::new("service").attribute("name", service_name);
    let mut port_names = HashSet::new();
    for port in ports {
        let Some((_, binding)) = port.binding() else {
            continue;
        };
        let twin = twin_port(&mut document, port_names.len(), port.port, binding, url);
        if port_names.insert(&port.port.name) {
            service = service.child(twin);
        }
    }
    document.add(service);
    Ok(document.into_file())
}

/// A twin shares the original's binding, and the policies on that. It would lose a policy on the
/// port.
fn check_no_port_has_a_policy(ports: &[BoundPort<'_>]) -> Result<(), Skip> {
    match ports.iter().find(|port| port.port.policies.is_any()) {
        Some(port) => Err(Skip::TiedSetting(format!(
            "the port {} has a policy that its binding does not",
            port.port.name
        ))),
        None => Ok(()),
    }
}

/// `index` keeps the prefixes that this port declares apart from those of other ports.
fn twin_port(
    document: &mut NewWsdl,
    index: usize,
    port: &Port,
    binding: &Binding,
    url: &str,
) -> NewElement {
    let binding_prefix = document.prefix_for(&binding.name.namespace, &format!("b{index}"));
    let soap = match binding.protocol {
        Protocol::Soap12 => document.prefix_for(SOAP_12_BINDING, "soap12"),
        _ => document.prefix_for(SOAP_11_BINDING, "soap"),
    };
    let mut twin = NewElement::new("port")
        .attribute("name", &port.name)
        .attribute(
            "binding",
            &format!("{binding_prefix}:{}", binding.name.name),
        )
        .child(NewElement::new(&format!("{soap}:address")).attribute("location", url));
    if let Some(namespace) = &port.addressing {
        let addressing = document.prefix_for(namespace, &format!("a{index}"));
        twin = twin.child(NewElement::new(&format!("{addressing}:UsingAddressing")));
    }
    twin
}
