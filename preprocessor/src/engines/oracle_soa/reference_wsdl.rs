//! The WSDL of a composite's reference, as far as it is at hand, and the partner that it describes.

use std::path::Path;

use presoak_soap::wsdl::Wsdl;

use crate::engines::context::ProcessContext;
use crate::engines::oracle_soa::reference::Reference;
use crate::engines::partner::Partner;
use crate::engines::remote_port::RemotePort;
use crate::input::files::Files;
use crate::input::skip::Skip;
use crate::input::xml::Xml;

pub struct ReferenceWsdl<'a> {
    reference: &'a Reference<'a>,
    composite_folder: &'a Path,
    /// The documents at the binding's location, which is what the engine reads.
    at_location: Wsdl,
    /// The documents that the reference names, followed by the project's others.
    pub in_project: Wsdl,
    /// The input's copies of what those name in `oramds:`.
    from_repository: Wsdl,
}

impl<'a> ReferenceWsdl<'a> {
    pub fn read(
        context: ProcessContext<'_>,
        composite: &'a Xml,
        reference: &'a Reference<'a>,
    ) -> Self {
        let files = context.files;
        let read = |location: &str| match files.find(composite.path(), location) {
            Some(path) => files.wsdl(&path).unwrap_or_default(),
            None => Wsdl::default(),
        };
        let mut in_project = Wsdl::default();
        for location in reference.locations() {
            in_project.documents.extend(read(location).documents);
        }
        let imports = in_project
            .documents
            .iter()
            .flat_map(|document| &document.imports);
        let mut locations: Vec<&str> = reference.locations().collect();
        locations.extend(imports.map(|import| import.location.as_str()));
        let from_repository = copies_from_repository(files, composite.path(), &locations);
        in_project
            .documents
            .extend_from_slice(&context.wsdl.documents);
        Self {
            reference,
            composite_folder: composite.folder(),
            at_location: read(reference.wsdl_location()),
            in_project,
            from_repository,
        }
    }

    pub fn partner(mut self) -> Result<Partner, Skip> {
        let reference = self.reference;
        let address = reference.address().map(str::to_owned);
        let remote_port = self.remote_port();
        let is_in_project = reference.named_ports(&self.in_project).is_some();
        let mut documents = self.in_project;
        documents
            .documents
            .append(&mut self.from_repository.documents);
        let mut partner = match reference.named_ports(&documents) {
            Some(ports) => Partner::at_port(ports[0], address)?,
            None => Partner::without_port(reference.port_name().service, address)?,
        };
        partner.port_type = partner.port_type.or(reference.port_type());
        partner.documents = Some(documents);
        if !is_in_project {
            // As the service's `wsdl`, the copy would be deployed in place of the repository's own.
            partner.wsdl = None;
        }
        if let Some(mut remote_port) = remote_port {
            // A copy in the input may be from another server than the one that the engine reads.
            let in_copy = partner.address.take();
            remote_port.likely_address = remote_port.likely_address.or(in_copy);
            partner.remote_port = Some(remote_port);
        }
        Ok(partner)
    }

    /// `None` if the project itself gives the engine the address.
    fn remote_port(&self) -> Option<RemotePort> {
        let reference = self.reference;
        if reference.address().is_some() || reference.named_ports(&self.at_location).is_some() {
            return None;
        }
        let name = Some(reference.port_name());
        let remote_port = RemotePort::behind(reference.wsdl_location(), &self.at_location, name);
        if remote_port.is_remote_from(reference.wsdl_location()) {
            return Some(remote_port);
        }
        if reference.named_ports(&self.in_project).is_some() {
            return None;
        }
        // Files of one name in two projects may be two partners'.
        let file = self.composite_folder.join(&remote_port.location);
        Some(RemotePort {
            location: file.display().to_string(),
            ..remote_port
        })
    }
}

/// A workspace keeps `oramds:/apps/Shop.wsdl` in a folder `apps`, often beside its projects.
fn copies_from_repository(files: &Files<'_>, composite: &Path, locations: &[&str]) -> Wsdl {
    let mut copies = Wsdl::default();
    for location in locations {
        if let Some(in_repository) = location.strip_prefix("oramds:")
            && let Some(path) =
                files.nearest_ending_in(composite, in_repository.trim_start_matches('/'))
            && let Ok(wsdl) = files.wsdl(path)
        {
            copies.documents.extend(wsdl.documents);
        }
    }
    copies
}
