//! Redirects the invokes of every listed link to a twin that is bound to Presoak.

mod twins;
mod warnings;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Config, Problem};
use presoak_soap::XmlFile;

use self::twins::{Fate, Rewriter};
use crate::Progress;
use crate::edit::Draft;
use crate::files::{Files, Input, has_extension, way_to};
use crate::listing::Listing;
use crate::output::Output;
use crate::process::Process;
use crate::project::Survey;
use crate::report::{InvokeReport, Outcome, Report};
use crate::restore::{Undone, removals, undo};
use crate::xml::Xml;

pub struct Options<'a> {
    /// How engines reach the scheduler.
    pub url: String,
    pub process_counter: bool,
    pub progress: Progress<'a>,
}

/// A problem with one project is in the report, and keeps only that project out of the output.
pub fn rewrite(
    input: &Input<'_>,
    config: &Config,
    options: &Options<'_>,
) -> Result<(Report, Output), Problem> {
    let mut files = Files::open(input)?;
    let mut undone = undo(&mut files);
    let Survey {
        projects,
        problems,
        mut failed,
    } = Survey::of(
        &files,
        std::mem::take(&mut undone.problems),
        options.progress,
    )?;
    let listing = Listing::new(config);
    let mut report = Report {
        problems,
        ..Report::default()
    };
    let (mut changes, mut done, mut all_fates) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
    for project in &projects {
        let mut rewriter = Rewriter::new(&files, project, &listing, options, &undone);
        let fates: Vec<(&Process, Vec<Fate<'_>>)> = project
            .processes
            .iter()
            .map(|process| (process, rewriter.process(process)))
            .collect();
        report.warnings.append(&mut rewriter.draft.warnings);
        match apply(&files, rewriter.draft) {
            Ok(changed) => {
                report
                    .warnings
                    .extend(warnings::stale_compilations(project, &changed));
                report.bind.extend(rewriter.unbound);
                report.plans.extend(rewriter.plans);
                changes.extend(changed);
                done.insert(project.root.as_path());
                all_fates.extend(fates);
            }
            Err(problem) => {
                report.problems.push(problem);
                failed.insert(project.root.clone());
            }
        }
    }
    let fates = || {
        all_fates
            .iter()
            .flat_map(|(process, fates)| fates.iter().map(move |fate| (*process, fate)))
    };
    let redirectable = fates().filter(|(_, fate)| fate.twin.is_ok());
    listing.check_is_unambiguous(redirectable.filter_map(|(process, fate)| {
        Some((
            process,
            fate.link,
            fate.partner.as_ref()?,
            *fate.twin.as_ref().ok()?,
        ))
    }))?;
    report
        .warnings
        .extend(listing.misspelt(projects.iter().flat_map(|project| &project.processes)));
    report
        .warnings
        .extend(warnings::unseen_writes(fates().collect()));
    report
        .warnings
        .extend(warnings::passed_over(&files, &projects));
    report
        .warnings
        .extend(warnings::earlier_outputs(&projects, &undone));
    let mut seen = BTreeSet::new();
    report
        .warnings
        .retain(|warning| seen.insert(warning.to_string()));
    report.invokes = all_fates
        .iter()
        .flat_map(|(process, fates)| describe(&files, &undone, process, fates))
        .collect();
    drop(all_fates);
    let output = Output::new(&files, undone.originals, changes, is_kept(&done, &failed));
    report.changed = output.changed().collect();
    Ok((report, output))
}

/// A file goes with its nearest project. One that lies beside projects is kept if any of those is.
fn is_kept<'a>(
    done: &'a BTreeSet<&'a Path>,
    failed: &'a BTreeSet<PathBuf>,
) -> impl Fn(&Path) -> bool {
    let mut verdicts: HashMap<&Path, bool> = failed
        .iter()
        .flat_map(|root| root.ancestors())
        .map(|folder| (folder, false))
        .collect();
    verdicts.extend(
        done.iter()
            .flat_map(|root| root.ancestors())
            .filter(|folder| !failed.contains(*folder))
            .map(|folder| (folder, true)),
    );
    move |path| {
        path.ancestors()
            .find_map(|place| verdicts.get(place).copied())
            .unwrap_or(true)
    }
}

/// The new content of each file. It is parsed again, and must restore to what it was.
fn apply(files: &Files<'_>, draft: Draft) -> Result<BTreeMap<PathBuf, Bytes>, Problem> {
    let unsafe_edit = |path: &Path| {
        Problem::new(
            path,
            "this file cannot be edited so that it can be restored",
            "if it defines entities in a DOCTYPE, write them out",
        )
    };
    let parse = |path: &Path, content: &Bytes| {
        XmlFile::decode(path, content.clone(), None)
            .and_then(Xml::parse)
            .map_err(|_| unsafe_edit(path))
    };
    let mut changed = draft.new_files;
    for (path, content) in changed
        .iter()
        .filter(|(path, _)| !has_extension(path, &["endpoint", "json"]))
    {
        if files.has(path) {
            return Err(Problem::new(
                path,
                "a rewrite needs this name for a file of its own",
                "rename this file",
            ));
        }
        parse(path, content)?;
    }
    for (path, mut edits) in draft.edits {
        // Several processes may each add the same import to a file that they share.
        let mut seen = BTreeSet::new();
        edits.retain(|edit| seen.insert((edit.range.start, edit.text.clone())));
        let original = files.xml(&path)?;
        let content = original
            .file()
            .source
            .edited(edits)
            .ok_or_else(|| unsafe_edit(&path))?;
        let again = parse(&path, &content)?;
        if removals(&again)
            .and_then(|edits| again.file().source.edited(edits))
            .as_ref()
            != Some(original.file().source.bytes())
        {
            return Err(unsafe_edit(&path));
        }
        changed.insert(path, content);
    }
    Ok(changed)
}

fn describe(
    files: &Files<'_>,
    undone: &Undone,
    process: &Process,
    fates: &[Fate<'_>],
) -> Vec<InvokeReport> {
    let (path, by_link) = (
        process.xml.path(),
        fates
            .iter()
            .map(|fate| (fate.link.id, &fate.twin))
            .collect::<HashMap<_, _>>(),
    );
    let file = way_to(path, &files.base);
    let describe = |invoke: &crate::process::Invoke| {
        let service = invoke
            .link
            .as_ref()
            .and_then(|index| by_link[&process.links[*index].id].as_ref());
        InvokeReport {
            file: file.clone(),
            line: undone.input_line(path, process.xml.line(process.xml.element(invoke.id))),
            process: process.name.name.clone(),
            partner_link: invoke.link_name.clone(),
            operation: invoke.operation.clone(),
            outcome: if service.is_ok() {
                Outcome::Rewritten
            } else {
                Outcome::Skipped
            },
            reason: service.err().map(ToString::to_string),
            code: service.err().map(|skip| skip.code()),
            service: service.ok().map(|service| service.name.clone()),
            is_read: service.is_ok_and(|service| service.is_read(&invoke.operation)),
        }
    };
    process.invokes.iter().map(describe).collect()
}
