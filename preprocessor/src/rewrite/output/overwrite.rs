//! Keeps an output from being written over its input.

use std::fs;
use std::path::Path;

use walkdir::WalkDir;

use crate::input::files::InputKind;
use crate::input::marks::is_marked;
use crate::input::paths::{is_process, openable, relative_path};
use crate::rewrite::output::file_set::FileSet;

pub fn would_overwrite_input(files: &FileSet, target: &Path) -> bool {
    let Ok(input) = openable(&files.base).canonicalize() else {
        return false;
    };
    let Ok(target) = openable(target).canonicalize() else {
        return false;
    };
    if target == input {
        return true;
    }
    if input.starts_with(&target) && files.kind != InputKind::Packed {
        return files.paths().any(|path| {
            target
                .join(relative_path(path, &files.base))
                .starts_with(&input)
        });
    }
    if target.starts_with(&input) && files.kind == InputKind::Folder {
        return has_any_file(&target) && !is_earlier_output(files, &target);
    }
    false
}

fn has_any_file(folder: &Path) -> bool {
    WalkDir::new(folder)
        .into_iter()
        .flatten()
        .any(|entry| entry.file_type().is_file())
}

/// A folder is taken for an earlier output if it has a rewritten or an exact copy of one of the
/// processes.
fn is_earlier_output(files: &FileSet, folder: &Path) -> bool {
    files
        .paths()
        .filter(|path| is_process(path))
        .any(|process| has_copy_of(files, folder, process))
}

fn has_copy_of(files: &FileSet, folder: &Path, process: &Path) -> bool {
    let Ok(existing) = fs::read(folder.join(relative_path(process, &files.base))) else {
        return false;
    };
    if is_marked(&existing) {
        return true;
    }
    match files.new_content(process) {
        Some(content) => *content == existing,
        None => fs::read(process).is_ok_and(|content| content == existing),
    }
}
