//! Lists the files below a folder.

use std::path::{Path, PathBuf};

use presoak_config::{Problem, tidy};
use walkdir::{DirEntry, WalkDir};

use crate::input::paths::openable;

const VERSION_CONTROL: [&str; 3] = [".git", ".hg", ".svn"];

pub fn list(folder: &Path, excluded: &[PathBuf]) -> Result<Vec<PathBuf>, Problem> {
    let excluded: Vec<PathBuf> = excluded
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let entries = WalkDir::new(openable(folder))
        .follow_links(true)
        .into_iter()
        .filter_entry(|entry| entry.depth() == 0 || !is_left_out(entry, &excluded));
    let mut paths = Vec::new();
    for entry in entries {
        match entry {
            Ok(entry) if entry.file_type().is_file() => paths.push(tidy(entry.path())),
            Ok(_) => {}
            // A symbolic link that leads nowhere, or in a circle, has nothing to copy.
            Err(error) if error.path().is_some_and(Path::is_symlink) => {}
            Err(error) => {
                let path = tidy(error.path().unwrap_or(folder));
                return Err(Problem::unreadable(path, &error.into()));
            }
        }
    }
    Ok(paths)
}

fn is_left_out(entry: &DirEntry, excluded: &[PathBuf]) -> bool {
    let is_version_control = VERSION_CONTROL
        .iter()
        .any(|name| entry.file_name() == *name);
    is_version_control || excluded.iter().any(|path| is_at(entry, path))
}

fn is_at(entry: &DirEntry, canonical: &Path) -> bool {
    // The names are compared first, because resolving a path is slow.
    canonical.file_name() == Some(entry.file_name())
        && entry
            .path()
            .canonicalize()
            .is_ok_and(|path| path == canonical)
}
