//! Apache ODE and WSO2: `deploy.xml`.

mod endpoint;
mod epr;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::wsdl::{self, BoundPort};
use presoak_soap::{QName, attribute, children, escape};
use roxmltree::NodeId;

use self::endpoint::Properties;
use self::epr::Reference;
use super::{Descriptor, Partner, Site, Twin};
use crate::counter::{self, Counter};
use crate::edit::{ADDED, Copy, Draft, mark};
use crate::files::{Files, file_name};
use crate::new_wsdl::{self, location};
use crate::process::{Dialect, Link, Process};
use crate::skip::Skip;
use crate::xml::{Element, Xml, child, name, prefix, text};

const NAMESPACES: [&str; 2] = [
    "http://www.apache.org/ode/schemas/dd/2007/03",
    "http://ode.fivesight.com/schemas/2006/06/27/dd",
];

pub struct Ode {
    xml: Rc<Xml>,
    processes: HashMap<QName, Vec<NodeId>>,
    provided: HashSet<QName>,
    properties: Properties,
}

/// An `<invoke>` of the descriptor.
struct Binding<'a> {
    invoke: Element<'a>,
    service: Element<'a>,
    name: QName,
    port: &'a str,
}

impl Ode {
    pub fn open(
        files: &Files<'_>,
        paths: &[PathBuf],
        path: &Path,
    ) -> Result<Option<Self>, Problem> {
        // Ant's scripts often have this name too, and entities that only Ant can find.
        let is_ants = files.decode(path).is_ok_and(|file| {
            file.text().contains("<project") && !file.text().contains("<process")
        });
        if is_ants {
            return Ok(None);
        }
        let xml = files.xml(path)?;
        if !xml
            .root()
            .tag_name()
            .namespace()
            .is_some_and(|namespace| NAMESPACES.contains(&namespace))
        {
            return Ok(None);
        }
        let (mut processes, mut provided): (HashMap<_, Vec<_>>, HashSet<_>) = Default::default();
        for process in children(xml.root(), "process") {
            xml.file().required(process, "name")?;
            // One file may be deployed under several names, each with that file's `type`.
            let own = xml.file().qname(process, "name")?;
            let kind = child(process, "type").and_then(|kind| QName::resolve(kind, text(kind)));
            if let Some(name) = kind.or(own) {
                processes.entry(name).or_default().push(process.id());
            }
            for service in process
                .children()
                .flat_map(|binding| children(binding, "service"))
            {
                let name = xml.file().qname(service, "name")?;
                provided.extend(name.filter(|_| {
                    service
                        .parent()
                        .is_some_and(|parent| self::name(parent) == "provide")
                }));
            }
        }
        Ok(Some(Self {
            xml,
            processes,
            provided,
            properties: Properties::read(files, paths)?,
        }))
    }

    fn deployments(&self, process: &Process) -> impl Iterator<Item = Element<'_>> {
        self.processes
            .get(&process.name)
            .into_iter()
            .flatten()
            .map(|id| self.xml.element(*id))
    }

    fn bindings(&self, process: &Process, link: &Link) -> Result<Vec<Binding<'_>>, Skip> {
        let invokes = self
            .deployments(process)
            .flat_map(|deployed| children(deployed, "invoke"));
        let bindings = invokes
            .filter(|invoke| attribute(*invoke, "partnerLink") == Some(&link.name))
            .filter_map(|invoke| {
                let service = child(invoke, "service")?;
                let name = QName::resolve(service, attribute(service, "name")?)?;
                Some(Binding {
                    invoke,
                    service,
                    name,
                    port: attribute(service, "port")?,
                })
            });
        let bindings: Vec<Binding<'_>> = bindings.collect();
        match bindings.first() {
            None => Err(Skip::Unbound("deploy.xml".into())),
            Some(first)
                if bindings
                    .iter()
                    .all(|other| (&other.name, other.port) == (&first.name, first.port)) =>
            {
                Ok(bindings)
            }
            Some(_) => Err(Skip::Dynamic(
                "deploy.xml binds the link to several services".into(),
            )),
        }
    }

    fn port<'a>(site: Site<'a>, binding: &Binding<'_>) -> Result<BoundPort<'a>, Skip> {
        let port = site
            .project
            .wsdl
            .port(&binding.name, binding.port)
            .filter(|port| port.binding().is_some());
        port.ok_or_else(|| {
            Skip::Unbound(format!(
                "deploy.xml names the port {} of {}, which no WSDL has, so it",
                binding.port, binding.name
            ))
        })
    }

    /// Axis2's settings for one service.
    fn axis2(&self, site: Site<'_>, service: &QName) -> Result<Option<Rc<Xml>>, Skip> {
        let Some(path) = site
            .files
            .find(self.xml.path(), &format!("{}.axis2", service.name))
        else {
            return Ok(None);
        };
        let xml = site
            .files
            .xml(&path)
            .map_err(|_| Skip::TiedSetting(format!("{} is malformed", file_name(&path))))?;
        let acts = |item: Element<'_>| {
            name(item) == "items"
                && ["Signature", "Encrypt"]
                    .iter()
                    .any(|act| text(item).contains(act))
        };
        if xml
            .root()
            .descendants()
            .any(|item| wsdl::protects_messages(item) || acts(item))
        {
            return Err(Skip::Protected(format!("in {}", file_name(&path))));
        }
        Ok(Some(xml))
    }
}

/// A policy that cannot be read may sign or encrypt.
fn check_policy(files: &Files<'_>, from: &Path, policy: &str) -> Result<(), Skip> {
    let xml = files
        .find(from, policy)
        .and_then(|path| files.xml(&path).ok());
    match xml.map(|xml| xml.root().descendants().any(wsdl::protects_messages)) {
        Some(false) => Ok(()),
        Some(true) => Err(Skip::Protected(policy.to_owned())),
        None => Err(Skip::Protected(format!(
            "{policy}, which is not in the project and so may be one that"
        ))),
    }
}

impl Descriptor for Ode {
    fn describes(&self, process: &Process) -> bool {
        self.processes.contains_key(&process.name)
    }

    fn binds(&self, process: &Process, link: &str) -> bool {
        self.deployments(process)
            .flat_map(|deployed| deployed.children())
            .any(|item| attribute(item, "partnerLink") == Some(link))
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let binding = self.bindings(site.process, link)?.swap_remove(0);
        // ODE finds its own processes by service name, whatever the port.
        if self.provided.contains(&binding.name)
            && !matches!(
                attribute(binding.invoke, "usePeer2Peer"),
                Some("false" | "0")
            )
        {
            return Err(Skip::InMemory(binding.name.name));
        }
        let reference = Reference::of(site.files, &self.xml, binding.service)?;
        if let Some(policy) =
            self.properties
                .get(&binding.name, binding.port, "security.policy.file")
        {
            check_policy(site.files, &policy.file, &policy.value)?;
        }
        self.axis2(site, &binding.name)?;
        let address = reference.and_then(|reference| reference.address());
        let address = address.or_else(|| self.properties.address(&binding.name, binding.port));
        Partner::at(Self::port(site, &binding)?, address)
    }

    fn bind(&self, site: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        let bindings = self.bindings(site.process, twin.link)?;
        let (first, mut draft) = (&bindings[0], Draft::default());
        let port = Self::port(site, first)?;
        let folder = site
            .folder_beside(&port.document.path)
            .unwrap_or(self.xml.folder());
        let stem = twin.stem(site, folder);
        let wsdl = new_wsdl::service(&stem, &[port], twin.url, |document| {
            location(document, folder)
        })?;
        draft
            .new_files
            .insert(folder.join(format!("{stem}.wsdl")), wsdl);
        for Binding {
            invoke, service, ..
        } in &bindings
        {
            let written = attribute(*service, "name").unwrap_or_default();
            let renamed = written
                .split_once(':')
                .map_or(stem.clone(), |(prefix, _)| format!("{prefix}:{stem}"));
            let mut copy = Copy::of(&self.xml, *invoke)
                .with("partnerLink", twin.name)
                .set(*service, "name", &renamed);
            if let Some(reference) = Reference::of(site.files, &self.xml, *service)? {
                copy = reference.redirect(copy, &stem, twin.url, &mut draft);
            }
            draft.add_copy(copy);
        }
        if let Some(axis2) = self.axis2(site, &first.name)? {
            draft.new_files.insert(
                self.xml.folder().join(format!("{stem}.axis2")),
                Copy::of(&axis2, axis2.root()).into_file(),
            );
        }
        self.properties
            .carry_over(&first.name, first.port, &stem, twin, &mut draft);
        Ok(Some(draft))
    }

    fn bind_counter(&self, site: Site<'_>, counter: &Counter) -> Option<Draft> {
        let mut draft = Draft::default();
        for deployed in self.deployments(site.process) {
            let last = deployed
                .children()
                .rfind(|item| matches!(name(*item), "provide" | "invoke"))?;
            let (dd, link, mark) = (prefix(deployed), escape(&counter.link), mark(ADDED));
            let service = format!(
                "<{dd}service xmlns:presoak-runs=\"{}\" name=\"presoak-runs:{}\" port=\"{}\"/>",
                counter::NAMESPACE,
                counter::SERVICE,
                counter::PORT
            );
            // Otherwise ODE suspends the process when the call fails.
            let fault = "<failureHandling xmlns=\"http://ode.apache.org/activityRecovery\"><faultOnFailure>true</faultOnFailure></failureHandling>";
            draft.add_after(
                &self.xml,
                last,
                &format!("<{dd}invoke partnerLink=\"{link}\"{mark}>{service}{fault}</{dd}invoke>"),
            );
            if site.process.dialect == Dialect::Bpel11 {
                let path = site
                    .files
                    .find(self.xml.path(), attribute(deployed, "bpel11wsdlFileName")?)?;
                let own = site
                    .files
                    .xml(&path)
                    .ok()
                    .filter(|_| site.files.listed.contains_key(&path))?;
                let first = own
                    .root()
                    .children()
                    .find(|item| item.is_element() && name(*item) != "documentation")?;
                let location = escape(&location(&counter.wsdl, own.folder())).into_owned();
                let import = format!(
                    "<{}import namespace=\"{}\" location=\"{location}\"{mark}/>",
                    prefix(own.root()),
                    counter::NAMESPACE
                );
                draft.add_before(&own, first, &import);
            }
        }
        if self.properties.has_address_for_all() {
            let path = self
                .xml
                .folder()
                .join(format!("{}.endpoint", counter::SERVICE));
            let address = format!("twin.{}.ode.address={}", counter::SERVICE, counter.url);
            draft
                .new_files
                .insert(path, endpoint::new_file(counter::NAMESPACE, &[address]));
        }
        Some(draft)
    }
}
