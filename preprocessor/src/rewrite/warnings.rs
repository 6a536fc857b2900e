//! What a rewrite cannot put right, and its owner must know.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, Service};
use presoak_soap::QName;

use super::twins::Fate;
use crate::files::{Files, has_extension, is_packed, is_process};
use crate::process::Process;
use crate::project::Project;
use crate::restore::Undone;
use crate::skip::Skip;

/// Writes that go round Presoak invalidate nothing.
pub fn unseen_writes(fates: Vec<(&Process, &Fate<'_>)>) -> Vec<Problem> {
    let mut cached: BTreeMap<&str, &Service> = BTreeMap::new();
    let mut by_port_type: HashMap<Option<&QName>, BTreeMap<_, &Service>> = HashMap::new();
    for (_, fate) in &fates {
        if let (Ok(service), Some(partner)) = (&fate.twin, &fate.partner)
            && !service.reads.is_empty()
        {
            cached.insert(&service.name, service);
            by_port_type
                .entry(partner.port_type.as_ref())
                .or_default()
                .insert((service.name.as_str(), partner.address.as_ref()), service);
        }
    }
    let mut warnings = Vec::new();
    for (process, fate) in fates.iter().filter(|(_, fate)| fate.twin.is_err()) {
        let invoked_type = || {
            process
                .invokes_of(fate.link)
                .find_map(|invoke| invoke.port_type.as_ref())
        };
        let port_type = fate
            .partner
            .as_ref()
            .and_then(|partner| partner.port_type.as_ref())
            .or_else(invoked_type);
        // A link whose address is not known may lead to any partner of its port type.
        let address = fate
            .partner
            .as_ref()
            .and_then(|partner| partner.address.as_ref())
            .filter(|_| !matches!(fate.twin, Err(Skip::Dynamic(_))));
        let alike = port_type
            .and_then(|port_type| by_port_type.get(&Some(port_type)))
            .into_iter()
            .flatten();
        let mut alike = alike
            .filter(|((_, other), _)| address.is_none() || address == *other)
            .map(|(_, service)| *service);
        let listed = fate
            .listed_by
            .and_then(|service| cached.get(service.name.as_str()).copied());
        let at_endpoint = || {
            let address = url::Url::parse(address?).ok();
            cached
                .values()
                .copied()
                .find(|service| address.is_some() && service.transport.endpoint == address)
        };
        let Some(service) = listed.or_else(|| alike.next()).or_else(at_endpoint) else {
            continue;
        };
        if let Some(write) = process
            .invokes_of(fate.link)
            .find(|invoke| !service.is_read(&invoke.operation))
        {
            let cause = format!(
                "the write `{}` goes round Presoak on the skipped link `{}`, so it does not invalidate service `{}`, \
                 which is cached through another link",
                write.operation, fate.link.name, service.name
            );
            let fix =
                "send it through a link that is rewritten, or keep what it changes out of `reads`";
            warnings.push(
                process
                    .xml
                    .problem(process.xml.element(write.id), cause, fix),
            );
        }
    }
    warnings
}

/// A rewritten project beside its source would be deployed with it, and the engine would get each process twice.
pub fn earlier_outputs(projects: &[Project], undone: &Undone) -> Vec<Problem> {
    let was_rewritten = |process: &&Process| undone.originals.contains_key(process.xml.path());
    let processes = projects.iter().flat_map(|project| &project.processes);
    let sources: HashSet<&QName> = processes
        .filter(|own| !was_rewritten(own))
        .map(|own| &own.name)
        .collect();
    let copies = projects.iter().filter_map(|project| {
        let copy = project
            .processes
            .iter()
            .filter(was_rewritten)
            .find(|own| sources.contains(&own.name))?;
        let cause = format!(
            "this is a rewritten copy of process `{}`, whose source is in the input too",
            copy.name.name
        );
        Some(Problem::new(
            copy.xml.path(),
            cause,
            "move an earlier output out of the input, or remove it",
        ))
    });
    copies.collect()
}

/// ODE compiles only what is newer than its `.cbp`.
pub fn stale_compilations(project: &Project, changed: &BTreeMap<PathBuf, Bytes>) -> Vec<Problem> {
    let stale = project.paths.iter().filter(|path| {
        has_extension(path, &["cbp"]) && changed.contains_key(&path.with_extension("bpel"))
    });
    stale
        .map(|path| {
            Problem::new(
                path,
                "this is the process compiled before the rewrite",
                "leave it out of what you deploy",
            )
        })
        .collect()
}

/// What lies beside the projects, and may be one itself.
pub fn passed_over(files: &Files<'_>, projects: &[Project]) -> Vec<Problem> {
    let around: HashSet<&Path> = projects
        .iter()
        .flat_map(|project| project.root.ancestors().take(3))
        .collect();
    let is_near_a_project = |path: &Path| {
        path.ancestors().any(|folder| {
            folder != files.base && folder.starts_with(&files.base) && around.contains(folder)
        })
    };
    let has_one_project = projects.len() == 1;
    let unread = files
        .listed
        .keys()
        .filter(|path| is_packed(path) || (is_process(path) && !files.is_source(path)));
    let beside = unread.filter(|path| {
        !has_one_project && !has_extension(path, &["jar"]) && !is_near_a_project(path)
    });
    beside
        .map(|path| {
            Problem::new(
                path,
                "this is copied unread",
                "if it is a project, rewrite it by itself",
            )
        })
        .collect()
}
