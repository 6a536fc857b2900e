//! What a link is connected to, and whether a twin can stand in for that.

use std::path::Path;

use presoak_soap::wsdl::{BoundPort, Wsdl};

use crate::engines::open_esb::endpoint::Endpoint;
use crate::engines::twin::Twin;
use crate::engines::unique_names::UniqueNames;
use crate::input::files::Files;
use crate::input::paths::{file_name, folder_of, has_extension, has_name};
use crate::input::skip::Skip;
use crate::input::xml::{Element, child_elements, local_name};

const HTTP_BINDING: &str = "sun-http-binding";

pub struct Provider<'a> {
    pub endpoint: Endpoint,
    /// The `<provides>` in its unit.
    pub provides: Element<'a>,
    /// Such as `sun-jms-binding`.
    pub component: &'a str,
    /// Whether that component is an engine, and no binding.
    pub is_engine: bool,
}

impl Provider<'_> {
    /// `folder` has the application's own WSDL and policies.
    pub fn check(&self, files: &Files<'_>, folder: &Path) -> Result<(), Skip> {
        let service = &self.endpoint.service.name;
        if self.is_engine {
            return Err(Skip::InMemory(service.clone()));
        }
        if self.component != HTTP_BINDING {
            return Err(Skip::NotSoap(self.component.to_owned()));
        }
        // An `application-config` replaces the address on the server, and handlers may sign.
        if let Some(setting) = child_elements(self.provides).find(|setting| is_filled(*setting)) {
            return Err(Skip::TiedSetting(format!(
                "the port {} has `{}`",
                self.endpoint.name,
                local_name(setting)
            )));
        }
        match client_policy(files, folder, service) {
            Some(policy) => Err(Skip::TiedSetting(format!(
                "{} has policies for {service}",
                file_name(policy)
            ))),
            None => Ok(()),
        }
    }

    pub fn port<'w>(&self, wsdl: &'w Wsdl, descriptor: &Path) -> Result<BoundPort<'w>, Skip> {
        let Endpoint { service, name } = &self.endpoint;
        wsdl.port_with_binding(service, name)
            .ok_or_else(|| Skip::MissingPort {
                descriptor: file_name(descriptor).to_owned(),
                port: format!("{name} of {service}"),
            })
    }
}

/// The editor leaves empty settings behind, such as `<application-config name=""/>`.
fn is_filled(setting: Element<'_>) -> bool {
    let mut values = setting.descendants().flat_map(|node| node.attributes());
    values.any(|attribute| !attribute.value().is_empty())
}

/// `wsit-client.xml` imports a file beside it for each service that has policies.
fn client_policy<'f>(files: &'f Files<'_>, folder: &'f Path, service: &str) -> Option<&'f Path> {
    let index = files
        .below(folder)
        .find(|path| has_name(path, "wsit-client.xml"))?;
    files.below(folder_of(index)).find(|path| {
        has_extension(path, &["xml"])
            && files.has_text(path, "Policy")
            && files.has_text(path, service)
    })
}

/// Processes of one namespace share the endpoint of a link's name, and it can have only one twin.
pub fn reserve_twin_endpoint(
    taken: &UniqueNames,
    link: &Endpoint,
    twin: &Twin<'_>,
) -> Result<(), Skip> {
    let key = format!("{} {} {}", link.service, link.name, twin.name);
    if taken.reserve(&key, |_| false) == key {
        return Ok(());
    }
    Err(Skip::TiedSetting(
        "another process of this namespace has a link of this name, and so the same endpoint"
            .into(),
    ))
}
