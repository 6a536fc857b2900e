//! Invalidations that the database has not taken yet. While there are any, no entry is trusted.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_store::Scope;

use crate::consistency::owed;

/// Past this, whole services are invalidated instead.
const MOST_SCOPES: usize = 1000;

pub struct PendingInvalidations {
    state: Mutex<State>,
    /// Kept outside `state`, so that a hit can check it without locking.
    has_any: AtomicBool,
    /// `None` if there is no place for one.
    owed_file: Option<PathBuf>,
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
    pub fn new(owed_file: Option<PathBuf>) -> Self {
        Self {
            state: Mutex::default(),
            has_any: AtomicBool::new(false),
            owed_file,
        }
    }

    pub fn has_any(&self) -> bool {
        self.has_any.load(SeqCst)
    }

    /// `None` if no `.owed` file can be written. The write must not be sent then.
    pub fn begin_unrecorded_write(&self) -> Option<UnrecordedWrite<'_>> {
        let file = self.owed_file.as_ref()?;
        let mut state = self.state.lock();
        if !state.has_file {
            if let Err(error) = owed::create(file) {
                tracing::warn!(%error, ?file, "the `.owed` file cannot be written");
                return None;
            }
            state.has_file = true;
        }
        state.unrecorded_writes += 1;
        Some(UnrecordedWrite(self))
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
        if state.has_file
            && state.unrecorded_writes == 0
            && let Some(file) = &self.owed_file
        {
            state.has_file = false;
            let _ = fs::remove_file(file);
        }
    }
}

impl Drop for UnrecordedWrite<'_> {
    fn drop(&mut self) {
        self.0.state.lock().unrecorded_writes -= 1;
    }
}
