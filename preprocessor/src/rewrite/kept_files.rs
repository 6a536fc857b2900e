//! Which files are in the output when some projects have failed.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

/// A project's file is kept if that project is. A file beside several projects is kept if any of
/// them is.
pub struct KeptFiles<'a> {
    /// Has the projects' roots and all folders above them, and the processes that failed alone.
    is_kept_by_place: HashMap<&'a Path, bool>,
}

impl<'a> KeptFiles<'a> {
    pub fn all() -> Self {
        Self {
            is_kept_by_place: HashMap::new(),
        }
    }

    pub fn new(rewritten_roots: &[&'a Path], failed: &'a BTreeSet<PathBuf>) -> Self {
        let mut is_kept_by_place = HashMap::new();
        for place in failed.iter().flat_map(|path| path.ancestors()) {
            is_kept_by_place.insert(place, false);
        }
        for folder in rewritten_roots.iter().flat_map(|root| root.ancestors()) {
            if !failed.contains(folder) {
                is_kept_by_place.insert(folder, true);
            }
        }
        Self { is_kept_by_place }
    }

    pub fn contains(&self, path: &Path) -> bool {
        let nearest = path
            .ancestors()
            .find_map(|place| self.is_kept_by_place.get(place));
        nearest.copied().unwrap_or(true)
    }
}
