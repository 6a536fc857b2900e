//! The files of an output, and how each differs from the input's. All paths are those of the input.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::edit::restoration::Restoration;
use crate::input::files::{Files, InputKind};
use crate::rewrite::kept_files::KeptFiles;

pub struct FileSet {
    /// The input's folder or packed unit.
    pub base: PathBuf,
    pub kind: InputKind,
    /// Whether no file was left out for a failed project.
    pub is_complete: bool,
    pub changes: BTreeMap<PathBuf, Change>,
    unchanged: Vec<PathBuf>,
}

pub struct Change {
    /// `None` for a file that is added.
    pub before: Option<Bytes>,
    /// `None` for a file that is removed.
    pub after: Option<Bytes>,
}

impl FileSet {
    pub fn new(
        files: &Files<'_>,
        restoration: &Restoration,
        new_contents: &BTreeMap<PathBuf, Bytes>,
        kept: &KeptFiles<'_>,
    ) -> Self {
        let mut paths: BTreeSet<&Path> = files.listed().collect();
        paths.extend(restoration.as_given.keys().map(PathBuf::as_path));
        paths.extend(new_contents.keys().map(PathBuf::as_path));
        let mut set = Self {
            base: files.base.clone(),
            kind: files.kind,
            is_complete: true,
            changes: BTreeMap::new(),
            unchanged: Vec::new(),
        };
        for path in paths {
            let as_given = restoration.as_given.get(path);
            let rewritten = new_contents.get(path);
            if !kept.contains(path) {
                set.is_complete = false;
            } else if let Some(change) = change_of(files, path, as_given, rewritten) {
                set.changes.insert(path.to_owned(), change);
            } else {
                set.unchanged.push(path.to_owned());
            }
        }
        set
    }

    pub fn is_empty(&self) -> bool {
        self.unchanged.is_empty() && self.changes.is_empty()
    }

    /// The files that the output has. Removed ones are not among them.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        let changed = self
            .changes
            .keys()
            .filter(|path| self.new_content(path).is_some());
        self.unchanged.iter().chain(changed)
    }

    /// `None` for a file that is unchanged or removed.
    pub fn new_content(&self, path: &Path) -> Option<&Bytes> {
        self.changes.get(path)?.after.as_ref()
    }

    /// Where a file goes if the output is written to `folder`.
    pub fn place_in(&self, folder: &Path, path: &Path) -> PathBuf {
        folder.join(path.strip_prefix(&self.base).unwrap_or(path))
    }
}

/// `as_given` is there if restoring changed the file, and `rewritten` if the rewrite then did.
fn change_of(
    files: &Files<'_>,
    path: &Path,
    as_given: Option<&Bytes>,
    rewritten: Option<&Bytes>,
) -> Option<Change> {
    if as_given.is_none() && rewritten.is_none() {
        return None;
    }
    let restored = || {
        if files.is_listed(path) {
            files.read(path).ok()
        } else {
            None
        }
    };
    let before = as_given.cloned().or_else(restored);
    let after = rewritten.cloned().or_else(restored);
    if before == after {
        return None;
    }
    Some(Change { before, after })
}
