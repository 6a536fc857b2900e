//! Apache ODE and WSO2: `deploy.xml`.

mod counter;
mod deploy_xml;
mod endpoint_reference;
mod properties;
mod security;
mod switchyard;
mod twin_properties;

use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::attribute;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::descriptor::{Binding, Descriptor, Engine, Place};
use crate::engines::ode::deploy_xml::{DeployXml, InvokeEntry};
use crate::engines::ode::endpoint_reference::EndpointReference;
use crate::engines::ode::properties::Properties;
use crate::engines::ode::switchyard::SwitchYard;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::input::files::Files;
use crate::input::paths::{has_name, import_location};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;

pub const ENGINE: Engine = Engine {
    name: "Apache ODE",
    is_named_like_descriptor: |path| has_name(path, "deploy.xml"),
    place: Place::BelowRoot(0),
    open,
};

struct Ode {
    deploy: DeployXml,
    properties: Properties,
    switchyard: SwitchYard,
}

fn open(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let Some(deploy) = DeployXml::read(files, path)? else {
        return Ok(None);
    };
    let properties = Properties::read(files, project_paths)?;
    Ok(Some(Box::new(Ode {
        deploy,
        properties,
        switchyard: SwitchYard::read(files, project_paths),
    })))
}

impl Descriptor for Ode {
    fn describes(&self, process: &Process) -> bool {
        self.deploy.deployments(process).next().is_some()
    }

    fn has_entry_for(&self, process: &Process, link_name: &str) -> bool {
        self.deploy
            .deployments(process)
            .flat_map(|deployment| deployment.children())
            .any(|entry| attribute(entry, "partnerLink") == Some(link_name))
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let entries = self.deploy.invoke_entries(context.process, link)?;
        let entry = &entries[0];
        self.switchyard.check(&self.deploy, entry)?;
        if self.deploy.is_called_in_memory(entry) {
            return Err(Skip::InMemory(entry.service.name.clone()));
        }
        let reference =
            EndpointReference::read(context.files, &self.deploy.xml, entry.service_element)?;
        if let Some(policy) =
            self.properties
                .get(&entry.service, entry.port, "security.policy.file")
        {
            security::check_policy(context.files, &policy.file, &policy.value)?;
        }
        security::checked_axis2_file(context.files, &self.deploy.xml, &entry.service)?;
        let address = reference
            .and_then(|reference| reference.address())
            .or_else(|| self.properties.address(&entry.service, entry.port));
        Partner::at_port(entry.find_port(context.wsdl)?, address)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let xml = &self.deploy.xml;
        let entries = self.deploy.invoke_entries(context.process, twin.original)?;
        let first = &entries[0];
        let port = first.find_port(context.wsdl)?;
        let folder = context
            .folder_beside(&port.document.path)
            .unwrap_or(xml.folder());
        let stem = twin.reserve_stem(context, folder);

        let mut draft = Draft::default();
        let wsdl = twin_service::wsdl(&stem, &[port], twin.url, |imported| {
            import_location(imported, folder)
        })?;
        draft.add_file(folder.join(format!("{stem}.wsdl")), wsdl);
        for entry in &entries {
            self.copy_entry(context.files, entry, twin, &stem, &mut draft)?;
        }
        if let Some(axis2) = security::checked_axis2_file(context.files, xml, &first.service)? {
            let path = xml.folder().join(format!("{stem}.axis2"));
            draft.add_file(path, ElementCopy::of_root(&axis2).into_file());
        }
        twin_properties::copy_for_twin(&self.properties, first, twin, &stem, &mut draft);
        Ok(Binding::Drafted(draft))
    }

    fn bind_counter(&self, context: ProcessContext<'_>, counter: &Counter) -> Option<Binding> {
        if self.switchyard.is_present {
            return None;
        }
        counter::bind(&self.deploy, &self.properties, context, counter).map(Binding::Drafted)
    }
}

impl Ode {
    /// Adds an `<invoke>` that binds the twin to its service, which is named `stem`.
    fn copy_entry(
        &self,
        files: &Files<'_>,
        entry: &InvokeEntry<'_>,
        twin: &Twin<'_>,
        stem: &str,
        draft: &mut Draft,
    ) -> Result<(), Skip> {
        let xml = &self.deploy.xml;
        let mut copy = ElementCopy::of(xml, entry.element);
        copy.set_attribute(entry.element, "partnerLink", twin.name);
        copy.set_local_part(entry.service_element, "name", stem);
        if let Some(reference) = EndpointReference::read(files, xml, entry.service_element)? {
            reference.redirect(&mut copy, stem, twin.url, draft);
        }
        draft.add_copy(copy);
        Ok(())
    }
}
