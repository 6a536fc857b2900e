//! Notices when SQLite's file is deleted or replaced. SQLite itself goes on writing to the old one,
//! which no later start can read.

use std::path::{Path, PathBuf};

use crate::model::error::{Error, Result};

/// The database's file and its write-ahead log, as they were when it was opened.
pub struct SqliteFile(Vec<(PathBuf, Option<Identity>)>);

/// The device, and the file's number on it.
type Identity = (u64, u64);

impl SqliteFile {
    /// A connection must be open, so that the write-ahead log exists.
    pub fn as_it_is(file: &Path) -> Self {
        // SQLite keeps the log beside the target of a link.
        let target = file.canonicalize().unwrap_or_else(|_| file.to_owned());
        let mut log = target.into_os_string();
        log.push("-wal");
        let with_identity = |path: PathBuf| {
            let identity = identity(&path);
            (path, identity)
        };
        Self(vec![with_identity(file.into()), with_identity(log.into())])
    }

    pub fn check(&self) -> Result<()> {
        for (path, at_start) in &self.0 {
            if at_start.is_some() && identity(path) != *at_start {
                return Err(Error::FileGone);
            }
        }
        Ok(())
    }
}

/// The file is not opened, because closing it would end SQLite's locks on it.
#[cfg(unix)]
fn identity(path: &Path) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    let metadata = path.metadata().ok()?;
    Some((metadata.dev(), metadata.ino()))
}

/// Windows does not let an open file be deleted.
#[cfg(not(unix))]
fn identity(_: &Path) -> Option<Identity> {
    None
}
