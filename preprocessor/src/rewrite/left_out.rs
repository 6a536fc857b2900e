//! Names each file that the output lacks.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::input::files::{Files, InputKind};
use crate::input::paths::relative_path;
use crate::rewrite::kept_files::KeptFiles;
use crate::rewrite::report::LeftOut;

/// Those of the input.
pub fn of_input(files: &Files<'_>, kept: &KeptFiles<'_>) -> Vec<LeftOut> {
    let mut left_out = Vec::new();
    for path in files.listed().filter(|path| !kept.contains(path)) {
        left_out.push(named(files, path, "it or its project has an error"));
    }
    for unlisted in &files.unlisted {
        left_out.push(named(files, &unlisted.path, unlisted.reason));
    }
    left_out
}

/// Those of `needed` that lie outside the input. The output of one process is that process alone.
pub fn outside_input(files: &Files<'_>, needed: &BTreeSet<PathBuf>) -> Vec<LeftOut> {
    if files.kind != InputKind::Folder {
        return Vec::new();
    }
    let reason = "a project imports it from outside the input";
    needed
        .iter()
        .filter(|path| !files.is_listed(path))
        .map(|path| named(files, path, reason))
        .collect()
}

fn named(files: &Files<'_>, path: &Path, reason: &'static str) -> LeftOut {
    LeftOut {
        file: relative_path(path, &files.base),
        reason,
    }
}
