//! The copy of an input with its changes made: shown as a diff, or written whole.

mod diff;
mod file_set;
mod folder;
mod overwrite;
mod packed;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::Problem;

use crate::edit::restoration::Restoration;
use crate::input::files::{Files, InputKind};
use crate::input::paths::{file_name, is_packed, relative_path};
use crate::rewrite::kept_files::KeptFiles;
use crate::rewrite::output::file_set::FileSet;

pub struct Output {
    files: FileSet,
}

impl Output {
    /// `files` are as `restoration` has left them, and `new_contents` are what a rewrite then
    /// changed or added.
    pub(crate) fn new(
        files: &Files<'_>,
        restoration: &Restoration,
        new_contents: &BTreeMap<PathBuf, Bytes>,
        kept: &KeptFiles<'_>,
    ) -> Self {
        Self {
            files: FileSet::new(files, restoration, new_contents, kept),
        }
    }

    /// The files that differ from the input's, by their paths from its root.
    pub fn changed(&self) -> impl Iterator<Item = String> {
        self.files
            .changes
            .keys()
            .map(|path| relative_path(path, &self.files.base))
    }

    pub fn diff(&self) -> String {
        let mut text = String::new();
        for (path, change) in &self.files.changes {
            text += &diff::unified(&relative_path(path, &self.files.base), change);
        }
        text
    }

    /// Gives the path that it wrote, or `None` if no project was fit to write. Other files in `out`
    /// stay.
    pub fn write(&self, out: &Path) -> Result<Option<PathBuf>, Problem> {
        let files = &self.files;
        let is_archive = files.kind == InputKind::Packed;
        if files.is_empty() || (is_archive && !files.is_complete) {
            return Ok(None);
        }
        let target = if is_archive && !is_packed(out) {
            out.join(file_name(&files.base))
        } else {
            out.to_owned()
        };
        if overwrite::would_overwrite_input(files, &target) {
            let cause = "the output would overwrite the input, which is never changed";
            return Err(Problem::new(target, cause, "name another --out"));
        }
        let written = if is_archive {
            packed::write(files, &target)
        } else {
            folder::write(files, &target)
        };
        match written {
            Ok(()) => Ok(Some(target)),
            Err(error) => Err(Problem::unwritable(&target, &error)),
        }
    }
}
