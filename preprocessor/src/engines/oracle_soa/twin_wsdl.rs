//! The WSDL document that a twin's reference is bound to.

use std::path::{Path, PathBuf};

use presoak_soap::wsdl::BoundPort;

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::oracle_soa::reference::Reference;
use crate::engines::partner::check_port;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::engines::wsdl_copier::WsdlCopier;
use crate::input::paths::import_location;
use crate::input::skip::Skip;
use crate::input::xml::Xml;

pub struct TwinWsdl {
    pub path: PathBuf,
    pub namespace: String,
    /// The `port` attribute for each of the reference's bindings.
    pub endpoints: Vec<String>,
}

/// Adds the document to `draft`. Its ports are those of the project's WSDL, or else of the
/// service's `wsdl` setting.
pub fn add(
    context: ProcessContext<'_>,
    composite: &Xml,
    reference: &Reference<'_>,
    twin: &Twin<'_>,
    draft: &mut Draft,
) -> Result<TwinWsdl, Skip> {
    let local = reference.local_wsdl(context, composite);
    if let Some(ports) = reference.named_ports(&local) {
        return add_with_ports(context, composite, &ports, twin, draft);
    }
    let location = reference.wsdl_location();
    let configured = twin.configured_wsdl(context, location)?;
    match reference.named_or_similar_ports(&configured) {
        Some(ports) => add_with_ports(context, composite, &ports, twin, draft),
        None => Err(Skip::NeedsWsdl(format!(
            "{location}, and `wsdl` has no such port"
        ))),
    }
}

/// There is at least one port, because a reference has at least one binding.
fn add_with_ports(
    context: ProcessContext<'_>,
    composite: &Xml,
    ports: &[BoundPort<'_>],
    twin: &Twin<'_>,
    draft: &mut Draft,
) -> Result<TwinWsdl, Skip> {
    for port in ports {
        check_port(*port)?;
    }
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

    let namespace = original.namespace.clone();
    let endpoints = ports
        .iter()
        .map(|port| format!("{namespace}#wsdl.endpoint({stem}/{})", port.port.name))
        .collect();
    Ok(TwinWsdl {
        path,
        namespace,
        endpoints,
    })
}
