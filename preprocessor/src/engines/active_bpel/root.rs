//! Which process a `.pdd` names, and so where its unit starts.

use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::{QName, attribute};

use crate::input::files::Files;
use crate::input::paths::folder_of;
use crate::input::xml::Xml;

/// How many folders below a unit's root a descriptor that names no process is taken to belong to it.
const NEARBY_LEVELS: usize = 2;

pub struct NamedProcess {
    /// In a packed unit, `location` is the process's path from the root. The Designer's sources
    /// have the same `location`, but another layout.
    path: Option<PathBuf>,
    name: Option<QName>,
}

impl NamedProcess {
    pub fn read(files: &Files<'_>, pdd: &Xml) -> Result<Self, Problem> {
        Ok(Self {
            path: located(files, pdd, pdd.path()).map(|(_, process)| process),
            name: pdd.file().qname(pdd.root(), "name")?,
        })
    }

    pub fn is(&self, path: &Path, name: &QName) -> bool {
        match (&self.path, &self.name) {
            (Some(own_path), _) => own_path == path,
            (None, Some(own)) if own.namespace.is_empty() => own.name == name.name,
            (None, Some(own)) => own == name,
            (None, None) => false,
        }
    }
}

pub fn find_root<'p>(files: &Files<'_>, path: &'p Path, processes: &[&Path]) -> Option<&'p Path> {
    if let Ok(pdd) = files.xml(path)
        && let Some((root, _)) = located(files, &pdd, path)
    {
        return Some(root);
    }
    let above_meta_inf = files
        .folders_above(path)
        .find(|folder| folder.ends_with("META-INF"))
        .map(folder_of);
    let has_a_process = |folder: &&Path| processes.iter().any(|path| path.starts_with(folder));
    files
        .folders_above(path)
        .take(NEARBY_LEVELS + 1)
        .chain(above_meta_inf)
        .find(has_a_process)
}

/// The folder from which the descriptor's `location` leads to a file, and that file.
fn located<'p>(files: &Files<'_>, pdd: &Xml, path: &'p Path) -> Option<(&'p Path, PathBuf)> {
    let location = attribute(pdd.root(), "location")?.trim_start_matches('/');
    files
        .folders_above(path)
        .find_map(|folder| Some((folder, files.find_in(folder, location)?)))
}
