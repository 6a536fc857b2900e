//! WSO2's endpoint references, in an `.epr` file or inline. Their address overrides the WSDL's.

use std::rc::Rc;

use presoak_soap::attribute;

use super::check_policy;
use crate::edit::{Copy, Draft};
use crate::files::Files;
use crate::skip::Skip;
use crate::xml::{Element, Xml, below, child, name, text};

pub struct Reference<'a> {
    /// The `<endpoint>` in deploy.xml.
    endpoint: Element<'a>,
    file: Option<Rc<Xml>>,
}

impl<'a> Reference<'a> {
    pub fn of(files: &Files<'_>, deploy: &Xml, service: Element<'a>) -> Result<Option<Self>, Skip> {
        let Some(endpoint) = child(service, "endpoint") else {
            return Ok(None);
        };
        let read = |location: &str| {
            let path = files
                .find(deploy.path(), location)
                .filter(|path| files.listed.contains_key(path));
            let xml = path.and_then(|path| files.xml(&path).ok());
            xml.ok_or_else(|| {
                Skip::TiedSetting(format!(
                    "the endpoint reference {location} is malformed or not in the project"
                ))
            })
        };
        let reference = Self {
            endpoint,
            file: attribute(endpoint, "endpointReference")
                .map(read)
                .transpose()?,
        };
        for security in below(reference.root(), "enableWsSec") {
            check_policy(
                files,
                deploy.path(),
                attribute(security, "policy").unwrap_or("of enableWsSec"),
            )?;
        }
        Ok(Some(reference))
    }

    fn root(&self) -> Element<'_> {
        self.file.as_ref().map_or(self.endpoint, |file| file.root())
    }

    pub fn address(&self) -> Option<String> {
        below(self.root(), "Address")
            .map(text)
            .find(|address| !address.is_empty())
            .map(str::to_owned)
    }

    /// Keeps the twin's `<invoke>` from inheriting the address, and keeps all else that the reference says.
    pub fn redirect<'c>(
        &self,
        invoke: Copy<'c>,
        stem: &str,
        url: &str,
        draft: &mut Draft,
    ) -> Copy<'c> {
        let says_more = |item: Element<'_>| {
            item.is_element() && !matches!(name(item), "endpoint" | "EndpointReference" | "Address")
        };
        if !self.root().descendants().any(says_more) {
            return invoke.without(self.endpoint);
        }
        let addresses = below(self.root(), "Address");
        let Some(file) = &self.file else {
            return addresses.fold(invoke, |copy, address| copy.set_text(address, url));
        };
        let copy = addresses.fold(Copy::of(file, file.root()), |copy, address| {
            copy.set_text(address, url)
        });
        draft
            .new_files
            .insert(file.folder().join(format!("{stem}.epr")), copy.into_file());
        let written = attribute(self.endpoint, "endpointReference").unwrap_or_default();
        let folder = written
            .rfind(['/', '\\', ':'])
            .map_or("", |last| &written[..=last]);
        invoke.set(
            self.endpoint,
            "endpointReference",
            &format!("{folder}{stem}.epr"),
        )
    }
}
