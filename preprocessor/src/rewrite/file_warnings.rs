//! Warns of files in the input that would spoil a deployment, or that the rewrite did not look
//! into.

use std::collections::HashSet;
use std::path::Path;

use presoak_config::Problem;
use presoak_soap::{QName, attribute, children};

use crate::edit::restoration::Restoration;
use crate::input::files::Files;
use crate::input::paths::{file_name, has_extension, is_packed, is_process};
use crate::input::process::Process;
use crate::project::contents::Project;

/// What a build makes of a project may lie this many folders above its root.
const BUILD_OUTPUT_LEVELS: usize = 2;

/// A rewritten project beside its source would be deployed with it, and the engine would get each
/// process twice.
pub fn earlier_outputs(projects: &[Project], restoration: &Restoration) -> Vec<Problem> {
    let was_rewritten = |process: &Process| restoration.was_rewritten(process.path());
    let source_names: HashSet<&QName> = projects
        .iter()
        .flat_map(|project| &project.processes)
        .filter(|process| !was_rewritten(process))
        .map(|process| &process.name)
        .collect();
    let is_copy =
        |process: &&Process| was_rewritten(process) && source_names.contains(&process.name);
    let mut warnings = Vec::new();
    for project in projects {
        if let Some(copy) = project.processes.iter().find(is_copy) {
            let cause = format!(
                "this is a rewritten copy of process `{}`, whose source is in the input too",
                copy.name.name
            );
            let fix = "move an earlier output out of the input, or remove it";
            warnings.push(Problem::new(copy.path(), cause, fix));
        }
    }
    warnings
}

/// An engine's catalog may lead a location to another folder, so only a file whose name is nowhere in
/// the input counts as missing.
pub fn missing_imports(files: &Files<'_>, projects: &[Project]) -> Vec<Problem> {
    let names: HashSet<String> = files
        .listed()
        .map(|path| file_name(path).to_lowercase())
        .collect();
    let mut warnings = Vec::new();
    for process in projects.iter().flat_map(|project| &project.processes) {
        for import in children(process.xml.root(), "import") {
            if let Some(location) = attribute(import, "location")
                && let Some(name) = location.rsplit(['/', '\\']).next()
                && !location.contains([':', '?', '$'])
                && !name.is_empty()
                && !names.contains(&name.to_lowercase())
                && files.find(process.path(), location).is_none()
            {
                let cause = format!("the process imports {location}, which is not there");
                warnings.push(process.xml.problem(
                    import,
                    cause,
                    "add that file, or remove the import",
                ));
            }
        }
    }
    warnings
}

/// Archives and generated processes are copied unread. One that lies apart from all projects may be
/// a project itself.
pub fn unread_projects(files: &Files<'_>, projects: &[Project]) -> Vec<Problem> {
    if projects.len() == 1 {
        return Vec::new();
    }
    let project_folders: HashSet<&Path> = projects
        .iter()
        .flat_map(|project| project.root.ancestors().take(BUILD_OUTPUT_LEVELS + 1))
        .filter(|folder| *folder != files.base && folder.starts_with(&files.base))
        .collect();
    let is_near_a_project = |path: &Path| {
        path.ancestors()
            .any(|folder| project_folders.contains(folder))
    };
    let mut warnings = Vec::new();
    for path in files.listed() {
        if may_be_an_unread_project(files, path) && !is_near_a_project(path) {
            let fix = "if it is a project, rewrite it by itself";
            warnings.push(Problem::new(path, "this is copied unread", fix));
        }
    }
    warnings
}

fn may_be_an_unread_project(files: &Files<'_>, path: &Path) -> bool {
    // Most `.jar` files are libraries.
    let is_archive = is_packed(path) && !has_extension(path, &["jar"]);
    let is_generated_process = is_process(path) && !files.is_source(path);
    is_archive || is_generated_process
}
