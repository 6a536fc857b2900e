//! What `deploy.xml` says about each process and its links.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::wsdl::{BoundPort, Wsdl};
use presoak_soap::{QName, attribute, children};
use roxmltree::NodeId;

use crate::input::files::Files;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, local_name, namespace, qname_attribute, text};

const NAMESPACES: [&str; 2] = [
    "http://www.apache.org/ode/schemas/dd/2007/03",
    "http://ode.fivesight.com/schemas/2006/06/27/dd",
];

pub struct DeployXml {
    pub xml: Rc<Xml>,
    /// The `<process>` elements, by the name that the process has in its BPEL file.
    deployments: HashMap<QName, Vec<NodeId>>,
    /// The services that the unit's own processes provide.
    provided: HashSet<QName>,
}

/// An `<invoke>` of the descriptor, which binds a link to a port.
pub struct InvokeEntry<'a> {
    pub element: Element<'a>,
    pub service_element: Element<'a>,
    pub service: QName,
    pub port: &'a str,
}

impl DeployXml {
    /// `None` if the file is not ODE's.
    pub fn read(files: &Files<'_>, path: &Path) -> Result<Option<Self>, Problem> {
        if is_ant_script(files, path) {
            return Ok(None);
        }
        let xml = files.xml(path)?;
        if !NAMESPACES.contains(&namespace(xml.root())) {
            return Ok(None);
        }
        let mut deploy = Self {
            xml: xml.clone(),
            deployments: HashMap::new(),
            provided: HashSet::new(),
        };
        for process in children(xml.root(), "process") {
            deploy.add_deployment(process)?;
            deploy.add_provided_services(process)?;
        }
        Ok(Some(deploy))
    }

    fn add_deployment(&mut self, process: Element<'_>) -> Result<(), Problem> {
        self.xml.file().required(process, "name")?;
        let deployed_name = self.xml.file().qname(process, "name")?;
        // One BPEL file may be deployed under several names. `<type>` then has the name from the
        // file.
        let type_name =
            child(process, "type").and_then(|element| QName::resolve(element, text(element)));
        if let Some(name) = type_name.or(deployed_name) {
            self.deployments.entry(name).or_default().push(process.id());
        }
        Ok(())
    }

    /// Also checks that the name of every other service can be resolved.
    fn add_provided_services(&mut self, process: Element<'_>) -> Result<(), Problem> {
        for entry in process.children() {
            for service in children(entry, "service") {
                if let Some(name) = self.xml.file().qname(service, "name")?
                    && local_name(entry) == "provide"
                {
                    self.provided.insert(name);
                }
            }
        }
        Ok(())
    }

    /// The `<process>` elements that deploy a process.
    pub fn deployments(&self, process: &Process) -> impl Iterator<Item = Element<'_>> {
        let ids = self.deployments.get(&process.name).into_iter().flatten();
        ids.map(|id| self.xml.element(*id))
    }

    /// The link's entries in all deployments. There is at least one, and all name the same port.
    pub fn invoke_entries(
        &self,
        process: &Process,
        link: &PartnerLink,
    ) -> Result<Vec<InvokeEntry<'_>>, Skip> {
        let entries: Vec<InvokeEntry<'_>> = self
            .deployments(process)
            .flat_map(|deployment| children(deployment, "invoke"))
            .filter(|invoke| attribute(*invoke, "partnerLink") == Some(&link.name))
            .filter_map(InvokeEntry::read)
            .collect();
        let Some(first) = entries.first() else {
            return Err(Skip::Unbound("deploy.xml".into()));
        };
        if entries
            .iter()
            .any(|entry| entry.service != first.service || entry.port != first.port)
        {
            return Err(Skip::Dynamic(
                "deploy.xml binds the link to several services".into(),
            ));
        }
        Ok(entries)
    }

    /// ODE finds its own processes by service name, whatever the port, unless `usePeer2Peer` is
    /// off.
    pub fn is_called_in_memory(&self, entry: &InvokeEntry<'_>) -> bool {
        let is_turned_off = matches!(
            attribute(entry.element, "usePeer2Peer"),
            Some("false" | "0")
        );
        self.provides(&entry.service) && !is_turned_off
    }

    pub fn provides(&self, service: &QName) -> bool {
        self.provided.contains(service)
    }
}

impl<'a> InvokeEntry<'a> {
    fn read(element: Element<'a>) -> Option<Self> {
        let service_element = child(element, "service")?;
        Some(Self {
            element,
            service_element,
            service: qname_attribute(service_element, "name")?,
            port: attribute(service_element, "port")?,
        })
    }

    pub fn find_port<'w>(&self, wsdl: &'w Wsdl) -> Result<BoundPort<'w>, Skip> {
        wsdl.port_with_binding(&self.service, self.port)
            .ok_or_else(|| Skip::MissingPort {
                descriptor: "deploy.xml".into(),
                port: format!("{} of {}", self.port, self.service),
            })
    }
}

/// Ant scripts are often called `deploy.xml` too. They are not parsed, since they may use entities
/// that only Ant finds.
fn is_ant_script(files: &Files<'_>, path: &Path) -> bool {
    let Ok(file) = files.decode(path) else {
        return false;
    };
    file.text().contains("<project") && !file.text().contains("<process")
}
