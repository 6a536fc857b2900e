//! Which files are in the output when some projects have failed.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use crate::project::project_set::Failed;

/// A project's file is kept if that project is, or if a kept project needs it. A file beside several
/// projects is kept if any of them is.
#[derive(Default)]
pub struct KeptFiles<'a> {
    /// Has the projects' roots and all folders above them, and the processes that failed alone.
    is_kept_by_place: HashMap<&'a Path, bool>,
    needed: BTreeSet<PathBuf>,
}

impl<'a> KeptFiles<'a> {
    pub fn new(
        rewritten_roots: &[&'a Path],
        failed: &'a Failed,
        needed: BTreeSet<PathBuf>,
    ) -> Self {
        let mut is_kept_by_place = HashMap::new();
        for place in failed.roots.iter().flat_map(|root| root.ancestors()) {
            is_kept_by_place.insert(place, false);
        }
        for process in &failed.processes {
            is_kept_by_place.insert(process, false);
            if rewritten_roots.is_empty() {
                is_kept_by_place.extend(process.ancestors().map(|place| (place, false)));
            }
        }
        for folder in rewritten_roots.iter().flat_map(|root| root.ancestors()) {
            if !failed.roots.contains(folder) {
                is_kept_by_place.insert(folder, true);
            }
        }
        Self {
            is_kept_by_place,
            needed,
        }
    }

    pub fn contains(&self, path: &Path) -> bool {
        let nearest = path
            .ancestors()
            .find_map(|place| self.is_kept_by_place.get(place));
        nearest.copied().unwrap_or(true) || self.needed.contains(path)
    }
}
