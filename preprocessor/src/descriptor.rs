//! Deployment descriptors: one module for each engine, behind one interface.

mod active_bpel;
mod composite;
mod ibm;
mod none;
mod ode;
mod suitcase;

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

use presoak_config::{Problem, Service, WsdlSource};
use presoak_soap::QName;
use presoak_soap::wsdl::{BoundPort, OperationInfo, Protocol, Wsdl};

pub use self::none::NoDescriptor;
use crate::TWIN;
use crate::counter::Counter;
use crate::edit::Draft;
use crate::files::{Files, file_name, folder_of, has_extension, is_http};
use crate::process::{Link, Process};
use crate::project::Project;
use crate::skip::Skip;

pub trait Descriptor {
    fn describes(&self, process: &Process) -> bool;

    /// Whether it has an entry for a link of this name, even one that the process lacks.
    fn binds(&self, _process: &Process, _link: &str) -> bool {
        false
    }

    /// Where the link leads, or why it cannot be redirected.
    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip>;

    /// Binds a twin to Presoak, with the settings of its link. `None` leaves that to the owner.
    fn bind(&self, site: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip>;

    /// `None` where the engine cannot be given the counter.
    fn bind_counter(&self, _site: Site<'_>, _counter: &Counter) -> Option<Draft> {
        None
    }
}

/// A process in its surroundings.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub files: &'a Files<'a>,
    pub project: &'a Project,
    pub process: &'a Process,
}

#[derive(Debug, Clone, Default)]
pub struct Partner {
    /// The WSDL service, or what stands for it. With the address, it tells partners apart.
    pub service: Option<QName>,
    pub address: Option<String>,
    pub port_type: Option<QName>,
    /// The document that has its port.
    pub wsdl: Option<PathBuf>,
    pub operations: Vec<OperationInfo>,
}

pub struct Twin<'a> {
    pub link: &'a Link,
    pub name: &'a str,
    pub url: &'a str,
    pub service: &'a Service,
    pub names: &'a Names,
}

/// The names that a project's additions have taken, in lower case.
#[derive(Default)]
pub struct Names(RefCell<HashSet<String>>);

impl Names {
    /// `wanted`, or else that with a number.
    pub fn take(&self, wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
        let mut taken = self.0.borrow_mut();
        let mut names = std::iter::once(wanted.to_owned())
            .chain((2..).map(|number| format!("{wanted}_{number}")));
        names
            .find(|name| !is_taken(name) && taken.insert(name.to_lowercase()))
            .unwrap_or_default()
    }
}

impl Twin<'_> {
    /// A name for its service and its files in `folder`. A dot would split it in ODE's properties.
    pub fn stem(&self, site: Site<'_>, folder: &Path) -> String {
        let wanted = format!("{TWIN}{}_{}", site.process.name.name, self.link.name);
        let wanted: String = wanted
            .chars()
            .take(120)
            .map(|c| {
                if c.is_ascii_alphanumeric() || c == '-' {
                    c
                } else {
                    '_'
                }
            })
            .collect();
        self.names.take(&wanted, |name| {
            ["wsdl", "epr", "axis2", "import", "endpoint"]
                .iter()
                .any(|kind| site.files.has(&folder.join(format!("{name}.{kind}"))))
                || site
                    .project
                    .wsdl
                    .services()
                    .any(|(_, service)| service.name.name == name)
        })
    }

    /// The documents of the service's `wsdl` setting, for a binding that the project says is at `place`.
    pub fn configured_wsdl(&self, site: Site<'_>, place: &str) -> Result<Wsdl, Skip> {
        let path = match self
            .service
            .wsdl
            .as_ref()
            .ok_or_else(|| Skip::NeedsWsdl(place.to_owned()))?
        {
            WsdlSource::File(path) => presoak_config::tidy(path),
            WsdlSource::Url(url) => url.as_str().into(),
        };
        site.files.wsdl(&path).map_err(|problem| {
            Skip::NeedsWsdl(format!(
                "{place}, and {}: {}",
                problem.file.display(),
                problem.cause
            ))
        })
    }
}

impl Site<'_> {
    /// A document's folder, if new files may go there.
    pub fn folder_beside(self, document: &Path) -> Option<&Path> {
        (document.starts_with(&self.project.root) && self.files.is_source(document))
            .then(|| folder_of(document))
    }

    pub fn port_type(self, link: &Link) -> Option<QName> {
        let by_role = link.link_type.as_ref().zip(link.partner_role.as_ref());
        let by_role = by_role.and_then(|(link_type, role)| self.project.wsdl.role(link_type, role));
        by_role.or_else(|| {
            self.process
                .invokes_of(link)
                .find_map(|invoke| invoke.port_type.clone())
        })
    }
}

impl Partner {
    /// `address` is one that overrides the port's own.
    pub fn at(port: BoundPort<'_>, address: Option<String>) -> Result<Self, Skip> {
        let binding = port.binding().map(|(_, binding)| binding);
        if let Some(Protocol::Other(kind)) = binding.map(|binding| &binding.protocol) {
            return Err(Skip::NotSoap(kind.clone()));
        }
        if port.protects_messages() {
            return Err(Skip::Protected(format!(
                "in {}",
                file_name(&port.document.path)
            )));
        }
        Ok(Self {
            port_type: binding.map(|binding| binding.port_type.clone()),
            wsdl: Some(port.document.path.clone()),
            operations: port.operations(),
            ..Self::named(
                port.service.name.clone(),
                address.or_else(|| port.port.address.clone()),
            )?
        })
    }

    pub fn named(service: QName, address: Option<String>) -> Result<Self, Skip> {
        let scheme = address
            .as_deref()
            .and_then(|address| address.split_once(':'))
            .map(|(scheme, _)| scheme.to_lowercase());
        match scheme.as_deref() {
            Some(scheme @ ("jms" | "mailto" | "tcp" | "local" | "vfs" | "jbi" | "sb" | "t3")) => {
                Err(Skip::NotSoap(format!("{scheme}:")))
            }
            _ => Ok(Self {
                service: Some(service),
                address,
                ..Self::default()
            }),
        }
    }

    /// Where no WSDL tells the operations, the invokes do.
    pub fn complete(&mut self, site: Site<'_>, link: &Link) {
        self.port_type = self.port_type.take().or_else(|| site.port_type(link));
        if let (true, Some(port_type)) = (self.operations.is_empty(), &self.port_type) {
            self.operations = site.project.wsdl.operations(port_type, None);
        }
        for invoke in site.process.invokes_of(link) {
            if !invoke.operation.is_empty()
                && self
                    .operations
                    .iter()
                    .all(|known| known.name != invoke.operation)
            {
                let (name, element) = (invoke.operation.clone(), invoke.operation.clone());
                self.operations.push(OperationInfo {
                    name,
                    element,
                    action: None,
                    is_one_way: !invoke.has_reply,
                });
            }
        }
    }
}

/// Servers publish a WSDL at their endpoint, with `?wsdl`.
fn endpoint_beside(wsdl_location: &str) -> Option<String> {
    let (endpoint, query) = wsdl_location.split_once('?')?;
    (is_http(endpoint) && query.eq_ignore_ascii_case("wsdl")).then(|| endpoint.to_owned())
}

/// The root of the project that `path` describes, if it looks like a descriptor.
pub fn root_of<'p>(
    files: &Files<'_>,
    path: &'p Path,
    with_processes: &HashSet<&Path>,
) -> Option<&'p Path> {
    // These two may lie in a folder beside the processes'.
    let reach = match file_name(path).to_lowercase().as_str() {
        "deploy.xml" | "bpel.xml" | "composite.xml" | "sca.module" => 1,
        _ if has_extension(path, &["pdd", "component"]) => 3,
        _ => return None,
    };
    let folders = || {
        folder_of(path)
            .ancestors()
            .take_while(|folder| folder.starts_with(&files.base))
    };
    let module = folders().find(|folder| files.has(&folder.join("sca.module")));
    module.or_else(|| {
        folders()
            .take(reach)
            .find(|folder| with_processes.contains(folder))
    })
}

/// `None` if `path` is no descriptor. `paths` are its project's files.
pub fn open(
    files: &Files<'_>,
    paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    fn boxed(found: Option<impl Descriptor + 'static>) -> Option<Box<dyn Descriptor>> {
        found.map(|descriptor| Box::new(descriptor) as _)
    }
    Ok(match file_name(path).to_lowercase().as_str() {
        "deploy.xml" => boxed(ode::Ode::open(files, paths, path)?),
        "bpel.xml" => boxed(suitcase::Suitcase::open(files, path)?),
        "composite.xml" => boxed(composite::Composite::open(files, paths, path)?),
        _ if has_extension(path, &["pdd"]) => boxed(active_bpel::Pdd::open(files, paths, path)?),
        _ if has_extension(path, &["component"]) => {
            boxed(ibm::Component::open(files, paths, path)?)
        }
        _ => None,
    })
}
