//! Commits new entries. Those that arrive during one commit share the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use presoak_store::{EntryTable, NewEntry, Reason, Saved};
use tokio::sync::{mpsc, oneshot};

use crate::model::clock::Clock;

const BATCH: usize = 256;
/// How long an answer waits for its entry to be stored. A large entry gets this much again for each
/// `BYTES_PER_TIMEOUT` bytes.
const TIMEOUT: Duration = Duration::from_secs(1);
const BYTES_PER_TIMEOUT: f64 = 2e6;

pub struct Committer {
    queue: mpsc::Sender<Waiting>,
    /// Whether the last commit failed, or took too long.
    is_stuck: Arc<AtomicBool>,
    timeout: Duration,
}

struct Waiting {
    entry: NewEntry,
    result: oneshot::Sender<Saved>,
}

impl Committer {
    /// Spawns a task, which ends when the `Committer` is dropped.
    pub fn start(table: EntryTable, clock: &Clock) -> Self {
        let (queue, waiting) = mpsc::channel(4 * BATCH);
        let is_stuck = Arc::new(AtomicBool::new(false));
        tokio::spawn(commit_batches(table, waiting, is_stuck.clone()));
        Self {
            queue,
            is_stuck,
            timeout: clock.database_timeout(TIMEOUT),
        }
    }

    pub async fn commit(&self, entry: NewEntry) -> Result<(), Reason> {
        let mut timeout = self
            .timeout
            .mul_f64(1.0 + entry.size() as f64 / BYTES_PER_TIMEOUT);
        // While the database is locked or full, queue only one entry at a time and wait only
        // briefly, so that callers are not slowed down.
        if self.is_stuck.load(Relaxed) {
            let is_another_waiting = self.queue.capacity() < self.queue.max_capacity();
            if is_another_waiting {
                return Err(Reason::Database);
            }
            timeout /= 20;
        }
        let (result, saved) = oneshot::channel();
        if self.queue.try_send(Waiting { entry, result }).is_err() {
            return Err(Reason::Database);
        }
        let Ok(saved) = tokio::time::timeout(timeout, saved).await else {
            self.is_stuck.store(true, Relaxed);
            return Err(Reason::Database);
        };
        match saved {
            Ok(Saved::Stored) => Ok(()),
            Ok(Saved::Superseded) => Err(Reason::Invalidated),
            Err(_) => Err(Reason::Database),
        }
    }
}

async fn commit_batches(
    table: EntryTable,
    mut waiting: mpsc::Receiver<Waiting>,
    is_stuck: Arc<AtomicBool>,
) {
    let mut batch = Vec::new();
    let mut was_failing = false;
    while waiting.recv_many(&mut batch, BATCH).await > 0 {
        let pairs = batch
            .drain(..)
            .map(|waiting| (waiting.entry, waiting.result));
        let (entries, results): (Vec<_>, Vec<_>) = pairs.unzip();
        let saved = table.save(entries).await;
        is_stuck.store(saved.is_err(), Relaxed);
        if let Err(error) = &saved
            && !was_failing
        {
            tracing::warn!(%error, "the database takes no entries; replies pass through unstored");
        }
        was_failing = saved.is_err();
        for (result, saved) in results.into_iter().zip(saved.unwrap_or_default()) {
            let _ = result.send(saved);
        }
    }
}
