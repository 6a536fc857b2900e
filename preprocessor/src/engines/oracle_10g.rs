//! Oracle BPEL Process Manager 10g: `bpel.xml`, whose root is a `<BPELSuitcase>`.

mod link_entry;
mod twin_wsdl;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute, children, escape};
use roxmltree::NodeId;

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::descriptor::{Binding, Descriptor, Engine, Place};
use crate::engines::oracle_10g::link_entry::LinkEntry;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::marks::Mark;
use crate::input::paths::{has_name, relative_path};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, descendants, is_named, local_name};

pub const ENGINE: Engine = Engine {
    name: "Oracle 10g",
    is_named_like_descriptor: |path| has_name(path, "bpel.xml"),
    place: Place::BelowRoot(0),
    open,
};

struct Suitcase {
    xml: Rc<Xml>,
    deployments: Vec<Deployment>,
}

/// A `<BPELProcess>`.
struct Deployment {
    node: NodeId,
    process_path: PathBuf,
}

fn open(
    files: &Files<'_>,
    _project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let xml = files.xml(path)?;
    if local_name(xml.root()) != "BPELSuitcase" {
        return Ok(None);
    }
    let mut deployments = Vec::new();
    for element in children(xml.root(), "BPELProcess") {
        if let Some(source) = attribute(element, "src")
            && let Some(process_path) = files.find(path, source)
        {
            deployments.push(Deployment {
                node: element.id(),
                process_path,
            });
        }
    }
    Ok(Some(Box::new(Suitcase { xml, deployments })))
}

impl Descriptor for Suitcase {
    fn describes(&self, process: &Process) -> bool {
        self.deployment(process).is_some()
    }

    fn takes_initialize_partner_role(&self) -> bool {
        false
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let entry = self.entry(context.process, link)?;
        entry.check_has_one_fixed_address()?;
        let wsdl = entry.wsdl(context.files);
        let port_type = context.port_type(link);
        let address = entry.address(context.files, port_type.as_ref());
        let mut partner = match entry.choose_port(&wsdl, port_type.as_ref()) {
            Some(port) => Partner::at_port(port, address.clone())?,
            None => {
                let service = QName::new(entry.wsdl_location(), &link.name);
                Partner::without_port(service, address.clone())?
            }
        };
        if address.is_none()
            && let Some(remote_port) = entry.remote_port(&wsdl, port_type.as_ref())
        {
            partner.address = None;
            partner.remote_port = Some(remote_port);
        }
        Ok(partner)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let entry = self.entry(context.process, twin.original)?;
        let mut draft = Draft::default();
        let wsdl = twin_wsdl::add(context, self.xml.folder(), &entry, twin, &mut draft)?;
        draft.add_copy(entry.copy_for_twin(twin.name, &wsdl));
        Ok(Binding::Drafted(draft))
    }

    fn bind_counter(&self, context: ProcessContext<'_>, counter: &Counter) -> Option<Binding> {
        let last_entry =
            descendants(self.deployment(context.process)?, "partnerLinkBinding").last()?;
        let entry = format!(
            "<partnerLinkBinding name=\"{link}\"{mark}>\
             <property name=\"wsdlLocation\">{location}</property></partnerLinkBinding>",
            link = escape(&counter.link_name),
            mark = Mark::Added.declaration(),
            location = escape(&relative_path(&counter.wsdl, self.xml.folder())),
        );
        let mut draft = Draft::default();
        draft.add_after(&self.xml, last_entry, &entry);
        Some(Binding::Drafted(draft))
    }
}

impl Suitcase {
    fn deployment(&self, process: &Process) -> Option<Element<'_>> {
        let deployment = self
            .deployments
            .iter()
            .find(|deployment| deployment.process_path == process.path())?;
        Some(self.xml.element(deployment.node))
    }

    fn entry(&self, process: &Process, link: &PartnerLink) -> Result<LinkEntry<'_>, Skip> {
        let unbound = || Skip::Unbound("bpel.xml".into());
        let deployment = self.deployment(process).ok_or_else(unbound)?;
        let element = descendants(deployment, "partnerLinkBinding")
            .find(|element| is_named(*element, &link.name))
            .ok_or_else(unbound)?;
        LinkEntry::read(&self.xml, element).ok_or_else(unbound)
    }
}
