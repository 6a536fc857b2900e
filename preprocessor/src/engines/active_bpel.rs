//! ActiveBPEL and ActiveVOS: a `.pdd` for each process.

mod link_entry;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute};

use crate::edit::draft::Draft;
use crate::engines::active_bpel::link_entry::LinkEntry;
use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor, Engine};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::paths::{file_name, has_extension};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Xml, child, descendants, is_named, namespace};

/// Each version's namespace starts with this.
const NAMESPACE_START: &str = "http://schemas.active-endpoints.com/pdd/";

pub const ENGINE: Engine = Engine {
    is_named_like_descriptor: is_pdd,
    max_depth: 2,
    open,
};

struct Pdd {
    xml: Rc<Xml>,
    process_name: Option<QName>,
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
    if !namespace(xml.root()).starts_with(NAMESPACE_START) {
        return Ok(None);
    }
    let provided = provided_services(files, project_paths)?;
    let process_name = xml.file().qname(xml.root(), "name")?;
    Ok(Some(Box::new(Pdd {
        xml,
        process_name,
        provided,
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
        match &self.process_name {
            Some(name) if name.namespace.is_empty() => name.name == process.name.name,
            Some(name) => *name == process.name,
            None => false,
        }
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let entries = self.entries(link)?;
        entries[0].partner(context.wsdl, link)
    }

    fn bind_twin(&self, _context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let mut draft = Draft::default();
        for entry in self.entries(twin.original)? {
            draft.add_copy(entry.copy_for_twin(&self.xml, twin));
        }
        Ok(Binding::Drafted(draft))
    }
}

impl Pdd {
    /// An entry for each scope that declares the link's name. There is at least one, and all have
    /// the same address.
    fn entries(&self, link: &PartnerLink) -> Result<Vec<LinkEntry<'_>>, Skip> {
        let pdd_name = file_name(self.xml.path());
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
        if entries
            .iter()
            .any(|entry| entry.address() != first.address())
        {
            return Err(Skip::Dynamic(
                "links of this name in different scopes have different addresses".into(),
            ));
        }
        Ok(entries)
    }
}
