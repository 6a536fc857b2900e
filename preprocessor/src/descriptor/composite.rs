//! Oracle SOA Suite 11g and 12c: `composite.xml`.

mod reference;
mod settings;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{attribute, children, escape};
use roxmltree::NodeId;

use self::reference::Reference;
use self::settings::Settings;
use super::{Descriptor, Partner, Site, Twin};
use crate::counter::{self, Counter};
use crate::edit::{ADDED, Copy, Draft, mark};
use crate::files::{Files, way_to};
use crate::new_wsdl::{self, location};
use crate::process::{Link, Process};
use crate::skip::Skip;
use crate::wsdl_copy::Copier;
use crate::xml::{Element, Xml, child, name, named, prefix, text};

const NAMESPACE: &str = "http://xmlns.oracle.com/sca/1.0";

pub struct Composite {
    xml: Rc<Xml>,
    components: Vec<Component>,
    settings: Settings,
}

struct Component {
    id: NodeId,
    name: String,
    source: PathBuf,
    /// 11g keeps the component type in a file of its own.
    type_file: Option<Rc<Xml>>,
}

/// The way from a link to its partner.
struct Wiring<'a> {
    component: &'a Component,
    /// In the component type.
    own_reference: Element<'a>,
    wire: Element<'a>,
    reference: Reference<'a>,
}

impl Composite {
    pub fn open(
        files: &Files<'_>,
        paths: &[PathBuf],
        path: &Path,
    ) -> Result<Option<Self>, Problem> {
        let xml = files.xml(path)?;
        if !xml.root().has_tag_name((NAMESPACE, "composite")) {
            return Ok(None);
        }
        let mut components = Vec::new();
        for component in children(xml.root(), "component") {
            let implementation = child(component, "implementation.bpel")
                .or_else(|| child(component, "implementation.sbpel"));
            let Some(source) =
                implementation.and_then(|found| files.find(path, attribute(found, "src")?))
            else {
                continue;
            };
            let name = xml.file().required(component, "name")?.to_owned();
            let file = format!("{name}.componentType");
            let by_source = format!(
                "{}.componentType",
                source.file_stem().unwrap_or_default().to_string_lossy()
            );
            let type_file = files
                .find(path, &file)
                .or_else(|| files.find(&source, &file))
                .or_else(|| files.find(&source, &by_source));
            let type_file = type_file.filter(|_| child(component, "componentType").is_none());
            components.push(Component {
                id: component.id(),
                name,
                source,
                type_file: type_file.map(|path| files.xml(&path)).transpose()?,
            });
        }
        Ok(Some(Self {
            settings: Settings::read(files, paths, &xml)?,
            xml,
            components,
        }))
    }

    fn component(&self, process: &Process) -> Option<&Component> {
        self.components
            .iter()
            .find(|component| component.source == process.xml.path())
    }

    fn component_type<'a>(&'a self, component: &'a Component) -> Option<(&'a Xml, Element<'a>)> {
        match &component.type_file {
            Some(file) => Some((file, file.root())),
            None => Some((
                &self.xml,
                child(self.xml.element(component.id), "componentType")?,
            )),
        }
    }

    fn wiring(&self, process: &Process, link: &Link) -> Result<Wiring<'_>, Skip> {
        let unbound = || Skip::Unbound("composite.xml".into());
        let component = self.component(process).ok_or_else(unbound)?;
        if self
            .components
            .iter()
            .filter(|other| other.source == component.source)
            .count()
            > 1
        {
            return Err(Skip::Dynamic(
                "several components run this process, each with its own wires".into(),
            ));
        }
        let source = format!("{}/{}", component.name, link.name);
        let wire = children(self.xml.root(), "wire")
            .find(|wire| child(*wire, "source.uri").map(text) == Some(&source));
        let (wire, target) = wire
            .and_then(|wire| Some((wire, text(child(wire, "target.uri")?))))
            .ok_or_else(unbound)?;
        if target.contains('/') {
            return Err(Skip::InMemory(target.to_owned()));
        }
        let reference =
            Reference::read(named(self.xml.root(), "reference", target).ok_or_else(unbound)?)?;
        let own_reference = self
            .component_type(component)
            .and_then(|(_, kind)| named(kind, "reference", &link.name));
        let own_reference = own_reference
            .ok_or_else(|| Skip::Unbound(format!("{}.componentType", component.name)))?;
        Ok(Wiring {
            component,
            own_reference,
            wire,
            reference,
        })
    }

    fn add_import(&self, namespace: &str, wsdl: &Path, draft: &mut Draft) {
        let (root, location) = (self.xml.root(), way_to(wsdl, self.xml.folder()));
        let (namespace, location, mark) = (escape(namespace), escape(&location), mark(ADDED));
        let import = format!(
            "<{}import namespace=\"{namespace}\" location=\"{location}\" importType=\"wsdl\"{mark}/>",
            prefix(root)
        );
        match (children(root, "import").last(), root.first_element_child()) {
            (Some(last), _) => draft.add_after(&self.xml, last, &import),
            (None, Some(first)) => draft.add_before(&self.xml, first, &import),
            (None, None) => {}
        }
    }

    /// Services, components and references share one set of names.
    fn is_taken(&self, wanted: &str) -> bool {
        self.xml
            .root()
            .children()
            .any(|item| attribute(item, "name") == Some(wanted))
    }
}

impl Descriptor for Composite {
    fn describes(&self, process: &Process) -> bool {
        self.component(process).is_some()
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let wiring = self.wiring(site.process, link)?;
        self.settings.check()?;
        wiring
            .reference
            .partner(&wiring.reference.local_wsdl(site, &self.xml))
    }

    fn bind(&self, site: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        let Wiring {
            component,
            own_reference,
            wire,
            reference,
        } = self.wiring(site.process, twin.link)?;
        reference.check_url(twin.url)?;
        let mut wsdl = reference.local_wsdl(site, &self.xml);
        let is_local = reference.ports(&wsdl, false).is_some();
        if !is_local {
            wsdl = twin.configured_wsdl(site, reference.location())?;
        }
        let ports = reference.ports(&wsdl, !is_local);
        let ports = ports.ok_or_else(|| {
            Skip::NeedsWsdl(format!(
                "{}, and `wsdl` has no such port",
                reference.location()
            ))
        })?;
        ports
            .iter()
            .try_for_each(|port| Partner::at(*port, None).map(drop))?;
        let folder = site
            .folder_beside(&ports[0].document.path)
            .unwrap_or(self.xml.folder());
        let stem = twin.stem(site, folder);
        let mut copier = Copier::new(site, folder, &stem, None);
        let imported = new_wsdl::imported(&ports)
            .into_iter()
            .map(|document| Ok((&document.path, copier.bring(&document.path)?)));
        let imported: Vec<(&PathBuf, PathBuf)> = imported.collect::<Result<_, Skip>>()?;
        let place = |path: &Path| {
            location(
                imported
                    .iter()
                    .find(|(from, _)| *from == path)
                    .map_or(path, |(_, to)| to),
                folder,
            )
        };
        let (mut draft, path) = (copier.draft, folder.join(format!("{stem}.wsdl")));
        draft.new_files.insert(
            path.clone(),
            new_wsdl::service(&stem, &ports, twin.url, place)?,
        );

        let target = twin.names.take(twin.name, |name| self.is_taken(name));
        self.add_import(&ports[0].document.namespace, &path, &mut draft);
        let (type_file, component_type) = self
            .component_type(component)
            .unwrap_or((&self.xml, own_reference));
        draft.add_copy(Copy::of(type_file, own_reference).with("name", twin.name));
        draft.add_copy(reference.twin(
            &self.xml,
            &target,
            &stem,
            &ports,
            &way_to(&path, self.xml.folder()),
        ));
        if let Some(proxy) = reference.proxy_settings().next() {
            let fix = format!("set it as the `proxy` of service `{}`", twin.service.name);
            draft.warnings.push(self.xml.problem(
                proxy,
                "this proxy leads to the partner, so the twin does not get it",
                fix,
            ));
        }
        let ends = [
            ("source.uri", format!("{}/{}", component.name, twin.name)),
            ("target.uri", target.clone()),
        ];
        let ends = ends
            .iter()
            .filter_map(|(kind, value)| Some((child(wire, kind)?, value)));
        draft.add_copy(ends.fold(Copy::of(&self.xml, wire), |copy, (end, value)| {
            copy.set_text(end, value)
        }));
        settings::copy_link_properties(&self.xml, self.xml.element(component.id), twin, &mut draft);
        settings::copy_link_properties(type_file, component_type, twin, &mut draft);
        self.settings
            .carry_over(reference.name(), &target, twin, &mut draft);
        Ok(Some(draft))
    }

    fn bind_counter(&self, site: Site<'_>, counter: &Counter) -> Option<Draft> {
        let component = self.component(site.process)?;
        let (type_file, component_type) = self.component_type(component)?;
        let last = |parent: Element<'_>, kinds: &[&str]| {
            parent
                .children()
                .rfind(|item| kinds.contains(&name(*item)))
                .map(|item| item.id())
        };
        let root = self.xml.root();
        let (link, mark, namespace) = (escape(&counter.link), mark(ADDED), counter::NAMESPACE);
        let wsdl = escape(&way_to(&counter.wsdl, self.xml.folder())).into_owned();
        let reference = |sca: &str, name: &str, binding: &str| {
            let interface = format!(
                "<{sca}interface.wsdl interface=\"{namespace}#wsdl.interface({})\"/>",
                counter::OPERATION
            );
            let designer = format!(
                "xmlns:ui=\"http://xmlns.oracle.com/soa/designer/\" ui:wsdlLocation=\"{wsdl}\""
            );
            format!(
                "<{sca}reference name=\"{name}\" {designer}{mark}>{interface}{binding}</{sca}reference>"
            )
        };
        let (sca, source) = (prefix(root), escape(&component.name));
        let target = format!("{link}_{source}");
        let port = format!(
            "{namespace}#wsdl.endpoint({}/{})",
            counter::SERVICE,
            counter::PORT
        );
        let binding =
            format!("<{sca}binding.ws port=\"{port}\" location=\"{wsdl}\" soapVersion=\"1.1\"/>");
        let ends = format!(
            "<{sca}source.uri>{source}/{link}</{sca}source.uri><{sca}target.uri>{target}</{sca}target.uri>"
        );
        let mut draft = Draft::default();
        self.add_import(namespace, &counter.wsdl, &mut draft);
        let neighbour = type_file.element(last(component_type, &["service", "reference"])?);
        draft.add_after(
            type_file,
            neighbour,
            &reference(prefix(component_type), &link, ""),
        );
        draft.add_after(
            &self.xml,
            self.xml.element(last(root, &["component", "reference"])?),
            &reference(sca, &target, &binding),
        );
        let neighbour = self
            .xml
            .element(last(root, &["component", "reference", "wire"])?);
        draft.add_after(
            &self.xml,
            neighbour,
            &format!("<{sca}wire{mark}>{ends}</{sca}wire>"),
        );
        Some(draft)
    }
}
