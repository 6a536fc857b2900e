//! A packed service assembly. Its `jbi.xml` has the connections, and that of each unit in it has
//! the unit's endpoints.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::attribute;
use presoak_soap::wsdl::Wsdl;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor};
use crate::engines::open_esb::endpoint::Endpoint;
use crate::engines::open_esb::provider::{Provider, reserve_twin_endpoint};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::engines::unique_names::UniqueNames;
use crate::input::archive::JBI_DESCRIPTOR;
use crate::input::files::Files;
use crate::input::paths::{folder_of, has_extension, import_location};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, descendants, text};

struct Assembly {
    /// `None` for a module that was given by itself.
    xml: Option<Rc<Xml>>,
    units: Vec<Unit>,
    /// Its modules are rewritten as projects of their own, but share its names.
    names: UniqueNames,
}

struct Unit {
    root: PathBuf,
    component: String,
    xml: Rc<Xml>,
}

/// How a link reaches its partner.
struct Route<'a> {
    assembly: &'a Xml,
    module: &'a Unit,
    consumes: Element<'a>,
    link: Endpoint,
    provider_unit: &'a Unit,
    provider: Provider<'a>,
}

/// `None` for a unit of an assembly, which is read with that.
pub fn open(files: &Files<'_>, path: &Path) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let root = folder_of(folder_of(path));
    if root != files.base && files.is_listed(&folder_of(root).join(JBI_DESCRIPTOR)) {
        return Ok(None);
    }
    let xml = files.xml(path)?;
    let mut assembly = Assembly {
        xml: None,
        units: Vec::new(),
        names: UniqueNames::default(),
    };
    if child(xml.root(), "service-assembly").is_none() {
        assembly.units.push(Unit {
            root: root.to_owned(),
            component: String::new(),
            xml,
        });
        return Ok(Some(Box::new(assembly)));
    }
    for target in descendants(xml.root(), "target") {
        let unit_root = root.join(child(target, "artifacts-zip").map_or("", text));
        if let Some(descriptor) = files.find_in(&unit_root, JBI_DESCRIPTOR) {
            assembly.units.push(Unit {
                root: unit_root,
                component: child(target, "component-name").map_or("", text).to_owned(),
                xml: files.xml(&descriptor)?,
            });
        }
    }
    assembly.xml = Some(xml);
    Ok(Some(Box::new(assembly)))
}

impl Assembly {
    fn module_of(&self, process: &Process) -> Option<&Unit> {
        self.units
            .iter()
            .find(|unit| process.path().starts_with(&unit.root))
    }

    fn route(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Route<'_>, Skip> {
        let assembly = self.xml.as_deref().ok_or(Skip::NeedsAssembly)?;
        let unbound = || Skip::Unbound("the assembly's jbi.xml".into());
        let module = self.module_of(context.process).ok_or_else(unbound)?;
        let consumes = module.consumes(context.process, link).ok_or_else(unbound)?;
        let link = Endpoint::of(consumes).ok_or_else(unbound)?;
        let mut providers: Vec<Endpoint> = connections_of(assembly, &link)
            .filter_map(|connection| Endpoint::of(child(connection, "provider")?))
            .collect();
        providers.dedup();
        if providers.len() > 1 {
            return Err(Skip::Dynamic("it has several connections".into()));
        }
        let endpoint = providers.pop().ok_or_else(unbound)?;
        let Some((provider_unit, provides)) = self
            .units
            .iter()
            .find_map(|unit| Some((unit, unit.provides(&endpoint)?)))
        else {
            // Another assembly on the same server provides it.
            return Err(Skip::InMemory(endpoint.service.name));
        };
        let provider = Provider {
            endpoint,
            provides,
            component: &provider_unit.component,
            is_engine: !provider_unit.is_binding(),
        };
        provider.check(context.files, &provider_unit.root)?;
        Ok(Route {
            assembly,
            module,
            consumes,
            link,
            provider_unit,
            provider,
        })
    }
}

impl Descriptor for Assembly {
    fn describes(&self, process: &Process) -> bool {
        let Some(module) = self.module_of(process) else {
            return false;
        };
        // Other JBI servers have a `jbi.xml` too, but bind their links elsewhere.
        let mut links = process.links.iter();
        self.xml.is_some() || links.any(|link| module.consumes(process, link).is_some())
    }

    fn names_folder_of(&self, _process: &Process) -> bool {
        true
    }

    fn takes_initialize_partner_role(&self) -> bool {
        false
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let route = self.route(context, link)?;
        let wsdl = route.provider_unit.wsdl(context.files);
        let port = route.provider.port(&wsdl, route.assembly.path())?;
        let mut partner = Partner::at_port(port, None)?;
        partner.documents = Some(wsdl);
        Ok(partner)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let route = self.route(context, twin.original)?;
        let wsdl = route.provider_unit.wsdl(context.files);
        let port = route.provider.port(&wsdl, route.assembly.path())?;
        let folder = folder_of(&port.document.path);
        let service = self
            .names
            .reserve(&twin.reserve_stem(context, folder), |_| false);
        let import = |imported: &Path| import_location(imported, folder);
        let content = twin_service::wsdl(&service, &[port], twin.url, import)?;
        reserve_twin_endpoint(&self.names, &route.link, twin)?;

        let mut draft = Draft::default();
        draft.add_file(folder.join(format!("{service}.wsdl")), content);
        route.copy_endpoints(twin.name, &service, &mut draft);
        route.copy_connections(twin.name, &service, &mut draft);
        Ok(Binding::Drafted(draft))
    }
}

impl Route<'_> {
    fn copy_endpoints(&self, twin_link: &str, twin_service: &str, draft: &mut Draft) {
        let mut consumes = ElementCopy::of(&self.module.xml, self.consumes);
        consumes.set_local_part(self.consumes, "service-name", twin_link);
        if let Some(shown_name) = child(self.consumes, "display-name") {
            consumes.set_text(shown_name, twin_link);
        }
        draft.add_copy(consumes);

        let mut provides = ElementCopy::of(&self.provider_unit.xml, self.provider.provides);
        provides.set_local_part(self.provider.provides, "service-name", twin_service);
        draft.add_copy(provides);
    }

    /// A link with redelivery or throttling has a second `<connection>` for that. Newer servers also
    /// list how each link is routed, and each provider's port type.
    fn copy_connections(&self, twin_link: &str, twin_service: &str, draft: &mut Draft) {
        let root = self.assembly.root();
        let routings = descendants(root, "source").filter(|source| self.link.is_at(*source));
        let port_type = descendants(root, "by-provider")
            .find(|provider| self.provider.endpoint.is_at(*provider))
            .and_then(|provider| provider.parent_element());
        for original in connections_of(self.assembly, &self.link)
            .chain(routings)
            .chain(port_type)
        {
            let mut copy = ElementCopy::of(self.assembly, original);
            for element in original.descendants() {
                if self.link.is_at(element) {
                    copy.set_local_part(element, "service-name", twin_link);
                } else if self.provider.endpoint.is_at(element) {
                    copy.set_local_part(element, "service-name", twin_service);
                }
            }
            draft.add_copy(copy);
        }
    }
}

impl Unit {
    fn consumes(&self, process: &Process, link: &PartnerLink) -> Option<Element<'_>> {
        descendants(self.xml.root(), "consumes").find(|consumes| {
            Endpoint::of(*consumes).is_some_and(|endpoint| endpoint.is_of_link(process, link))
        })
    }

    fn provides(&self, endpoint: &Endpoint) -> Option<Element<'_>> {
        descendants(self.xml.root(), "provides").find(|provides| endpoint.is_at(*provides))
    }

    fn is_binding(&self) -> bool {
        let services = child(self.xml.root(), "services");
        services.and_then(|services| attribute(services, "binding-component")) == Some("true")
    }

    /// A binding's unit has a copy of every WSDL of the application.
    fn wsdl(&self, files: &Files<'_>) -> Wsdl {
        let documents = files
            .below(&self.root)
            .filter(|path| has_extension(path, &["wsdl"]))
            .flat_map(|path| files.definitions(path));
        Wsdl {
            documents: documents.collect(),
        }
    }
}

fn connections_of<'a>(assembly: &'a Xml, link: &Endpoint) -> impl Iterator<Item = Element<'a>> {
    descendants(assembly.root(), "connection").filter(|connection| {
        child(*connection, "consumer").is_some_and(|consumer| link.is_at(consumer))
    })
}
