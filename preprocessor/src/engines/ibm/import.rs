//! An `.import` file, which binds a module's reference to a partner.

use std::path::Path;
use std::rc::Rc;

use presoak_soap::wsdl::Wsdl;
use presoak_soap::{QName, attribute};

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::partner::Partner;
use crate::input::paths::file_name;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, local_name, qname_attribute};

const SOAP_BINDINGS: [&str; 2] = ["WebServiceImportBinding", "JaxWsImportBinding"];
/// A policy set that has one of these in its name signs or encrypts.
const PROTECTING_POLICY_SETS: [&str; 3] = ["WSSecurity", "SecureConversation", "RSP"];

pub struct Import<'a> {
    xml: &'a Xml,
    binding: Element<'a>,
}

impl<'a> Import<'a> {
    /// Fails for an import that cannot be redirected.
    pub fn read(xml: &'a Xml) -> Result<Self, Skip> {
        let Some(binding) = child(xml.root(), "esbBinding") else {
            return Err(Skip::Unbound(file_name(xml.path()).to_owned()));
        };
        check_is_soap(binding)?;
        check_is_unprotected(binding)?;
        Ok(Self { xml, binding })
    }

    /// An import's name is its path in the module, without the extension.
    fn name(&self) -> &'a str {
        attribute(self.xml.root(), "name").unwrap_or_default()
    }

    pub fn folder(&self) -> &'a Path {
        self.xml.folder()
    }

    /// Deployment settings refer to an import by its name, so they would not apply to a copy.
    pub fn check_has_no_settings_in(&self, deployment_settings: &[Rc<Xml>]) -> Result<(), Skip> {
        let name = self.name();
        for settings in deployment_settings {
            if settings
                .root()
                .descendants()
                .any(|element| mentions(element, name))
            {
                let file = file_name(settings.path());
                return Err(Skip::TiedSetting(format!(
                    "{file} has settings for the import {name}"
                )));
            }
        }
        Ok(())
    }

    pub fn partner(&self, wsdl: &Wsdl, link: &PartnerLink) -> Result<Partner, Skip> {
        let address = attribute(self.binding, "endpoint").map(str::to_owned);
        let service = qname_attribute(self.binding, "service");
        if let Some(service) = &service
            && let Some(port) = qname_attribute(self.binding, "port")
            && let Some(port) = wsdl.port(service, &port.name)
        {
            return Partner::at_port(port, address);
        }
        let service =
            service.unwrap_or_else(|| QName::new(local_name(self.xml.root()), &link.name));
        Partner::without_port(service, address)
    }

    /// Adds a copy whose endpoint is `url` beside the import, and gives the copy's name.
    pub fn add_copy(&self, stem: &str, url: &str, draft: &mut Draft) -> String {
        let name = match self.name().rsplit_once('/') {
            Some((folder, _)) => format!("{folder}/{stem}"),
            None => stem.to_owned(),
        };
        let root = self.xml.root();
        let mut copy = ElementCopy::renamed(self.xml, root, &name);
        copy.set_attribute(root, "displayName", stem);
        copy.set_attribute(self.binding, "endpoint", url);
        draft.add_file(
            self.folder().join(format!("{stem}.import")),
            copy.into_file(),
        );
        name
    }
}

fn check_is_soap(binding: Element<'_>) -> Result<(), Skip> {
    let kind = binding
        .attribute("type")
        .and_then(|prefixed| prefixed.rsplit(':').next())
        .unwrap_or("one without a type");
    if !SOAP_BINDINGS.contains(&kind) {
        return Err(Skip::NotSoap(kind.to_owned()));
    }
    Ok(())
}

fn check_is_unprotected(binding: Element<'_>) -> Result<(), Skip> {
    let policy_sets = binding
        .descendants()
        .flat_map(|element| element.attributes())
        .filter(|attribute| attribute.name().to_lowercase().contains("policyset"))
        .map(|attribute| attribute.value());
    for policy_set in policy_sets {
        if PROTECTING_POLICY_SETS
            .iter()
            .any(|part| policy_set.contains(part))
        {
            return Err(Skip::Protected(policy_set.to_owned()));
        }
    }
    Ok(())
}

fn mentions(element: Element<'_>, name: &str) -> bool {
    element
        .attributes()
        .any(|attribute| attribute.value() == name)
        || element.text().map(str::trim) == Some(name)
}
