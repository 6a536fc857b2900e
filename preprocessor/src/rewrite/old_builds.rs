//! Finds what was built from a project before its rewrite. That is copied unchanged, and whoever
//! deploys it deploys the original.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::Problem;

use crate::input::archive;
use crate::input::files::{Files, InputKind};
use crate::input::paths::{file_name, folder_of, has_extension};
use crate::input::process::Process;
use crate::project::contents::Project;

/// Oracle 12c has `deploy/` beside the composite's folder, and OpenESB `dist/` beside `src/conf/`.
const LEVELS_ABOVE: usize = 2;

#[derive(Default)]
pub struct OldBuilds {
    /// One for each.
    pub warnings: Vec<Problem>,
    /// An archive may lie near many projects, and is read once.
    file_names_by_archive: HashMap<PathBuf, HashSet<String>>,
}

impl OldBuilds {
    pub fn look_near(
        &mut self,
        files: &Files<'_>,
        project: &Project,
        new_contents: &BTreeMap<PathBuf, Bytes>,
    ) {
        let processes = project.processes.iter().map(Process::path);
        for process in processes.filter(|path| new_contents.contains_key(*path)) {
            // ODE compiles a process only if it is newer than its `.cbp`.
            let compiled = process.with_extension("cbp");
            if files.is_listed(&compiled) {
                let cause = "this is the process compiled before the rewrite";
                let fix = "leave it out of what you deploy";
                self.warnings.push(Problem::new(compiled, cause, fix));
            }
            for archive in files.archives().filter(|archive| is_near(archive, project)) {
                if is_named_like_its_build(archive, project) || self.holds(files, archive, process)
                {
                    let cause = "this was built before the rewrite, and is copied unchanged";
                    let fix = "do not deploy it; build it anew from the output";
                    self.warnings.push(Problem::new(archive, cause, fix));
                }
            }
        }
    }

    /// An archive inside a packed input is not opened, and is judged by its kind.
    fn holds(&mut self, files: &Files<'_>, archive: &Path, process: &Path) -> bool {
        if files.kind == InputKind::Packed {
            return !has_extension(archive, &["jar"]);
        }
        let file_names = self
            .file_names_by_archive
            .entry(archive.to_owned())
            .or_insert_with(|| {
                let packed = archive::read(archive).unwrap_or_default();
                packed.keys().map(|it| file_name(it).to_owned()).collect()
            });
        file_names.contains(file_name(process))
    }
}

/// In the project, or in a folder beside it or its descriptors.
fn is_near(archive: &Path, project: &Project) -> bool {
    let folder = folder_of(archive);
    let starts = project.descriptors.paths().map(folder_of);
    let mut above = starts
        .chain([project.root.as_path()])
        .flat_map(|start| start.ancestors().take(LEVELS_ABOVE + 1));
    archive.starts_with(&project.root) || above.any(|it| it == folder || it == folder_of(folder))
}

/// Oracle's tools write `deploy/sca_<name>.jar`.
fn is_named_like_its_build(archive: &Path, project: &Project) -> bool {
    let is_composite = file_name(archive).starts_with("sca_") || has_extension(archive, &["sar"]);
    let above_deploy = folder_of(folder_of(archive));
    is_composite && (above_deploy == project.root || above_deploy == folder_of(&project.root))
}
