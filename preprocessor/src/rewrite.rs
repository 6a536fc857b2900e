//! Redirects the invokes of every listed link to a twin that is bound to Presoak.

pub mod options;
pub mod output;
pub mod report;
pub mod restore;

mod ambiguity;
mod apply;
mod counter_activity;
mod counter_wsdl;
mod file_warnings;
mod kept_files;
mod link_outcome;
mod process_rewriter;
mod twin_link;
mod unseen_writes;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Config, Problem};

use crate::edit::restoration::Restoration;
use crate::input::files::{Files, Input};
use crate::project::contents::Project;
use crate::project::listed_links::ListedLinks;
use crate::project::project_set::ProjectSet;
use crate::rewrite::kept_files::KeptFiles;
use crate::rewrite::link_outcome::ProcessOutcome;
use crate::rewrite::options::Options;
use crate::rewrite::output::Output;
use crate::rewrite::process_rewriter::{ProcessRewriter, ProjectAdditions, RewriteContext};
use crate::rewrite::report::Report;

/// What the projects that could be rewritten have added up to.
#[derive(Default)]
struct Rewritten<'a> {
    roots: Vec<&'a Path>,
    processes: Vec<ProcessOutcome<'a>>,
    new_contents: BTreeMap<PathBuf, Bytes>,
}

/// A problem with one project is in the report, and keeps only that project out of the output.
pub fn rewrite(
    input: &Input<'_>,
    config: &Config,
    options: &Options<'_>,
) -> Result<(Report, Output), Problem> {
    let mut files = Files::open(input)?;
    let restoration = Restoration::restore(&mut files);
    let ProjectSet {
        projects,
        problems,
        mut failed,
    } = ProjectSet::read(&files, &restoration.problems, options.progress)?;
    let context = RewriteContext {
        files: &files,
        restoration: &restoration,
        listed_links: &ListedLinks::new(config),
        options,
    };

    let mut report = Report {
        problems,
        ..Report::default()
    };
    let mut rewritten = Rewritten::default();
    for project in &projects {
        if let Err(problem) = rewrite_project(context, project, &mut rewritten, &mut report) {
            report.problems.push(problem);
            failed.insert(project.root.clone());
        }
    }
    ambiguity::check(context.listed_links, &rewritten.processes)?;
    add_warnings(
        context,
        &projects,
        &rewritten.processes,
        &mut report.warnings,
    );
    for process in &rewritten.processes {
        report
            .invokes
            .extend(process.invoke_reports(&files, &restoration));
    }

    let kept = KeptFiles::new(&rewritten.roots, &failed);
    let output = Output::new(&files, &restoration, &rewritten.new_contents, &kept);
    report.changed = output.changed().collect();
    Ok((report, output))
}

/// If the project's changes cannot be applied, only its warnings are kept.
fn rewrite_project<'a>(
    context: RewriteContext<'a>,
    project: &'a Project,
    rewritten: &mut Rewritten<'a>,
    report: &mut Report,
) -> Result<(), Problem> {
    let mut additions = ProjectAdditions::default();
    let mut outcomes = Vec::new();
    for process in &project.processes {
        outcomes.push(ProcessRewriter::new(context, project, process, &mut additions).rewrite());
    }
    report.warnings.append(&mut additions.draft.warnings);
    let new_contents = apply::apply(context.files, additions.draft)?;

    report
        .warnings
        .extend(file_warnings::stale_compilations(project, &new_contents));
    report.bind.extend(additions.unbound);
    report.plans.extend(additions.plans);
    rewritten.roots.push(&project.root);
    rewritten.processes.extend(outcomes);
    rewritten.new_contents.extend(new_contents);
    Ok(())
}

/// Adds the warnings that are about the input as a whole, and removes repeated ones.
fn add_warnings(
    context: RewriteContext<'_>,
    projects: &[Project],
    outcomes: &[ProcessOutcome<'_>],
    warnings: &mut Vec<Problem>,
) {
    let processes = projects.iter().flat_map(|project| &project.processes);
    warnings.extend(context.listed_links.misspelt(processes));
    warnings.extend(unseen_writes::warnings(outcomes));
    warnings.extend(file_warnings::unread_projects(context.files, projects));
    warnings.extend(file_warnings::earlier_outputs(
        projects,
        context.restoration,
    ));
    let mut seen = HashSet::new();
    warnings.retain(|warning| seen.insert(warning.to_string()));
}
