//! All projects of an input. One that cannot be read does not stop the others.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use presoak_config::Problem;

use crate::input::files::Files;
use crate::input::paths::{is_process, openable};
use crate::project::contents::Project;
use crate::project::far_descriptors;
use crate::project::grouping::paths_by_root;

/// Is told how many processes have been read, and of how many.
pub type Progress<'a> = &'a dyn Fn(usize, usize);

#[derive(Default)]
pub struct ProjectSet {
    pub projects: Vec<Project>,
    pub problems: Vec<Problem>,
    pub failed: Failed,
}

/// What cannot be used.
#[derive(Default)]
pub struct Failed {
    pub roots: BTreeSet<PathBuf>,
    /// Those that belong to no descriptor, and so fail alone.
    pub processes: BTreeSet<PathBuf>,
}

impl ProjectSet {
    /// Each of the `earlier_problems` counts as one of the project that has its file.
    pub fn read(
        files: &Files<'_>,
        earlier_problems: &[Problem],
        progress: Progress<'_>,
    ) -> Result<Self, Problem> {
        let total = files.sources().filter(|path| is_process(path)).count();
        if total == 0 {
            return Err(Problem::new(
                openable(&files.base),
                "there is no .bpel file here",
                "name the folder that holds the processes",
            ));
        }
        let mut done = 0;
        let mut count_process = || {
            done += 1;
            progress(done, total);
        };
        let mut set = Self::default();
        let mut paths_of_failed = HashSet::new();
        for (root, paths) in paths_by_root(files) {
            let mut problems: Vec<Problem> = earlier_problems
                .iter()
                .filter(|problem| paths.contains(&problem.file))
                .cloned()
                .collect();
            let project = Project::read(files, root, paths, &mut problems, &mut count_process);
            if project.is_usable_despite(&problems) {
                set.add_usable(project, &problems);
            } else {
                set.failed.roots.insert(project.root);
                paths_of_failed.extend(project.paths);
            }
            set.problems.extend(problems);
        }
        let has_failed = |path: &Path| paths_of_failed.contains(path);
        far_descriptors::attach(files, &mut set.projects, has_failed);
        // Projects may share a WSDL, whose problem is reported once.
        let mut seen = HashSet::new();
        set.problems
            .retain(|problem| seen.insert((problem.file.clone(), problem.line)));
        Ok(set)
    }

    fn add_usable(&mut self, project: Project, problems: &[Problem]) {
        self.failed
            .processes
            .extend(problems.iter().map(|problem| problem.file.clone()));
        if !project.processes.is_empty() || problems.is_empty() {
            self.projects.push(project);
        }
    }
}
