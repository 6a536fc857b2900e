//! Which processes have one SQLite file open. Each holds the lock on a file of its own in a folder
//! beside it, so that one which was killed is seen to be gone.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use presoak_config::processes_folder;

use crate::model::error::{Error, Result};
use crate::model::ids::NodeId;

#[derive(Debug, Clone, Copy)]
pub enum Role {
    /// It encrypts with its secret.
    Running,
    /// It also answers callers.
    Serving,
}

/// Lists this process for as long as it is held.
pub struct Registration {
    path: PathBuf,
    _locked: File,
}

#[derive(Clone)]
pub struct Processes {
    folder: PathBuf,
}

impl Role {
    fn extension(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Serving => "serving",
        }
    }
}

impl Processes {
    pub(crate) fn of(database_file: &Path) -> Self {
        Self {
            folder: processes_folder(database_file),
        }
    }

    pub fn register(&self, node: NodeId, role: Role) -> Result<Registration> {
        let path = self.file_of(node, role);
        match create_locked(&path) {
            Ok(file) => Ok(Registration {
                path,
                _locked: file,
            }),
            Err(error) => {
                let folder = self.folder.display();
                Err(Error::ReadOnly(format!("{folder}: {error}")))
            }
        }
    }

    /// Whether any process but `own` has this role. In doubt, there is one.
    pub fn has_other(&self, own: Option<NodeId>, role: Role) -> bool {
        let listing = match fs::read_dir(&self.folder) {
            Ok(listing) => listing,
            Err(error) => return own.is_some() || error.kind() != io::ErrorKind::NotFound,
        };
        let own_file = own.map(|node| self.file_of(node, role));
        let mut has_other = false;
        for path in listing.flatten().map(|file| file.path()) {
            let has_role = path.extension().is_some_and(|end| end == role.extension());
            if !has_role || Some(&path) == own_file.as_ref() {
                continue;
            }
            if is_locked(&path) {
                has_other = true;
            } else {
                let _ = fs::remove_file(path);
            }
        }
        has_other
    }

    fn file_of(&self, node: NodeId, role: Role) -> PathBuf {
        self.folder
            .join(format!("{:x}.{}", node.0, role.extension()))
    }
}

impl Registration {
    /// Makes its file again if somebody has deleted it, and says whether that was needed.
    pub fn restore_if_deleted(&mut self) -> bool {
        if self.path.exists() {
            return false;
        }
        if let Ok(file) = create_locked(&self.path) {
            self._locked = file;
        }
        true
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// The file gets its name only once it is locked, or another process could take it for a dead one's.
fn create_locked(path: &Path) -> io::Result<File> {
    // If this fails for another reason than that the folder exists, so does the next step.
    let _ = fs::create_dir(path.with_file_name(""));
    let unlisted = path.with_added_extension("new");
    let file = File::create(&unlisted)?;
    file.lock()?;
    fs::rename(unlisted, path)?;
    Ok(file)
}

fn is_locked(path: &Path) -> bool {
    match File::open(path) {
        Ok(file) => match file.try_lock_shared() {
            Ok(()) => false,
            Err(TryLockError::WouldBlock | TryLockError::Error(_)) => true,
        },
        Err(error) => error.kind() != io::ErrorKind::NotFound,
    }
}
