//! Invalidations that the database has not taken yet. While there are any, no entry is trusted.
//!
//! While PostgreSQL is down, writes pass without a recorded intent. If a node then stops before it
//! could record their invalidations, it leaves a `.owed` file, and the next start drops all
//! entries.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_store::{NodeId, Scope};

/// Past this, whole services are invalidated instead.
const MOST_SCOPES: usize = 1000;

pub struct PendingInvalidations {
    state: Mutex<State>,
    /// Kept outside `state`, so that a hit can check it without locking.
    has_any: AtomicBool,
    file: PathBuf,
}

#[derive(Default)]
struct State {
    scopes: BTreeSet<Scope>,
    /// Counts the calls of `add`.
    additions: u64,
    unrecorded_writes: usize,
    has_file: bool,
}

/// What was pending at one moment.
pub struct Snapshot {
    pub scopes: Vec<Scope>,
    additions: u64,
}

/// Is held while a write is under way without a recorded intent.
pub struct UnrecordedWrite<'a>(&'a PendingInvalidations);

impl PendingInvalidations {
    pub fn new(secret_file: &Path, node: NodeId) -> Self {
        Self {
            state: Mutex::default(),
            has_any: AtomicBool::new(false),
            file: secret_file.with_added_extension(format!("{:x}.owed", node.0)),
        }
    }

    pub fn has_any(&self) -> bool {
        self.has_any.load(SeqCst)
    }

    pub fn begin_unrecorded_write(&self) -> UnrecordedWrite<'_> {
        let mut state = self.state.lock();
        state.unrecorded_writes += 1;
        if !state.has_file {
            state.has_file = true;
            if let Err(error) = File::create(&self.file).and_then(|file| file.sync_all()) {
                tracing::warn!(
                    %error,
                    file = ?self.file,
                    "if all nodes stop before the database is back, run `presoak purge`"
                );
            }
        }
        UnrecordedWrite(self)
    }

    pub fn add(&self, scopes: Vec<Scope>) {
        let mut state = self.state.lock();
        state.additions += 1;
        state.scopes.extend(scopes);
        if state.scopes.len() > MOST_SCOPES {
            let services = state
                .scopes
                .iter()
                .map(|scope| Scope::service(&scope.service));
            state.scopes = services.collect();
        }
        self.has_any.store(!state.scopes.is_empty(), SeqCst);
    }

    pub fn snapshot(&self) -> Snapshot {
        let state = self.state.lock();
        Snapshot {
            scopes: state.scopes.iter().cloned().collect(),
            additions: state.additions,
        }
    }

    /// Call this once the snapshot's scopes are in the database. Clears nothing if more scopes were
    /// added since the snapshot.
    pub fn clear(&self, recorded: &Snapshot) {
        let mut state = self.state.lock();
        if state.additions != recorded.additions {
            return;
        }
        state.scopes.clear();
        self.has_any.store(false, SeqCst);
        if state.has_file && state.unrecorded_writes == 0 {
            state.has_file = false;
            let _ = fs::remove_file(&self.file);
        }
    }
}

impl Drop for UnrecordedWrite<'_> {
    fn drop(&mut self) {
        self.0.state.lock().unrecorded_writes -= 1;
    }
}

/// The `.owed` files that other processes have left. Each is named `{secret file}.{node}.owed`.
pub fn files_left_behind(secret_file: &Path) -> Vec<PathBuf> {
    let folder = Path::new(".").join(secret_file.with_file_name(""));
    let Ok(listing) = fs::read_dir(folder) else {
        return Vec::new();
    };
    let is_owed = |file: &PathBuf| {
        file.extension() == Some(OsStr::new("owed"))
            && file.with_extension("").file_stem() == secret_file.file_name()
    };
    listing
        .flatten()
        .map(|file| file.path())
        .filter(is_owed)
        .collect()
}
