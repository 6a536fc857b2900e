//! Lists the files below a folder.

use std::path::{Path, PathBuf};

use presoak_config::{Problem, tidy};
use walkdir::{DirEntry, WalkDir};

use crate::input::paths::{is_process, openable};

const VERSION_CONTROL: [&str; 3] = [".git", ".hg", ".svn"];
/// A folder with more entries than this is not searched unasked: it may be a home folder.
const MOST_ENTRIES_UNASKED: usize = 5000;

#[derive(Default)]
pub struct Listing {
    pub files: Vec<PathBuf>,
    pub unlisted: Vec<Unlisted>,
}

/// A file or folder that no output has.
#[derive(Clone)]
pub struct Unlisted {
    pub path: PathBuf,
    pub reason: &'static str,
}

pub fn list(folder: &Path, excluded: &[PathBuf]) -> Result<Listing, Problem> {
    let excluded: Vec<PathBuf> = excluded
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let mut listing = Listing::default();
    let mut entries = WalkDir::new(openable(folder))
        .follow_links(true)
        .sort_by_file_name()
        .into_iter();
    while let Some(entry) = entries.next() {
        match entry {
            Ok(entry) => {
                if let Some(reason) = reason_to_leave_out(&entry, &excluded) {
                    listing.leave_out(entry.path(), reason);
                    if entry.file_type().is_dir() {
                        entries.skip_current_dir();
                    }
                } else if entry.file_type().is_file() {
                    listing.files.push(tidy(entry.path()));
                }
            }
            Err(error) => {
                let path = tidy(error.path().unwrap_or(folder));
                if !path.is_symlink() {
                    return Err(Problem::unreadable(path, &error.into()));
                }
                listing.leave_out(&path, "this symbolic link leads nowhere, or in a circle");
            }
        }
    }
    Ok(listing)
}

impl Listing {
    fn leave_out(&mut self, path: &Path, reason: &'static str) {
        self.unlisted.push(Unlisted {
            path: tidy(path),
            reason,
        });
    }
}

/// Whether a folder is small, and has a process somewhere in it.
pub fn looks_like_a_project(folder: &Path) -> bool {
    let entries: Vec<DirEntry> = WalkDir::new(openable(folder))
        .into_iter()
        .filter_entry(|entry| !is_version_control(entry))
        .flatten()
        .take(MOST_ENTRIES_UNASKED + 1)
        .collect();
    entries.len() <= MOST_ENTRIES_UNASKED && entries.iter().any(|entry| is_process(entry.path()))
}

fn reason_to_leave_out(entry: &DirEntry, excluded: &[PathBuf]) -> Option<&'static str> {
    if entry.depth() == 0 {
        None
    } else if is_version_control(entry) {
        Some("it belongs to version control")
    } else if excluded.iter().any(|path| is_at(entry, path)) {
        Some("it is Presoak's database, secret or output")
    } else {
        None
    }
}

fn is_version_control(entry: &DirEntry) -> bool {
    VERSION_CONTROL
        .iter()
        .any(|name| entry.file_name() == *name)
}

fn is_at(entry: &DirEntry, canonical: &Path) -> bool {
    // The names are compared first, because resolving a path is slow.
    canonical.file_name() == Some(entry.file_name())
        && entry
            .path()
            .canonicalize()
            .is_ok_and(|path| path == canonical)
}
