//! Copies WSDL documents and schemas: to bring them into a project, or to make them offer only
//! Presoak's port.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::wsdl::{BoundPort, Definitions, Relocatable};
use presoak_soap::{attribute, children};

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::input::paths::{as_url, file_name, folder_of, import_location};
use crate::input::skip::Skip;
use crate::input::xml::{Xml, is_named, local_name};

pub struct WsdlCopier<'a> {
    context: ProcessContext<'a>,
    /// Where copies of documents from outside the project go.
    folder: &'a Path,
    stem: &'a str,
    redirect: Option<Redirect<'a>>,
    copy_by_original: HashMap<PathBuf, PathBuf>,
    draft: Draft,
}

/// Makes the copies offer one port alone, at Presoak's address.
#[derive(Clone, Copy)]
pub struct Redirect<'a> {
    pub port: BoundPort<'a>,
    pub url: &'a str,
    /// Replaces an import of its namespace that cannot be found.
    pub substitute: Option<&'a Definitions>,
}

impl<'a> WsdlCopier<'a> {
    pub fn new(context: ProcessContext<'a>, folder: &'a Path, stem: &'a str) -> Self {
        Self {
            context,
            folder,
            stem,
            redirect: None,
            copy_by_original: HashMap::new(),
            draft: Draft::default(),
        }
    }

    pub fn with_redirect(mut self, redirect: Redirect<'a>) -> Self {
        self.redirect = Some(redirect);
        self
    }

    pub fn copy_of(&self, original: &Path) -> Option<&Path> {
        self.copy_by_original.get(original).map(PathBuf::as_path)
    }

    /// A draft that adds the copies.
    pub fn into_draft(self) -> Draft {
        self.draft
    }

    /// Gives the path at which the deployed project will find the document: its own, or that of a
    /// copy.
    pub fn copy_if_needed(&mut self, path: &Path) -> Result<PathBuf, Skip> {
        let engine_can_read_it = self.context.is_in_project(path) || as_url(path).is_some();
        if !engine_can_read_it || (self.redirect.is_some() && self.offers_ports(path)) {
            return self.copy(path);
        }
        Ok(path.to_owned())
    }

    /// Copies a document, and those that it refers to where that is needed. Gives the copy's path.
    pub fn copy(&mut self, path: &Path) -> Result<PathBuf, Skip> {
        if let Some(copy) = self.copy_of(path) {
            return Ok(copy.to_owned());
        }
        let unusable =
            |problem: Problem| Skip::NeedsWsdl(format!("{}: {}", file_name(path), problem.cause));
        let xml = self.context.files.xml(path).map_err(unusable)?;
        let relocatable = Relocatable::find(xml.file()).map_err(unusable)?;
        let folder = self.context.folder_beside(path).unwrap_or(self.folder);
        let target = folder.join(self.next_file_name(&xml));
        // This comes before the references are followed, because documents may refer to each other
        // in a circle.
        self.copy_by_original
            .insert(path.to_owned(), target.clone());

        let mut copy = ElementCopy::of_root(&xml);
        for reference in &relocatable.references {
            let Some(referred) = self.find_referred(&xml, &reference.location) else {
                continue;
            };
            let deployed = self.copy_if_needed(&referred)?;
            if deployed != referred || folder != folder_of(path) {
                copy.replace(reference.range.clone(), &import_location(&deployed, folder));
            }
        }
        if let Some(redirect) = self.redirect {
            redirect.remove_other_ports(&mut copy);
            redirect.set_address(&mut copy, &relocatable);
        }
        self.draft.add_file(target.clone(), copy.into_file());
        Ok(target)
    }

    fn offers_ports(&self, path: &Path) -> bool {
        self.context
            .files
            .wsdl(path)
            .is_ok_and(|wsdl| wsdl.ports().next().is_some())
    }

    /// `stem.wsdl` is the twin's own WSDL. With a redirect, that is the first copy. All other
    /// copies are numbered.
    fn next_file_name(&self, original: &Xml) -> String {
        let stem = self.stem;
        let extension = match local_name(original.root()) {
            "schema" => "xsd",
            _ => "wsdl",
        };
        let earlier_copies = self.copy_by_original.len();
        match self.redirect {
            Some(_) if earlier_copies == 0 => format!("{stem}.{extension}"),
            Some(_) => format!("{stem}.{earlier_copies}.{extension}"),
            None => format!("{stem}.{}.{extension}", earlier_copies + 1),
        }
    }

    fn find_referred(&self, from: &Xml, location: &str) -> Option<PathBuf> {
        if let Some(path) = self.context.files.find(from.path(), location) {
            return Some(path);
        }
        let substitute = self.redirect?.substitute?;
        let imports_its_namespace = children(from.root(), "import").any(|import| {
            attribute(import, "location") == Some(location)
                && attribute(import, "namespace") == Some(&substitute.namespace)
        });
        imports_its_namespace.then(|| substitute.path.clone())
    }
}

impl Redirect<'_> {
    fn remove_other_ports(self, copy: &mut ElementCopy<'_>) {
        let xml = copy.xml();
        let is_document_of_port = xml.path() == self.port.document.path;
        for service in children(xml.root(), "service") {
            if !is_document_of_port || !is_named(service, &self.port.service.name.name) {
                copy.remove(service);
            }
            for port in children(service, "port") {
                if !is_named(port, &self.port.port.name) {
                    copy.remove(port);
                }
            }
        }
    }

    fn set_address(self, copy: &mut ElementCopy<'_>, relocatable: &Relocatable) {
        for address in &relocatable.addresses {
            if address.service == self.port.service.name.name && address.port == self.port.port.name
            {
                for range in &address.ranges {
                    copy.replace(range.clone(), self.url);
                }
            }
        }
    }
}
