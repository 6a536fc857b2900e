//! ActiveBPEL and ActiveVOS: a `.pdd` for each process.

mod link_entry;
mod references;
mod root;
mod twin_wsdl;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::attribute;

use crate::edit::draft::Draft;
use crate::engines::active_bpel::link_entry::LinkEntry;
use crate::engines::active_bpel::references::References;
use crate::engines::active_bpel::root::{NamedProcess, find_root};
use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor, Engine, Place};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::paths::{file_name, has_extension};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Xml, child, descendants, is_named, local_name, namespace};

/// Its schema has no invoke handlers, and the engine refuses a descriptor that names one.
const OLDEST_NAMESPACE: &str = "http://www.active-endpoints.com/schemas/deploy/pdd.xsd";

pub const ENGINE: Engine = Engine {
    name: "ActiveBPEL",
    is_named_like_descriptor: is_pdd,
    place: Place::Found(find_root),
    open,
};

struct Pdd {
    xml: Rc<Xml>,
    process: NamedProcess,
    references: References,
    /// The services that the unit's own processes provide.
    provided: Vec<String>,
}

fn is_pdd(path: &Path) -> bool {
    has_extension(path, &["pdd"])
}

fn open(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let xml = files.xml(path)?;
    if local_name(xml.root()) != "process" {
        return Ok(None);
    }
    Ok(Some(Box::new(Pdd {
        process: NamedProcess::read(files, project_paths, &xml)?,
        references: References::read(files, &xml)?,
        provided: provided_services(files, project_paths)?,
        xml,
    })))
}

fn provided_services(files: &Files<'_>, project_paths: &[PathBuf]) -> Result<Vec<String>, Problem> {
    let mut services = Vec::new();
    for path in project_paths.iter().filter(|path| is_pdd(path)) {
        let pdd = files.xml(path)?;
        for role in descendants(pdd.root(), "myRole") {
            if let Some(service) = attribute(role, "service") {
                services.push(service.to_owned());
            }
        }
    }
    Ok(services)
}

impl Descriptor for Pdd {
    fn describes(&self, process: &Process) -> bool {
        self.process.may_be(process)
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let entries = self.entries(context.process, link)?;
        entries[0].partner(context, &self.references, link)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let entries = self.entries(context.process, twin.original)?;
        let mut draft = Draft::default();
        let mut twin_service = None;
        if namespace(self.xml.root()) == OLDEST_NAMESPACE {
            let added = twin_wsdl::add(context, &self.references, &entries[0], twin, &mut draft)?;
            twin_service = Some(added);
        }
        for entry in entries {
            draft.add_copy(entry.copy_for_twin(&self.xml, twin, twin_service.as_deref()));
        }
        Ok(Binding::Drafted(draft))
    }
}

impl Pdd {
    /// An entry for each scope that declares the link's name. There is at least one, and all lead to
    /// the same partner.
    fn entries(&self, process: &Process, link: &PartnerLink) -> Result<Vec<LinkEntry<'_>>, Skip> {
        let pdd_name = file_name(self.xml.path());
        if self.process.is_ambiguous() {
            return Err(Skip::SeveralProcesses(pdd_name.to_owned()));
        }
        let mut entries = Vec::new();
        for element in descendants(self.xml.root(), "partnerLink") {
            if is_named(element, &link.name)
                && let Some(role) = child(element, "partnerRole")
            {
                let entry = LinkEntry::read(pdd_name, element, role)?;
                entry.check_can_be_redirected(&self.provided)?;
                entries.push(entry);
            }
        }
        let Some(first) = entries.first() else {
            return Err(Skip::Unbound(pdd_name.to_owned()));
        };
        if !entries.iter().all(|entry| entry.has_partner_of(first)) {
            return Err(Skip::SharedName("lead to different partners"));
        }
        // The engine refuses an entry for a twin that its scope does not declare.
        let gets_no_twin = |namesake: &PartnerLink| {
            namesake.skip.is_some() || process.invokes_of(namesake).next().is_none()
        };
        if entries.len() > 1 && process.links_named(&link.name).any(gets_no_twin) {
            return Err(Skip::SharedName("cannot all be redirected"));
        }
        Ok(entries)
    }
}
