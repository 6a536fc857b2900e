//! SwitchYard runs ODE and has its `deploy.xml`, but binds in `switchyard.xml`. No twin is bound
//! there, so this only finds the true reason for a skip.

use std::path::PathBuf;
use std::rc::Rc;

use presoak_soap::{attribute, children};

use crate::engines::ode::deploy_xml::{DeployXml, InvokeEntry};
use crate::input::files::Files;
use crate::input::paths::has_name;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child_elements, descendants, is_named, local_name};

/// What SwitchYard's `deploy.xml` has in place of a port's name.
const NO_PORT: &str = "ignored";

pub struct SwitchYard {
    /// Whether the project has a `switchyard.xml`, even one that cannot be read.
    pub is_present: bool,
    configs: Vec<Rc<Xml>>,
}

impl SwitchYard {
    pub fn read(files: &Files<'_>, project_paths: &[PathBuf]) -> Self {
        let paths: Vec<&PathBuf> = project_paths
            .iter()
            .filter(|path| has_name(path, "switchyard.xml"))
            .collect();
        Self {
            is_present: !paths.is_empty(),
            configs: paths.iter().flat_map(|path| files.xml(path)).collect(),
        }
    }

    /// Fails if SwitchYard binds the link.
    pub fn check(&self, deploy: &DeployXml, entry: &InvokeEntry<'_>) -> Result<(), Skip> {
        if !self.is_present && entry.port != NO_PORT {
            return Ok(());
        }
        let name = &entry.service.name;
        match self.binding_kind(name) {
            Some(kind) if kind != "soap" => Err(Skip::NotSoap(format!(
                "{} (binding.{kind} in switchyard.xml)",
                kind.to_uppercase()
            ))),
            None if deploy.provides(&entry.service) || self.has_component_service(name) => {
                Err(Skip::InMemory(name.clone()))
            }
            _ => Err(Skip::SwitchYard(name.clone())),
        }
    }

    /// Such as `jms`, for the `binding.jms` of the reference that has or promotes this name.
    fn binding_kind(&self, name: &str) -> Option<&str> {
        let promotes_it = |reference: Element<'_>| {
            attribute(reference, "promote")
                .is_some_and(|promoted| promoted.rsplit('/').next() == Some(name))
        };
        self.elements("reference")
            .filter(|reference| is_named(*reference, name) || promotes_it(*reference))
            .flat_map(child_elements)
            .find_map(|binding| local_name(binding).strip_prefix("binding."))
    }

    fn has_component_service(&self, name: &str) -> bool {
        self.elements("component")
            .flat_map(|component| children(component, "service"))
            .any(|service| is_named(service, name))
    }

    fn elements(&self, kind: &'static str) -> impl Iterator<Item = Element<'_>> {
        self.configs
            .iter()
            .flat_map(move |config| descendants(config.root(), kind))
    }
}
