//! Oracle BPEL Process Manager 10g: `bpel.xml`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::wsdl::{BoundPort, Wsdl};
use presoak_soap::{QName, attribute, children, escape};
use roxmltree::NodeId;

use super::{Descriptor, Partner, Site, Twin, endpoint_beside};
use crate::counter::Counter;
use crate::edit::{ADDED, Copy, Draft, mark};
use crate::files::{Files, way_to};
use crate::process::{Link, Process};
use crate::skip::Skip;
use crate::wsdl_copy::{Copier, Redirect};
use crate::xml::{Element, Xml, below, name, named, text};

pub struct Suitcase {
    xml: Rc<Xml>,
    /// Each `<BPELProcess>` with its source file.
    processes: Vec<(NodeId, PathBuf)>,
}

impl Suitcase {
    pub fn open(files: &Files<'_>, path: &Path) -> Result<Option<Self>, Problem> {
        let xml = files.xml(path)?;
        let processes = children(xml.root(), "BPELProcess");
        let processes = processes
            .filter_map(|process| {
                Some((process.id(), files.find(path, attribute(process, "src")?)?))
            })
            .collect();
        Ok((name(xml.root()) == "BPELSuitcase").then(|| Self { xml, processes }))
    }

    fn bindings(&self, process: &Process) -> impl Iterator<Item = Element<'_>> {
        let own = self
            .processes
            .iter()
            .find(|(_, source)| source == process.xml.path());
        own.into_iter()
            .flat_map(|(id, _)| below(self.xml.element(*id), "partnerLinkBinding"))
    }

    /// The link's entry, and its `wsdlLocation`.
    fn binding(&self, process: &Process, link: &Link) -> Result<(Element<'_>, Element<'_>), Skip> {
        let binding = self
            .bindings(process)
            .find(|binding| attribute(*binding, "name") == Some(&link.name));
        let found = binding
            .and_then(|binding| Some((binding, named(binding, "property", "wsdlLocation")?)));
        found.ok_or_else(|| Skip::Unbound("bpel.xml".into()))
    }

    fn wsdl_at(&self, site: Site<'_>, location: &str) -> Wsdl {
        site.files
            .find(self.xml.path(), location)
            .and_then(|path| site.files.wsdl(&path).ok())
            .unwrap_or_default()
    }
}

/// The engine takes one that offers the port type, and the `preferredPort` if the entry has one.
fn port_of<'a>(
    wsdl: &'a Wsdl,
    port_type: Option<&QName>,
    binding: Element<'_>,
) -> Option<BoundPort<'a>> {
    let offered = || {
        wsdl.ports()
            .filter(|port| port_type.is_none_or(|wanted| port.offers(wanted)))
    };
    let preferred =
        offered().find(|port| Some(port.port.name.as_str()) == property(binding, "preferredPort"));
    preferred
        .or_else(|| offered().find(|port| port.is_soap()))
        .or_else(|| offered().next())
}

fn property<'a>(binding: Element<'a>, wanted: &str) -> Option<&'a str> {
    named(binding, "property", wanted)
        .map(text)
        .filter(|value| !value.is_empty())
}

impl Descriptor for Suitcase {
    fn describes(&self, process: &Process) -> bool {
        self.processes
            .iter()
            .any(|(_, source)| source == process.xml.path())
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let (binding, location) = self.binding(site.process, link)?;
        let (wsdl, port_type) = (self.wsdl_at(site, text(location)), site.port_type(link));
        let mut address = property(binding, "location").map(str::to_owned);
        let at_run_time = property(binding, "wsdlRuntimeLocation");
        if address
            .as_deref()
            .into_iter()
            .chain(at_run_time)
            .any(|places| places.split_whitespace().count() > 1)
        {
            return Err(Skip::TiedSetting(
                "bpel.xml lists several addresses to fail over to, which belong in `replicas`"
                    .into(),
            ));
        }
        if property(binding, "registryServiceKey").is_some() {
            return Err(Skip::Dynamic("a UDDI registry gives it".into()));
        }
        if let (None, Some(place)) = (&address, at_run_time) {
            let local = port_of(&self.wsdl_at(site, place), port_type.as_ref(), binding)
                .and_then(|port| port.port.address.clone());
            address = local.or_else(|| endpoint_beside(place));
        }
        if let Some(port) = port_of(&wsdl, port_type.as_ref(), binding) {
            return Partner::at(port, address);
        }
        let imports = wsdl
            .documents
            .iter()
            .flat_map(|document| &document.imports)
            .map(String::as_str);
        let address = address.or_else(|| imports.chain([text(location)]).find_map(endpoint_beside));
        Partner::named(QName::new(text(location), &link.name), address)
    }

    fn bind(&self, site: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        let (binding, location) = self.binding(site.process, twin.link)?;
        let (own, port_type) = (
            self.wsdl_at(site, text(location)),
            site.port_type(twin.link),
        );
        let configured = match port_of(&own, port_type.as_ref(), binding) {
            Some(_) => None,
            None => Some(twin.configured_wsdl(site, text(location))?),
        };
        let port = port_of(
            configured.as_ref().unwrap_or(&own),
            port_type.as_ref(),
            binding,
        );
        let port = port.ok_or_else(|| {
            Skip::NeedsWsdl(format!(
                "{}, and `wsdl` has no port of this type",
                text(location)
            ))
        })?;
        Partner::at(port, None)?;
        let stem = twin.stem(site, self.xml.folder());
        let mut copier = Copier::new(
            site,
            self.xml.folder(),
            &stem,
            Some(Redirect {
                port,
                url: twin.url,
            }),
        );
        // A wrapper has the partner link type, and imports the real WSDL from afar.
        copier.in_place_of_remote = configured
            .as_ref()
            .and_then(|wsdl| wsdl.documents.first())
            .map(AsRef::as_ref);
        let root = own
            .documents
            .first()
            .map(AsRef::as_ref)
            .or(copier.in_place_of_remote)
            .unwrap_or(port.document);
        let copied = copier.copy(&root.path)?;
        if !copier.has_copied(&port.document.path) {
            return Err(Skip::NeedsWsdl(format!(
                "{} neither has a port nor imports one",
                text(location)
            )));
        }
        let mut draft = copier.draft;
        let copy = Copy::of(&self.xml, binding)
            .with("name", twin.name)
            .set_text(location, &way_to(&copied, self.xml.folder()));
        let addresses = ["wsdlRuntimeLocation", "location"]
            .into_iter()
            .filter_map(|setting| named(binding, "property", setting));
        draft.add_copy(addresses.fold(copy, Copy::without));
        Ok(Some(draft))
    }

    fn bind_counter(&self, site: Site<'_>, counter: &Counter) -> Option<Draft> {
        let mut draft = Draft::default();
        let (link, location) = (
            escape(&counter.link),
            way_to(&counter.wsdl, self.xml.folder()),
        );
        let property = format!(
            "<property name=\"wsdlLocation\">{}</property>",
            escape(&location)
        );
        let binding = format!(
            "<partnerLinkBinding name=\"{link}\"{}>{property}</partnerLinkBinding>",
            mark(ADDED)
        );
        draft.add_after(&self.xml, self.bindings(site.process).last()?, &binding);
        Some(draft)
    }
}
