//! A twin's own WSDL service, for the oldest descriptors. With those, the engine always takes the
//! address from a WSDL.

use std::path::Path;

use presoak_soap::attribute;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::active_bpel::link_entry::LinkEntry;
use crate::engines::active_bpel::references::References;
use crate::engines::context::ProcessContext;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::input::files::Files;
use crate::input::paths::{file_name, import_location, with_file_name};
use crate::input::skip::Skip;

/// Adds the WSDL, and lists it in the descriptor and the catalog. Gives its service's name.
pub fn add(
    context: ProcessContext<'_>,
    references: &References,
    entry: &LinkEntry<'_>,
    twin: &Twin<'_>,
    draft: &mut Draft,
) -> Result<String, Skip> {
    let files = context.files;
    let wsdl = entry.wsdl(context, references);
    let Some(port) = entry.port(&wsdl) else {
        return Err(Skip::OldestPdd);
    };
    let original = &port.document.path;
    let folder = context.folder_beside(original).ok_or(Skip::OldestPdd)?;
    let location = location_of(files, references, original).ok_or(Skip::OldestPdd)?;
    let neighbour = references.elements().last().ok_or(Skip::OldestPdd)?;

    let stem = twin.reserve_stem(context, folder);
    let name = format!("{stem}.wsdl");
    let twin_location = with_file_name(location, &name);
    // The engine resolves an import against the importer's location, not against its file.
    let import = |imported: &Path| {
        let relative = import_location(imported, folder);
        match location_of(files, references, imported) {
            Some(known) if known.contains(':') && known != with_file_name(location, &relative) => {
                known.to_owned()
            }
            _ => relative,
        }
    };
    let content = twin_service::wsdl(&stem, &[port], twin.url, import)?;
    draft.add_file(folder.join(&name), content);

    let mut reference = ElementCopy::of(&references.pdd, neighbour);
    reference.set_attribute(neighbour, "location", &twin_location);
    reference.set_attribute(neighbour, "namespace", &port.document.namespace);
    draft.add_copy(reference);

    if let Some(catalog) = &references.catalog
        && let Some(listed) = references.entry_for(files, original)
    {
        let classpath = attribute(listed, "classpath").unwrap_or_default();
        let mut copy = ElementCopy::of(catalog, listed);
        copy.set_attribute(listed, "location", &twin_location);
        copy.set_attribute(listed, "classpath", &with_file_name(classpath, &name));
        draft.add_copy(copy);
    }
    Ok(stem)
}

/// The location by which the engine knows a file.
fn location_of<'r>(files: &Files<'_>, references: &'r References, path: &Path) -> Option<&'r str> {
    if references.catalog.is_some() {
        return attribute(references.entry_for(files, path)?, "location");
    }
    references
        .elements()
        .filter_map(|element| attribute(element, "location"))
        .find(|location| has_name_of(location, path))
}

fn has_name_of(location: &str, path: &Path) -> bool {
    with_file_name(location, file_name(path)) == location
}
