//! Finds what was built from a project before its rewrite. That is copied unchanged, and whoever
//! deploys it deploys the original.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::Problem;

use crate::input::archive;
use crate::input::files::{Files, InputKind};
use crate::input::paths::{file_name, folder_of, has_extension};
use crate::input::process::Process;
use crate::project::contents::Project;

/// Where tools put an archive for deployment, from the root of a project or from a folder above it.
const BUILD_FOLDERS: [&str; 7] = ["", "deploy", "dist", "output", "bpr", "target", "build"];
/// Oracle 12c has `deploy/` beside the composite's folder, and OpenESB `dist/` beside `src/conf/`.
const LEVELS_ABOVE: usize = 2;

/// A warning for each.
pub fn find(
    files: &Files<'_>,
    project: &Project,
    new_contents: &BTreeMap<PathBuf, Bytes>,
) -> Vec<Problem> {
    let changed: Vec<&Path> = project
        .processes
        .iter()
        .map(Process::path)
        .filter(|path| new_contents.contains_key(*path))
        .collect();
    let mut warnings = Vec::new();
    // ODE compiles a process only if it is newer than its `.cbp`.
    for compiled in changed.iter().map(|process| process.with_extension("cbp")) {
        if files.is_listed(&compiled) {
            let cause = "this is the process compiled before the rewrite";
            warnings.push(Problem::new(
                compiled,
                cause,
                "leave it out of what you deploy",
            ));
        }
    }
    if changed.is_empty() || files.kind != InputKind::Folder {
        return warnings;
    }
    for archive in archives_near(files, project) {
        if is_build_of(archive, project, &changed) {
            let cause = "this was built before the rewrite, and is copied unchanged";
            let fix = "do not deploy it; build it anew from the output";
            warnings.push(Problem::new(archive, cause, fix));
        }
    }
    warnings
}

fn archives_near<'f>(files: &'f Files<'_>, project: &Project) -> Vec<&'f Path> {
    let starts = project.descriptors.paths().map(folder_of);
    let mut folders: Vec<PathBuf> = Vec::new();
    for start in starts.chain([project.root.as_path()]) {
        for above in start.ancestors().take(LEVELS_ABOVE + 1) {
            folders.extend(BUILD_FOLDERS.iter().map(|name| above.join(name)));
        }
    }
    files
        .archives()
        .filter(|archive| folders.iter().any(|folder| folder == folder_of(archive)))
        .collect()
}

fn is_build_of(archive: &Path, project: &Project, processes: &[&Path]) -> bool {
    let project_folder = folder_of(folder_of(archive));
    let is_own_composite = file_name(archive).starts_with("sca_")
        && has_extension(archive, &["jar"])
        && [&project.root, folder_of(&project.root)].contains(&project_folder);
    if is_own_composite {
        return true;
    }
    let Ok(packed) = archive::read(archive) else {
        return false;
    };
    packed.keys().any(|entry| {
        processes
            .iter()
            .any(|process| entry.file_name() == process.file_name())
    })
}
