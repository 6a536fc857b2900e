//! What keeps an output from being deployed as it is.

use std::collections::BTreeSet;
use std::path::PathBuf;

use presoak_config::Problem;

use crate::project::contents::Project;
use crate::rewrite::old_builds::OldBuilds;
use crate::rewrite::process_rewriter::RewriteContext;
use crate::rewrite::report::{LeftOut, Report};
use crate::rewrite::{file_warnings, left_out};

pub struct Obstacles {
    pub outside_input: Vec<LeftOut>,
    missing_imports: Vec<Problem>,
    old_builds: Vec<Problem>,
    earlier_outputs: Vec<Problem>,
}

impl Obstacles {
    pub fn find(
        context: RewriteContext<'_>,
        projects: &[Project],
        needed_files: &BTreeSet<PathBuf>,
        old_builds: OldBuilds,
    ) -> Self {
        Self {
            outside_input: left_out::outside_input(context.files, needed_files),
            missing_imports: file_warnings::missing_imports(context.files, projects),
            old_builds: old_builds.warnings,
            earlier_outputs: file_warnings::earlier_outputs(projects, context.restoration),
        }
    }

    /// What the owner must do first, for these and for what the report has.
    pub fn steps(&self, report: &Report) -> Vec<&'static str> {
        let mut steps = Vec::new();
        if !report.problems.is_empty() {
            steps.push("correct the errors");
        }
        if !report.bind.is_empty() {
            steps.push("bind the links that no descriptor binds");
        }
        if !self.outside_input.is_empty() || !self.missing_imports.is_empty() {
            steps.push("add the imported files that it lacks");
        }
        if !self.old_builds.is_empty() {
            steps.push("build it anew, in place of what was built before");
        }
        if !self.earlier_outputs.is_empty() {
            steps.push("remove the earlier output from it");
        }
        steps
    }

    pub fn warnings(&self) -> Vec<Problem> {
        [
            &self.missing_imports[..],
            &self.old_builds,
            &self.earlier_outputs,
        ]
        .concat()
    }
}
