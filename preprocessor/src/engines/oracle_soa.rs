//! Oracle SOA Suite 11g and 12c: `composite.xml`.

mod component;
mod counter;
mod import;
mod reference;
mod reference_wsdl;
mod settings;
mod twin_wsdl;
mod wiring;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::children;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::descriptor::{Binding, Descriptor, Engine, Place};
use crate::engines::oracle_soa::component::Component;
use crate::engines::oracle_soa::reference::Reference;
use crate::engines::oracle_soa::reference_wsdl::ReferenceWsdl;
use crate::engines::oracle_soa::settings::{Settings, copy_link_properties};
use crate::engines::oracle_soa::wiring::Wiring;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::paths::has_name;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Xml, is_named};

const NAMESPACE: &str = "http://xmlns.oracle.com/sca/1.0";

pub const ENGINE: Engine = Engine {
    name: "Oracle SOA Suite",
    is_named_like_descriptor: |path| has_name(path, "composite.xml"),
    place: Place::BelowRoot(0),
    open,
};

struct Composite {
    xml: Rc<Xml>,
    components: Vec<Component>,
    settings: Settings,
}

fn open(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let xml = files.xml(path)?;
    if !xml.root().has_tag_name((NAMESPACE, "composite")) {
        return Ok(None);
    }
    let mut components = Vec::new();
    for element in children(xml.root(), "component") {
        if let Some(component) = Component::read(files, &xml, element)? {
            components.push(component);
        }
    }
    let settings = Settings::read(files, project_paths, &xml)?;
    Ok(Some(Box::new(Composite {
        xml,
        components,
        settings,
    })))
}

impl Descriptor for Composite {
    fn describes(&self, process: &Process) -> bool {
        self.components
            .iter()
            .any(|component| component.runs(process))
    }

    fn takes_initialize_partner_role(&self) -> bool {
        false
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let reference = self.wiring(context.process, link)?.reference;
        self.settings.check()?;
        ReferenceWsdl::read(context, &self.xml, &reference).partner()
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let wiring = self.wiring(context.process, twin.original)?;
        let reference = &wiring.reference;
        reference.check_url(twin.url)?;

        let mut draft = Draft::default();
        let address = twin_wsdl::address(context, &self.xml, reference, twin, &mut draft)?;

        let twin_reference = twin
            .project_names
            .reserve(twin.name, |name| self.uses_name(name));
        let component_type = wiring.component_type;
        draft.add_copy(ElementCopy::renamed(
            component_type.xml,
            wiring.component_reference,
            twin.name,
        ));
        draft.add_copy(reference.copy_for_twin(&self.xml, &twin_reference, &address));
        draft.add_copy(wiring.wire_for_twin(&self.xml, twin.name, &twin_reference));

        if let Some(proxy) = reference.proxy_properties().next() {
            let cause = "this proxy leads to the partner, so the twin does not get it";
            let fix = format!("set it as the `proxy` of service `{}`", twin.service.name);
            draft.warnings.push(self.xml.problem(proxy, cause, fix));
        }
        draft
            .warnings
            .extend(self.transaction_warning(context.process, reference, twin));
        copy_link_properties(&self.xml, wiring.component.element(), twin, &mut draft);
        copy_link_properties(component_type.xml, component_type.element, twin, &mut draft);
        self.settings
            .copy_fault_bindings(reference.name(), &twin_reference, twin, &mut draft);
        self.settings
            .warn_of_plans(reference.name(), twin, &mut draft);
        Ok(Binding::Drafted(draft))
    }

    fn bind_counter(&self, context: ProcessContext<'_>, counter: &Counter) -> Option<Binding> {
        let component = self
            .components
            .iter()
            .find(|component| component.runs(context.process))?;
        counter::bind(&self.xml, component, counter).map(Binding::Drafted)
    }
}

impl Composite {
    fn wiring(&self, process: &Process, link: &PartnerLink) -> Result<Wiring<'_>, Skip> {
        let running: Vec<&Component> = self
            .components
            .iter()
            .filter(|component| component.runs(process))
            .collect();
        match running[..] {
            [] => Err(Skip::Unbound("composite.xml".into())),
            [component] => Wiring::find(&self.xml, component, link),
            _ => Err(Skip::Dynamic(
                "several components run this process, each with its own wires".into(),
            )),
        }
    }

    /// Oracle may call a composite on its own server in memory, inside the caller's transaction.
    fn transaction_warning(
        &self,
        process: &Process,
        reference: &Reference<'_>,
        twin: &Twin<'_>,
    ) -> Option<Problem> {
        let place = reference.address().unwrap_or(reference.wsdl_location());
        if !place.contains("/soa-infra/services/") {
            return None;
        }
        let write = process
            .invokes_of(twin.original)
            .find(|invoke| !twin.service.is_read(&invoke.operation))?;
        let cause = format!(
            "`{}` is another composite. Through Presoak, its write `{}` cannot join this process's transaction",
            reference.name(),
            write.operation
        );
        let fix = "if a rollback must undo that write, take the link out of `partner_links`";
        Some(
            process
                .xml
                .problem(process.xml.element(write.node), cause, fix),
        )
    }

    /// Services, components and references share one set of names.
    fn uses_name(&self, name: &str) -> bool {
        self.xml
            .root()
            .children()
            .any(|child| is_named(child, name))
    }
}
