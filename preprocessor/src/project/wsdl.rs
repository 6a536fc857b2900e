//! Collects a project's WSDL documents.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::wsdl::Wsdl;
use presoak_soap::{attribute, children};

use crate::input::files::{Files, InputKind};
use crate::input::paths::{has_extension, openable};
use crate::input::process::Process;
use crate::input::xml::{child, local_name};

/// What the processes import, followed by the project's other WSDL files. Each document is there
/// once.
pub fn collect(
    files: &Files<'_>,
    root: &Path,
    paths: &[PathBuf],
    processes: &[Process],
    problems: &mut Vec<Problem>,
) -> Wsdl {
    let mut wsdl_paths = imported_paths(files, processes);
    for path in candidate_paths(files, root, paths, processes) {
        if has_extension(&path, &["wsdl"]) && !is_wsdl_2(files, &path) {
            wsdl_paths.push(path);
        }
    }
    let mut seen_paths = HashSet::new();
    wsdl_paths.retain(|path| seen_paths.insert(path.clone()));

    let mut documents = Vec::new();
    for path in wsdl_paths {
        match files.wsdl(&path) {
            Ok(wsdl) => documents.extend(wsdl.documents),
            Err(problem) => problems.push(problem),
        }
    }
    let mut seen_documents = HashSet::new();
    documents.retain(|document| seen_documents.insert(document.path.clone()));
    Wsdl { documents }
}

fn imported_paths(files: &Files<'_>, processes: &[Process]) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for process in processes {
        for import in children(process.xml.root(), "import") {
            let is_wsdl = attribute(import, "importType").is_none_or(|kind| kind.contains("wsdl"));
            if is_wsdl
                && let Some(location) = attribute(import, "location")
                && let Some(path) = files.find(process.path(), location)
            {
                paths.push(path);
            }
        }
    }
    paths
}

/// The project's files. A process that was given alone, and has no imports as in BPEL 1.1, also
/// gets those beside it.
fn candidate_paths(
    files: &Files<'_>,
    root: &Path,
    paths: &[PathBuf],
    processes: &[Process],
) -> Vec<PathBuf> {
    let mut candidates = paths.to_vec();
    let lacks_imports = |process: &Process| child(process.xml.root(), "import").is_none();
    if files.kind == InputKind::SingleProcess
        && processes.iter().any(lacks_imports)
        && let Ok(entries) = std::fs::read_dir(openable(root))
    {
        for entry in entries.flatten() {
            candidates.push(root.join(entry.file_name()));
        }
        candidates.sort();
    }
    candidates
}

/// BPEL cannot use WSDL 2.0, so such a file is passed over and is no problem.
fn is_wsdl_2(files: &Files<'_>, path: &Path) -> bool {
    files.definitions(path).is_err()
        && files
            .xml(path)
            .is_ok_and(|xml| local_name(xml.root()) == "description")
}
