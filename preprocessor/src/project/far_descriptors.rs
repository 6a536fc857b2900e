//! Joins descriptors to the processes that they name, where they lie apart from those.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::QName;

use crate::engines;
use crate::engines::descriptor::Engine;
use crate::engines::left_alone::LeftAlone;
use crate::input::files::Files;
use crate::input::paths::{file_name, folder_of, shared_depth};
use crate::input::process::Process;
use crate::input::skip::Skip;
use crate::project::contents::Project;
use crate::project::descriptors::OpenedDescriptor;

/// A process that a descriptor may mean.
struct Candidate<'a> {
    project_index: usize,
    process: &'a Process,
}

/// `failed` tells the files of projects that could not be read.
pub fn attach(files: &Files<'_>, projects: &mut [Project], failed: impl Fn(&Path) -> bool) {
    let in_use = descriptors_in_use(projects);
    for path in files.sources() {
        let Some(engine) = engines::engine_of(path) else {
            continue;
        };
        if in_use.contains(path) || failed(path) {
            continue;
        }
        let Some((opened, processes)) = open(files, &engine, path, projects) else {
            continue;
        };
        for (project_index, process) in processes {
            let descriptors = &mut projects[project_index].descriptors;
            descriptors.add_far(&process, opened.clone());
        }
    }
}

/// Those that run a process of their own project.
fn descriptors_in_use(projects: &[Project]) -> HashSet<PathBuf> {
    let mut paths = HashSet::new();
    for project in projects {
        for process in &project.processes {
            let running = project.descriptors.own_of(process);
            paths.extend(running.map(|opened| opened.path.clone()));
        }
    }
    paths
}

/// The descriptor, and each process that it means, with the index of its project.
fn open(
    files: &Files<'_>,
    engine: &Engine,
    path: &Path,
    projects: &[Project],
) -> Option<(OpenedDescriptor, Vec<(usize, PathBuf)>)> {
    let neighbours: Vec<PathBuf> = files.below(folder_of(path)).map(PathBuf::from).collect();
    let mut candidates = all_processes(projects);
    let descriptor = match (engine.open)(files, &neighbours, path) {
        Ok(descriptor) => descriptor?.into(),
        Err(problem) => {
            let text = files.decode(path).ok()?;
            candidates.retain(|candidate| mentions(text.text(), candidate.process));
            Rc::new(unreadable(&problem)) as Rc<_>
        }
    };
    let opened = OpenedDescriptor {
        path: path.to_owned(),
        engine: engine.name,
        descriptor,
    };
    candidates.retain(|candidate| opened.descriptor.describes(candidate.process));
    let mut meant = Vec::new();
    for Candidate {
        project_index,
        process,
    } in nearest(&opened, candidates)
    {
        let mut own = projects[project_index].descriptors.own_of(process);
        if !own.any(|own| own.engine == engine.name) {
            meant.push((project_index, process.path().to_owned()));
        }
    }
    Some((opened, meant))
}

fn all_processes(projects: &[Project]) -> Vec<Candidate<'_>> {
    let mut all = Vec::new();
    for (project_index, project) in projects.iter().enumerate() {
        for process in &project.processes {
            all.push(Candidate {
                project_index,
                process,
            });
        }
    }
    all
}

/// Of the processes of one namespace, those in a folder that the descriptor names, if there are any.
/// Of those that then have one name, the nearest.
fn nearest<'a>(
    opened: &OpenedDescriptor,
    mut candidates: Vec<Candidate<'a>>,
) -> Vec<Candidate<'a>> {
    let is_in_named_folder = |process: &Process| opened.descriptor.names_folder_of(process);
    let placed_namespaces: HashSet<&String> = candidates
        .iter()
        .filter(|candidate| is_in_named_folder(candidate.process))
        .map(|candidate| &candidate.process.name.namespace)
        .collect();
    candidates.retain(|Candidate { process, .. }| {
        is_in_named_folder(process) || !placed_namespaces.contains(&process.name.namespace)
    });

    let closeness = |process: &Process| shared_depth(&opened.path, process.path());
    let mut best_by_name: HashMap<&QName, usize> = HashMap::new();
    for Candidate { process, .. } in &candidates {
        let best = best_by_name.entry(&process.name).or_default();
        *best = closeness(process).max(*best);
    }
    candidates.retain(|Candidate { process, .. }| {
        best_by_name.get(&process.name) == Some(&closeness(process))
    });
    candidates
}

fn mentions(text: &str, process: &Process) -> bool {
    let namespace = &process.name.namespace;
    text.contains(file_name(process.path())) || (!namespace.is_empty() && text.contains(namespace))
}

fn unreadable(problem: &Problem) -> LeftAlone {
    let place = match problem.line {
        Some(line) => format!("{}:{line}", problem.file.display()),
        None => problem.file.display().to_string(),
    };
    LeftAlone(Skip::UnreadableDescriptor(format!(
        "{place}: {}",
        problem.cause
    )))
}
