//! Copies of WSDL documents: to bring them into a project, or to make them offer only Presoak's port.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use presoak_soap::wsdl::{BoundPort, Definitions, Relocatable};
use presoak_soap::{attribute, children};

use crate::descriptor::Site;
use crate::edit::{Copy, Draft};
use crate::files::{as_url, file_name, folder_of};
use crate::new_wsdl::location;
use crate::skip::Skip;
use crate::xml::{Xml, name};

pub struct Copier<'a> {
    site: Site<'a>,
    /// Where documents from outside the project go.
    folder: &'a Path,
    stem: &'a str,
    redirect: Option<Redirect<'a>>,
    /// Stands in for an import of its namespace that is out of reach.
    pub in_place_of_remote: Option<&'a Definitions>,
    copies: HashMap<PathBuf, PathBuf>,
    pub draft: Draft,
}

#[derive(Clone, Copy)]
pub struct Redirect<'a> {
    pub port: BoundPort<'a>,
    pub url: &'a str,
}

impl<'a> Copier<'a> {
    pub fn new(
        site: Site<'a>,
        folder: &'a Path,
        stem: &'a str,
        redirect: Option<Redirect<'a>>,
    ) -> Self {
        Self {
            site,
            folder,
            stem,
            redirect,
            in_place_of_remote: None,
            copies: HashMap::new(),
            draft: Draft::default(),
        }
    }

    fn is_deployed(site: Site<'_>, path: &Path) -> bool {
        path.starts_with(&site.project.root) && site.files.listed.contains_key(path)
    }

    pub fn has_copied(&self, path: &Path) -> bool {
        self.copies.contains_key(path)
    }

    /// Where the deployed project will find a document: where it is, or in a copy.
    pub fn bring(&mut self, path: &Path) -> Result<PathBuf, Skip> {
        let offers_ports = || {
            self.site
                .files
                .wsdl(path)
                .is_ok_and(|wsdl| wsdl.ports().next().is_some())
        };
        let is_in_reach = Self::is_deployed(self.site, path) || as_url(path).is_some();
        if is_in_reach && !(self.redirect.is_some() && offers_ports()) {
            return Ok(path.to_owned());
        }
        self.copy(path)
    }

    pub fn copy(&mut self, path: &Path) -> Result<PathBuf, Skip> {
        if let Some(copy) = self.copies.get(path) {
            return Ok(copy.clone());
        }
        let files = self.site.files;
        let unusable = |problem: presoak_config::Problem| {
            Skip::NeedsWsdl(format!("{}: {}", file_name(path), problem.cause))
        };
        let xml = files.xml(path).map_err(unusable)?;
        let found = Relocatable::find(xml.file()).map_err(unusable)?;
        let folder = self.site.folder_beside(path).unwrap_or(self.folder);
        let number = self.copies.len() + usize::from(self.redirect.is_none());
        let number = if number == 0 {
            String::new()
        } else {
            format!(".{number}")
        };
        let target = folder.join(format!(
            "{}{number}.{}",
            self.stem,
            if name(xml.root()) == "schema" {
                "xsd"
            } else {
                "wsdl"
            }
        ));
        self.copies.insert(path.to_owned(), target.clone());
        let mut copy = Copy::of(&xml, xml.root());
        for reference in &found.references {
            let stand_in = self
                .in_place_of_remote
                .filter(|found| imports_namespace(&xml, &reference.location, &found.namespace));
            let Some(referred) = files
                .find(path, &reference.location)
                .or(stand_in.map(|found| found.path.clone()))
            else {
                continue;
            };
            let brought = self.bring(&referred)?;
            if brought != referred || folder != folder_of(path) {
                copy = copy.replace(reference.range.clone(), &location(&brought, folder));
            }
        }
        if let Some(redirect) = self.redirect {
            copy = redirect.apply(copy, &xml, &found);
        }
        self.draft
            .new_files
            .insert(target.clone(), copy.into_file());
        Ok(target)
    }
}

impl Redirect<'_> {
    /// Keeps only its port, at Presoak's address.
    fn apply<'x>(self, mut copy: Copy<'x>, xml: &'x Xml, found: &Relocatable) -> Copy<'x> {
        let (service_name, port_name) = (&self.port.service.name.name, &self.port.port.name);
        for service in children(xml.root(), "service") {
            if xml.path() != self.port.document.path
                || attribute(service, "name") != Some(service_name)
            {
                copy = copy.without(service);
            }
            copy = children(service, "port")
                .filter(|port| attribute(*port, "name") != Some(port_name))
                .fold(copy, Copy::without);
        }
        let addresses = found
            .addresses
            .iter()
            .filter(|address| (&address.service, &address.port) == (service_name, port_name));
        addresses
            .flat_map(|address| &address.ranges)
            .fold(copy, |copy, range| copy.replace(range.clone(), self.url))
    }
}

fn imports_namespace(xml: &Xml, location: &str, namespace: &str) -> bool {
    children(xml.root(), "import").any(|import| {
        (
            attribute(import, "location"),
            attribute(import, "namespace"),
        ) == (Some(location), Some(namespace))
    })
}
