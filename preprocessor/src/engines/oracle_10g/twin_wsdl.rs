//! A twin's WSDL. The engine chooses a port by itself, so the twin gets a copy that offers only
//! Presoak's.

use std::path::{Path, PathBuf};

use presoak_soap::wsdl::Wsdl;

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::oracle_10g::link_entry::LinkEntry;
use crate::engines::partner::check_port;
use crate::engines::twin::Twin;
use crate::engines::wsdl_copier::{Redirect, WsdlCopier};
use crate::input::skip::Skip;

/// Adds the copy to `draft`, with copies of what it imports, and gives its path.
pub fn add(
    context: ProcessContext<'_>,
    folder: &Path,
    entry: &LinkEntry<'_>,
    twin: &Twin<'_>,
    draft: &mut Draft,
) -> Result<PathBuf, Skip> {
    let location = entry.wsdl_location();
    let port_type = context.port_type(twin.original);
    let local = entry.wsdl(context.files);
    let local_port = entry.choose_port(&local, port_type.as_ref());
    let configured = match local_port {
        Some(_) => Wsdl::default(),
        None => twin.configured_wsdl(context, location)?,
    };
    let Some(port) = local_port.or_else(|| entry.choose_port(&configured, port_type.as_ref()))
    else {
        return Err(Skip::NeedsWsdl(format!(
            "{location}, and `wsdl` has no port of this type"
        )));
    };
    check_port(port)?;

    // The local WSDL may be a wrapper, which has the partner link type and imports the rest from
    // the partner's server. Its copy imports the configured WSDL instead.
    let substitute = configured.documents.first().map(AsRef::as_ref);
    let local_root = local.documents.first().map(AsRef::as_ref);
    let root = local_root.or(substitute).unwrap_or(port.document);

    let stem = twin.reserve_stem(context, folder);
    let redirect = Redirect {
        port,
        url: twin.url,
        substitute,
    };
    let mut copier = WsdlCopier::new(context, folder, &stem).with_redirect(redirect);
    let path = copier.copy(&root.path)?;
    if copier.copy_of(&port.document.path).is_none() {
        return Err(Skip::NeedsWsdl(format!(
            "{location} neither has a port nor imports one"
        )));
    }
    draft.merge(copier.into_draft());
    Ok(path)
}
