//! Redirects the invokes of every listed link to a twin that is bound to Presoak.

pub mod options;
pub mod output;
pub mod report;
pub mod restore;
pub mod survey;

mod ambiguity;
mod apply;
mod counter_activity;
mod counter_wsdl;
mod file_warnings;
mod kept_files;
mod left_out;
mod link_outcome;
mod obstacles;
mod old_builds;
mod process_rewriter;
mod twin_link;
mod unseen_writes;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use presoak_config::{Config, Problem};

use crate::edit::restoration::Restoration;
use crate::input::files::{Files, Input};
use crate::project::contents::Project;
use crate::project::listed_links::ListedLinks;
use crate::project::project_set::ProjectSet;
use crate::project::references::needed_files;
use crate::rewrite::apply::Applied;
use crate::rewrite::kept_files::KeptFiles;
use crate::rewrite::link_outcome::ProcessOutcome;
use crate::rewrite::obstacles::Obstacles;
use crate::rewrite::old_builds::OldBuilds;
use crate::rewrite::options::Options;
use crate::rewrite::output::Output;
use crate::rewrite::process_rewriter::{ProcessRewriter, ProjectAdditions, RewriteContext};
use crate::rewrite::report::Report;

/// What the projects that could be rewritten have added up to.
#[derive(Default)]
struct Rewritten<'a> {
    roots: Vec<&'a Path>,
    processes: Vec<ProcessOutcome<'a>>,
    applied: Applied,
    needed_files: BTreeSet<PathBuf>,
    old_builds: OldBuilds,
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
            failed.roots.insert(project.root.clone());
        }
    }
    ambiguity::check(context.listed_links, &rewritten.processes)?;
    let obstacles = Obstacles::find(
        context,
        &projects,
        &rewritten.needed_files,
        rewritten.old_builds,
    );
    report.before_deploying = obstacles.steps(&report);
    report.warnings.extend(obstacles.warnings());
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
        report
            .services_without_endpoint
            .extend(process.services_without_endpoint());
    }

    let new_contents = rewritten.applied.new_contents;
    rewritten.needed_files.extend(new_contents.keys().cloned());
    let kept = KeptFiles::new(&rewritten.roots, &failed, rewritten.needed_files);
    let output = Output::new(&files, &restoration, &new_contents, &kept);
    report.left_out = left_out::of_input(&files, &kept);
    report.left_out.extend(obstacles.outside_input);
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
    let files = context.files;
    rewritten.applied.apply(files, additions.draft)?;

    let new_contents = &rewritten.applied.new_contents;
    rewritten.old_builds.look_near(files, project, new_contents);
    rewritten.needed_files.extend(needed_files(files, project));
    report.bind.extend(additions.unbound);
    report.plans.extend(additions.plans);
    rewritten.roots.push(&project.root);
    rewritten.processes.extend(outcomes);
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
    Problem::remove_repeats(warnings);
}
