//! Writes an output into a folder.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use presoak_config::tidy;
use tempfile::TempDir;
use walkdir::WalkDir;

use crate::input::files::InputKind;
use crate::input::marks::{is_marked, is_named_like_an_addition};
use crate::input::paths::{folder_of, is_process};
use crate::rewrite::output::file_set::FileSet;

/// Everything is written to a temporary folder first, so that a full disk leaves `out` as it was.
pub fn write(files: &FileSet, out: &Path) -> io::Result<()> {
    let out = tidy(&std::path::absolute(out)?);
    let is_new = !out.exists();
    let temporary = temporary_folder_in(if is_new { folder_of(&out) } else { &out })?;
    let staged = temporary.path().join("out");
    write_files(files, &staged)?;
    if is_new {
        return fs::rename(staged, out);
    }
    move_files(files, &staged, &out)?;
    remove_leftovers(files, &out)
}

fn temporary_folder_in(parent: &Path) -> io::Result<TempDir> {
    fs::create_dir_all(parent)?;
    tempfile::Builder::new()
        .prefix(".presoak-")
        .tempdir_in(parent)
}

fn write_files(files: &FileSet, folder: &Path) -> io::Result<()> {
    for path in files.paths() {
        let target = files.place_in(folder, path);
        fs::create_dir_all(folder_of(&target))?;
        match files.new_content(path) {
            Some(content) => fs::write(&target, content)?,
            None => copy_with_time(path, &target)?,
        }
    }
    Ok(())
}

fn move_files(files: &FileSet, from: &Path, to: &Path) -> io::Result<()> {
    for path in files.paths() {
        let target = files.place_in(to, path);
        fs::create_dir_all(folder_of(&target))?;
        fs::rename(files.place_in(from, path), target)?;
    }
    Ok(())
}

/// An engine loads every WSDL and process that it finds, so those that only an earlier rewrite
/// wrote must go.
fn remove_leftovers(files: &FileSet, out: &Path) -> io::Result<()> {
    let written: HashSet<PathBuf> = files
        .paths()
        .map(|path| files.place_in(out, path))
        .collect();
    let folders: HashSet<&Path> = written.iter().map(|path| folder_of(path)).collect();
    for folder in folders {
        for entry in WalkDir::new(folder).max_depth(1).into_iter().flatten() {
            if !written.contains(entry.path()) && is_from_earlier_rewrite(files, entry.path()) {
                fs::remove_file(entry.path())?;
            }
        }
    }
    Ok(())
}

fn is_from_earlier_rewrite(files: &FileSet, path: &Path) -> bool {
    // Only an output of a whole folder shows that a process is gone from the input.
    let has_every_process = files.kind == InputKind::Folder && files.is_complete;
    let may_be_removed = is_named_like_an_addition(path) || (has_every_process && is_process(path));
    may_be_removed && fs::read(path).is_ok_and(|content| is_marked(&content))
}

/// With its time kept, a compiled process stays older than its rewritten source, and the engine
/// compiles it again.
fn copy_with_time(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = File::open(from)?;
    let mut copy = File::create(to)?;
    io::copy(&mut source, &mut copy)?;
    let metadata = source.metadata()?;
    copy.set_modified(metadata.modified()?)?;
    copy.set_permissions(metadata.permissions())
}
