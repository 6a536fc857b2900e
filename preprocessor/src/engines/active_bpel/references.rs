//! The WSDL documents that a `.pdd` lists. Their locations are keys into the unit's catalog, and
//! the engine fetches a URL that the catalog lacks.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::attribute;
use presoak_soap::wsdl::Wsdl;

use crate::input::files::Files;
use crate::input::paths::{folder_of, is_http};
use crate::input::xml::{Element, Xml, child_elements, descendants, local_name};

const CATALOGS: [&str; 2] = ["META-INF/catalog.xml", "META-INF/wsdlCatalog.xml"];

pub struct References {
    pub pdd: Rc<Xml>,
    /// The Designer's sources have none.
    pub catalog: Option<Rc<Xml>>,
}

impl References {
    pub fn read(files: &Files<'_>, pdd: &Rc<Xml>) -> Result<Self, Problem> {
        let path = files.folders_above(pdd.path()).find_map(|folder| {
            CATALOGS
                .iter()
                .find_map(|catalog| files.find_in(folder, catalog))
        });
        Ok(Self {
            pdd: pdd.clone(),
            catalog: path.map(|path| files.xml(&path)).transpose()?,
        })
    }

    /// The descriptor's `<wsdl>` elements.
    pub fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        child_elements(self.pdd.root())
            .filter(|list| matches!(local_name(*list), "references" | "wsdlReferences"))
            .flat_map(|list| descendants(list, "wsdl"))
    }

    /// The documents of this namespace that the catalog leads to.
    pub fn documents(&self, files: &Files<'_>, namespace: &str) -> Wsdl {
        let mut wsdl = Wsdl::default();
        for location in self.locations(namespace) {
            if let Some(path) = self.file_at(files, location)
                && let Ok(found) = files.wsdl(&path)
            {
                wsdl.documents.extend(found.documents);
            }
        }
        wsdl
    }

    /// The URL from which the engine fetches a document of this namespace.
    pub fn url(&self, files: &Files<'_>, namespace: &str) -> Option<&str> {
        self.locations(namespace)
            .into_iter()
            .find(|location| is_http(location) && self.file_at(files, location).is_none())
    }

    /// The catalog's entry for a file.
    pub fn entry_for(&self, files: &Files<'_>, path: &Path) -> Option<Element<'_>> {
        self.entries()
            .find(|entry| self.file_of(files, *entry).as_deref() == Some(path))
    }

    fn locations(&self, namespace: &str) -> Vec<&str> {
        self.elements()
            .filter(|element| attribute(*element, "namespace") == Some(namespace))
            .filter_map(|element| attribute(element, "location"))
            .collect()
    }

    fn file_at(&self, files: &Files<'_>, location: &str) -> Option<PathBuf> {
        let entry = self
            .entries()
            .find(|entry| attribute(*entry, "location") == Some(location))?;
        self.file_of(files, entry)
    }

    fn file_of(&self, files: &Files<'_>, entry: Element<'_>) -> Option<PathBuf> {
        let unit = folder_of(self.catalog.as_ref()?.folder());
        files.find_in(unit, attribute(entry, "classpath")?.trim_start_matches('/'))
    }

    fn entries(&self) -> impl Iterator<Item = Element<'_>> {
        self.catalog
            .iter()
            .flat_map(|catalog| descendants(catalog.root(), "wsdlEntry"))
    }
}
