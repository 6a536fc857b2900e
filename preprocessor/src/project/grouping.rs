//! Decides which of an input's files belong to which project.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use crate::engines;
use crate::input::files::Files;
use crate::input::paths::{folder_of, is_process};

/// Each project's files, by its root. A file belongs to the nearest root above it.
pub fn paths_by_root(files: &Files<'_>) -> BTreeMap<PathBuf, Vec<PathBuf>> {
    let roots = project_roots(files);
    let mut groups: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
    for path in files.sources() {
        if let Some(root) = nearest_root(&roots, path) {
            groups
                .entry(root.to_owned())
                .or_default()
                .push(path.to_owned());
        }
    }
    groups.retain(|_, paths| paths.iter().any(|path| is_process(path)));
    groups
}

/// The folders that descriptors describe, and the folder of each process that is in none of those.
fn project_roots<'f>(files: &'f Files<'_>) -> HashSet<&'f Path> {
    let processes: Vec<&Path> = files.sources().filter(|path| is_process(path)).collect();
    let process_folders: HashSet<&Path> = processes
        .iter()
        .flat_map(|path| path.ancestors().skip(1))
        .collect();
    let described: HashSet<&Path> = files
        .sources()
        .filter_map(|path| engines::project_root(files, path, &processes, &process_folders))
        .collect();
    let mut roots = described.clone();
    for process in processes {
        if nearest_root(&described, process).is_none() {
            roots.insert(folder_of(process));
        }
    }
    roots
}

fn nearest_root<'p>(roots: &HashSet<&Path>, path: &'p Path) -> Option<&'p Path> {
    path.ancestors().find(|folder| roots.contains(folder))
}
