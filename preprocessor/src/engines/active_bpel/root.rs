//! Which process a `.pdd` names, and so where its unit starts.

use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::{QName, attribute};

use crate::input::files::Files;
use crate::input::paths::{folder_of, is_process};
use crate::input::process::Process;
use crate::input::xml::Xml;

/// How many folders below a unit's root a descriptor that names no process is taken to belong to it.
const NEARBY_LEVELS: usize = 2;

pub struct NamedProcess {
    /// The files of its unit that it may mean. If there is none, its process lies elsewhere.
    paths: Vec<PathBuf>,
    name: Option<QName>,
}

impl NamedProcess {
    /// In a packed unit, `location` is the process's path from the root. The Designer's sources have
    /// the same `location`, but another layout, so there the names decide.
    pub fn read(files: &Files<'_>, project_paths: &[PathBuf], pdd: &Xml) -> Result<Self, Problem> {
        let mut named = Self {
            paths: Vec::new(),
            name: pdd.file().qname(pdd.root(), "name")?,
        };
        if let Some((_, process)) = located(files, pdd, pdd.path()) {
            named.paths.push(process);
            return Ok(named);
        }
        for path in project_paths.iter().filter(|path| is_process(path)) {
            if let Ok(Some(process)) = files.xml(path).and_then(Process::read)
                && named.has_name_of(&process)
            {
                named.paths.push(path.clone());
            }
        }
        let location = Path::new(attribute(pdd.root(), "location").unwrap_or_default());
        let has_its_file_name = |path: &PathBuf| path.file_name() == location.file_name();
        if named.paths.iter().any(has_its_file_name) {
            named.paths.retain(has_its_file_name);
        }
        Ok(named)
    }

    pub fn may_be(&self, process: &Process) -> bool {
        if self.paths.is_empty() {
            return self.has_name_of(process);
        }
        self.paths.iter().any(|path| path == process.path())
    }

    pub fn is_ambiguous(&self) -> bool {
        self.paths.len() > 1
    }

    fn has_name_of(&self, process: &Process) -> bool {
        match &self.name {
            Some(name) if name.namespace.is_empty() => name.name == process.name.name,
            Some(name) => *name == process.name,
            None => false,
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
