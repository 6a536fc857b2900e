//! Deployment descriptors: a folder for each engine, behind one interface.
//!
//! To add an engine:
//!
//! 1. Give it a module here, with a type that implements [`Descriptor`]. `active_bpel` is a short example.
//! 2. Give that module an [`Engine`], which says what its descriptors are called, and list it in [`ENGINES`].
//! 3. If its files have an extension of their own, add that to `EXTENSIONS` in `input/marks.rs`. Files with other
//!    extensions are neither unpacked nor restored. If a twin gets such a file, add it to `FILE_EXTENSIONS` in
//!    `engines/twin.rs` too.
//!
//! A link that cannot be redirected safely gets a [`Skip`](crate::input::skip::Skip) from
//! `Descriptor::partner`.

pub mod context;
pub mod counter;
pub mod descriptor;
pub mod no_descriptor;
pub mod partner;
pub mod twin;
pub mod unique_names;

mod twin_service;
mod wsdl_copier;

mod active_bpel;
mod ibm;
mod ode;
mod oracle_10g;
mod oracle_soa;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use presoak_config::Problem;

use crate::engines::descriptor::{Descriptor, Engine};
use crate::input::files::Files;
use crate::input::paths::folder_of;

const ENGINES: [Engine; 5] = [
    ode::ENGINE,
    oracle_10g::ENGINE,
    oracle_soa::ENGINE,
    active_bpel::ENGINE,
    ibm::ENGINE,
];

/// `None` if `path` is no descriptor.
pub fn open_descriptor(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    match engine_of(path) {
        Some(engine) => (engine.open)(files, project_paths, path),
        None => Ok(None),
    }
}

/// The root of the project that `path` describes, if it is named like a descriptor.
///
/// `process_folders` are the folders that have a process anywhere below them.
pub fn project_root<'p>(
    files: &Files<'_>,
    path: &'p Path,
    process_folders: &HashSet<&Path>,
) -> Option<&'p Path> {
    let engine = engine_of(path);
    if engine.is_none() && !ibm::is_module_file(path) {
        return None;
    }
    let folders = folder_of(path)
        .ancestors()
        .take_while(|folder| folder.starts_with(&files.base));
    if let Some(module) = folders.clone().find(|folder| ibm::is_module(files, folder)) {
        return Some(module);
    }
    folders
        .take(engine?.max_depth + 1)
        .find(|folder| process_folders.contains(folder))
}

fn engine_of(path: &Path) -> Option<Engine> {
    ENGINES
        .into_iter()
        .find(|engine| (engine.is_named_like_descriptor)(path))
}
