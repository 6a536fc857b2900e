//! The `.casa` file of a composite application. A build keeps each connection in it that is not
//! deleted.

use std::collections::HashMap;
use std::rc::Rc;

use presoak_soap::{attribute, children};
use roxmltree::NodeId;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor};
use crate::engines::open_esb::casa_wsdl::PortWsdl;
use crate::engines::open_esb::endpoint::Endpoint;
use crate::engines::open_esb::provider::{Provider, reserve_twin_endpoint};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::engines::unique_names::UniqueNames;
use crate::input::paths::{file_name, folder_of};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, descendants, is_named, local_name};

const ENGINE_UNIT: &str = "service-engine-service-unit";
const BINDING_UNIT: &str = "binding-component-service-unit";

pub struct Casa {
    xml: Rc<Xml>,
    /// The endpoints of its BPEL modules, by their processes' namespaces.
    by_namespace: HashMap<String, Vec<ModuleEndpoint>>,
    /// Its modules are rewritten as projects of their own, but share its names.
    names: UniqueNames,
}

struct ModuleEndpoint {
    endpoint: Endpoint,
    /// Its `<endpoint>`.
    declaration: NodeId,
    /// The `<consumes>` or `<provides>` in its module's unit.
    use_in_unit: NodeId,
    module: String,
    /// Older files do not say.
    process_name: Option<String>,
}

/// How a link reaches its partner.
struct Route<'a> {
    link: &'a ModuleEndpoint,
    connection: Element<'a>,
    provider_declaration: Element<'a>,
    provider: Provider<'a>,
}

impl Casa {
    pub fn new(xml: Rc<Xml>) -> Self {
        let mut by_namespace: HashMap<String, Vec<ModuleEndpoint>> = HashMap::new();
        for unit in descendants(xml.root(), ENGINE_UNIT) {
            if !attribute(unit, "component-name").is_some_and(|name| name.contains("bpel")) {
                continue;
            }
            for found in unit
                .children()
                .filter_map(|used| ModuleEndpoint::read(&xml, unit, used))
            {
                let namespace = found.endpoint.service.namespace.clone();
                by_namespace.entry(namespace).or_default().push(found);
            }
        }
        Self {
            xml,
            by_namespace,
            names: UniqueNames::default(),
        }
    }

    fn endpoints_of<'a>(&'a self, process: &Process) -> impl Iterator<Item = &'a ModuleEndpoint> {
        let endpoints = self.by_namespace.get(&process.name.namespace);
        endpoints.into_iter().flatten().filter(|found| {
            let process_name = found.process_name.as_ref();
            process_name.is_none_or(|name| *name == process.name.name)
        })
    }

    fn route(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Route<'_>, Skip> {
        let root = self.xml.root();
        let unbound = || Skip::Unbound(file_name(self.xml.path()).to_owned());
        let link = self
            .endpoints_of(context.process)
            .find(|found| found.endpoint.is_of_link(context.process, link))
            .ok_or_else(unbound)?;
        let link_id = attribute(self.xml.element(link.declaration), "name");
        let connections: Vec<Element<'_>> = descendants(root, "connection")
            .filter(|connection| attribute(*connection, "consumer") == link_id)
            .filter(|connection| !is_deleted(*connection))
            .collect();
        let connection = match connections[..] {
            [] => return Err(unbound()),
            [connection] => connection,
            _ => return Err(Skip::Dynamic("it has several connections".into())),
        };
        let provider_id = attribute(connection, "provider").ok_or_else(unbound)?;
        let provider_declaration = declaration(&self.xml, provider_id).ok_or_else(unbound)?;
        let provides = descendants(root, "provides")
            .filter(|provides| attribute(*provides, "endpoint") == Some(provider_id))
            .find(|provides| !provides.ancestors().any(is_deleted))
            .ok_or_else(unbound)?;
        let unit = provides
            .ancestors()
            .find(|unit| matches!(local_name(*unit), ENGINE_UNIT | BINDING_UNIT))
            .ok_or_else(unbound)?;
        let provider = Provider {
            endpoint: Endpoint::of(provider_declaration).ok_or_else(unbound)?,
            provides,
            component: attribute(unit, "component-name").unwrap_or("an unnamed binding"),
            is_engine: local_name(unit) == ENGINE_UNIT,
        };
        provider.check(context.files, &folder_of(self.xml.folder()).join("jbiasa"))?;
        Ok(Route {
            link,
            connection,
            provider_declaration,
            provider,
        })
    }

    fn port_wsdl<'a>(&self, context: ProcessContext<'_>, route: &Route<'a>) -> PortWsdl<'a> {
        let port = route.provider.provides.parent_element();
        let link = port.and_then(|port| child(port, "link"));
        PortWsdl::find(context, self.xml.path(), link, &route.link.module)
    }

    /// A copy of an `<endpoint>`, for the service of this name. Gives the copy's id.
    fn declare(&self, original: Element<'_>, service: &str, draft: &mut Draft) -> String {
        let is_in_use = |id: &str| declaration(&self.xml, id).is_some();
        let wanted = format!(
            "{service}_{}",
            attribute(original, "name").unwrap_or_default()
        );
        let id = self.names.reserve(&wanted, is_in_use);
        let mut copy = ElementCopy::renamed(&self.xml, self.xml.element(original.id()), &id);
        copy.set_local_part(original, "service-name", service);
        if attribute(original, "display-name").is_some() {
            copy.set_attribute(original, "display-name", service);
        }
        draft.add_copy(copy);
        id
    }
}

impl Descriptor for Casa {
    fn describes(&self, process: &Process) -> bool {
        self.endpoints_of(process).any(|found| {
            let link_name = &found.endpoint.service.name;
            process.links_named(link_name).next().is_some()
        })
    }

    fn names_folder_of(&self, process: &Process) -> bool {
        self.endpoints_of(process).any(|found| {
            let mut folders = process.path().iter();
            folders.any(|folder| *folder == *found.module)
        })
    }

    fn takes_initialize_partner_role(&self) -> bool {
        false
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let route = self.route(context, link)?;
        let wsdl = self.port_wsdl(context, &route).documents;
        let mut partner = Partner::at_port(route.provider.port(&wsdl, self.xml.path())?, None)?;
        partner.documents = Some(wsdl);
        Ok(partner)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let xml = &self.xml;
        let route = self.route(context, twin.original)?;
        let wsdl = self.port_wsdl(context, &route);
        let port = route.provider.port(&wsdl.documents, xml.path())?;
        let mut draft = Draft::default();
        let added = wsdl.add_twin(context, port, twin, &self.names, &mut draft)?;
        reserve_twin_endpoint(&self.names, &route.link.endpoint, twin)?;

        let link_id = self.declare(xml.element(route.link.declaration), twin.name, &mut draft);
        let port_id = self.declare(route.provider_declaration, &added.service, &mut draft);

        let consumes = xml.element(route.link.use_in_unit);
        let mut copy = ElementCopy::of(xml, consumes);
        copy.set_attribute(consumes, "endpoint", &link_id);
        draft.add_copy(copy);

        let provides = route.provider.provides;
        let listed_port = provides.parent_element().unwrap_or(provides);
        let mut copy = ElementCopy::of(xml, listed_port);
        copy.set_attribute(provides, "endpoint", &port_id);
        added.relink(&mut copy);
        // The server must not listen at Presoak's address.
        for inbound in children(listed_port, "consumes") {
            copy.remove(inbound);
        }
        draft.add_copy(copy);

        let mut copy = ElementCopy::of(xml, route.connection);
        copy.set_attribute(route.connection, "consumer", &link_id);
        copy.set_attribute(route.connection, "provider", &port_id);
        copy.set_attribute(route.connection, "state", "new");
        draft.add_copy(copy);
        Ok(Binding::Drafted(draft))
    }
}

impl ModuleEndpoint {
    fn read(xml: &Xml, unit: Element<'_>, used: Element<'_>) -> Option<Self> {
        let declaration = declaration(xml, attribute(used, "endpoint")?)?;
        Some(Self {
            endpoint: Endpoint::of(declaration)?,
            declaration: declaration.id(),
            use_in_unit: used.id(),
            module: attribute(unit, "unit-name").unwrap_or_default().to_owned(),
            process_name: attribute(declaration, "process-name")
                .filter(|name| !name.is_empty())
                .map(str::to_owned),
        })
    }
}

fn declaration<'a>(xml: &'a Xml, id: &str) -> Option<Element<'a>> {
    children(child(xml.root(), "endpoints")?, "endpoint").find(|endpoint| is_named(*endpoint, id))
}

fn is_deleted(element: Element<'_>) -> bool {
    attribute(element, "state") == Some("deleted")
}
