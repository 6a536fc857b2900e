//! Deployment descriptors: a folder for each engine, behind one interface.
//!
//! To add an engine:
//!
//! 1. Give it a module here, with a type that implements [`Descriptor`]. `ibm` is a short example.
//! 2. Give that module an [`Engine`], which says what its descriptors are called and where they lie, and list it in [`ENGINES`].
//! 3. If its files have an extension of their own, add that to `EXTENSIONS` in `input/marks.rs`. Files with other
//!    extensions are neither unpacked nor restored. If a twin gets such a file, add it to `FILE_EXTENSIONS` in
//!    `engines/twin.rs` too.
//!
//! A link that cannot be redirected safely gets a [`Skip`](crate::input::skip::Skip) from
//! `Descriptor::partner`.

pub mod context;
pub mod counter;
pub mod descriptor;
pub mod left_alone;
pub mod no_descriptor;
pub mod partner;
pub mod remote_port;
pub mod twin;
pub mod unique_names;

mod twin_service;
mod wsdl_copier;

mod active_bpel;
mod ibm;
mod ode;
mod open_esb;
mod oracle_10g;
mod oracle_soa;

use std::collections::HashSet;
use std::path::Path;

use crate::engines::descriptor::{Engine, Place};
use crate::input::files::Files;

const ENGINES: [Engine; 6] = [
    ode::ENGINE,
    oracle_10g::ENGINE,
    oracle_soa::ENGINE,
    active_bpel::ENGINE,
    ibm::ENGINE,
    open_esb::ENGINE,
];

/// The engine whose descriptors are named like `path`.
pub fn engine_of(path: &Path) -> Option<Engine> {
    ENGINES
        .into_iter()
        .find(|engine| (engine.is_named_like_descriptor)(path))
}

/// The root of the project that `path` describes, if it is named like a descriptor.
///
/// `process_folders` are the folders that have one of the `processes` anywhere below them.
pub fn project_root<'p>(
    files: &Files<'_>,
    path: &'p Path,
    processes: &[&Path],
    process_folders: &HashSet<&Path>,
) -> Option<&'p Path> {
    let engine = engine_of(path);
    if engine.is_none() && !ibm::is_module_file(path) {
        return None;
    }
    let folders = files.folders_above(path);
    if let Some(module) = folders.clone().find(|folder| ibm::is_module(files, folder)) {
        return Some(module);
    }
    match engine?.place {
        Place::BelowRoot(depth) => folders
            .take(depth + 1)
            .find(|folder| process_folders.contains(folder)),
        Place::Found(find_root) => find_root(files, path, processes),
        Place::Apart => None,
    }
}
