//! Gives a twin's reference Presoak's address: in a new WSDL where the partner's port is at hand.

use std::path::Path;

use presoak_config::WsdlSource;
use presoak_soap::wsdl::{BoundPort, Wsdl};

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::oracle_soa::import::add_import;
use crate::engines::oracle_soa::reference::{Reference, TwinAddress};
use crate::engines::oracle_soa::reference_wsdl::ReferenceWsdl;
use crate::engines::partner::check_port;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::engines::wsdl_copier::WsdlCopier;
use crate::input::paths::import_location;
use crate::input::skip::Skip;
use crate::input::xml::Xml;

/// Adds a WSDL to `draft` if the ports are in the project, or in the file of the service's `wsdl`
/// setting. Nothing is fetched, since a twin can do without.
pub fn address<'t>(
    context: ProcessContext<'_>,
    composite: &Xml,
    reference: &Reference<'_>,
    twin: &Twin<'t>,
    draft: &mut Draft,
) -> Result<TwinAddress<'t>, Skip> {
    let wsdl = ReferenceWsdl::read(context, composite, reference);
    let configured = match &twin.service.wsdl {
        Some(WsdlSource::File(_)) => twin
            .configured_wsdl(context, reference.wsdl_location())
            .unwrap_or_default(),
        _ => Wsdl::default(),
    };
    let ports = reference
        .named_ports(&wsdl.in_project)
        .or_else(|| reference.named_or_similar_ports(&configured));
    let in_property = TwinAddress::InProperty { url: twin.url };
    let Some(ports) = ports else {
        return Ok(in_property);
    };
    for port in &ports {
        check_port(*port)?;
    }
    // A new WSDL would lose a policy on the port, or may need a file that cannot be copied.
    Ok(add_wsdl(context, composite, &ports, twin, draft).unwrap_or(in_property))
}

/// There is at least one port, because a reference has at least one binding.
fn add_wsdl(
    context: ProcessContext<'_>,
    composite: &Xml,
    ports: &[BoundPort<'_>],
    twin: &Twin<'_>,
    draft: &mut Draft,
) -> Result<TwinAddress<'static>, Skip> {
    let original = ports[0].document;
    let folder = context
        .folder_beside(&original.path)
        .unwrap_or(composite.folder());
    let stem = twin.reserve_stem(context, folder);

    let mut copier = WsdlCopier::new(context, folder, &stem);
    for document in twin_service::documents_to_import(ports) {
        copier.copy_if_needed(&document.path)?;
    }
    let location_of =
        |imported: &Path| import_location(copier.copy_of(imported).unwrap_or(imported), folder);
    let content = twin_service::wsdl(&stem, ports, twin.url, location_of)?;
    let path = folder.join(format!("{stem}.wsdl"));
    draft.merge(copier.into_draft());
    draft.add_file(path.clone(), content);

    let namespace = &original.namespace;
    add_import(composite, namespace, &path, draft);
    let endpoints = ports
        .iter()
        .map(|port| format!("{namespace}#wsdl.endpoint({stem}/{})", port.port.name))
        .collect();
    Ok(TwinAddress::InWsdl { path, endpoints })
}
