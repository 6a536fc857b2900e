//! WSO2's endpoint references, in an `.epr` file or inline. Their address overrides the WSDL's.

use std::rc::Rc;

use presoak_soap::attribute;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::ode::security::check_policy;
use crate::input::files::Files;
use crate::input::paths::with_file_name;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, descendants, local_name, text};

pub struct EndpointReference<'a> {
    /// The `<endpoint>` in deploy.xml.
    endpoint: Element<'a>,
    /// `None` if the reference is written inside `endpoint`.
    file: Option<Rc<Xml>>,
}

impl<'a> EndpointReference<'a> {
    /// The reference of a `<service>` in deploy.xml, if it has one.
    pub fn read(
        files: &Files<'_>,
        deploy: &Xml,
        service: Element<'a>,
    ) -> Result<Option<Self>, Skip> {
        let Some(endpoint) = child(service, "endpoint") else {
            return Ok(None);
        };
        let file = match attribute(endpoint, "endpointReference") {
            Some(location) => Some(read_file(files, deploy, location)?),
            None => None,
        };
        let reference = Self { endpoint, file };
        for security in descendants(reference.root(), "enableWsSec") {
            let policy = attribute(security, "policy").unwrap_or("of enableWsSec");
            check_policy(files, deploy.path(), policy)?;
        }
        Ok(Some(reference))
    }

    pub fn address(&self) -> Option<String> {
        descendants(self.root(), "Address")
            .map(text)
            .find(|address| !address.is_empty())
            .map(str::to_owned)
    }

    /// Keeps the twin's `<invoke>` from inheriting the partner's address. The reference's other
    /// settings stay.
    pub fn redirect(
        &self,
        twin_entry: &mut ElementCopy<'_>,
        stem: &str,
        url: &str,
        draft: &mut Draft,
    ) {
        if !self.has_more_than_an_address() {
            twin_entry.remove(self.endpoint);
            return;
        }
        let Some(file) = &self.file else {
            self.set_addresses(twin_entry, url);
            return;
        };
        let new_name = format!("{stem}.epr");
        let mut file_copy = ElementCopy::of_root(file);
        self.set_addresses(&mut file_copy, url);
        draft.add_file(file.folder().join(&new_name), file_copy.into_file());

        let old_location = attribute(self.endpoint, "endpointReference").unwrap_or_default();
        let new_location = with_file_name(old_location, &new_name);
        twin_entry.set_attribute(self.endpoint, "endpointReference", &new_location);
    }

    fn root(&self) -> Element<'_> {
        match &self.file {
            Some(file) => file.root(),
            None => self.endpoint,
        }
    }

    fn has_more_than_an_address(&self) -> bool {
        self.root()
            .descendants()
            .filter(Element::is_element)
            .any(|element| {
                !matches!(
                    local_name(element),
                    "endpoint" | "EndpointReference" | "Address"
                )
            })
    }

    fn set_addresses(&self, copy: &mut ElementCopy<'_>, url: &str) {
        for address in descendants(self.root(), "Address") {
            copy.set_text(address, url);
        }
    }
}

fn read_file(files: &Files<'_>, deploy: &Xml, location: &str) -> Result<Rc<Xml>, Skip> {
    if let Some(path) = files.find(deploy.path(), location)
        && files.is_listed(&path)
        && let Ok(xml) = files.xml(&path)
    {
        return Ok(xml);
    }
    Err(Skip::TiedSetting(format!(
        "the endpoint reference {location} is malformed or not in the project"
    )))
}
