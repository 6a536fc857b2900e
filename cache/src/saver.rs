//! Commits new entries. Those that arrive during one commit share the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use presoak_store::{NewEntry, Store};
use tokio::sync::{mpsc, oneshot};

use crate::{Clock, Reason};

const BATCH: usize = 256;
/// A caller's answer waits no longer than this for its entry to be stored, and as long again for each 2 MB.
const PATIENCE: Duration = Duration::from_secs(1);

type Saving = (NewEntry, oneshot::Sender<Result<(), Reason>>);

pub struct Saver {
    queue: mpsc::Sender<Saving>,
    is_stuck: Arc<AtomicBool>,
    patience: Duration,
}

impl Saver {
    /// Its task ends when it is dropped.
    pub fn start(store: Store, clock: &Clock) -> Self {
        let (queue, waiting) = mpsc::channel(4 * BATCH);
        let is_stuck = Arc::new(AtomicBool::new(false));
        tokio::spawn(commit_batches(store, waiting, is_stuck.clone()));
        Self {
            queue,
            is_stuck,
            patience: clock.patience(PATIENCE),
        }
    }

    pub async fn save(&self, entry: NewEntry) -> Result<(), Reason> {
        let (done, outcome) = oneshot::channel();
        let patience = self.patience.mul_f64(1.0 + entry.size() as f64 / 2e6);
        let is_stuck = self.is_stuck.load(Ordering::Relaxed);
        // While the database is locked or full, one entry at a time tries it, and hardly waits.
        if is_stuck && self.queue.capacity() < self.queue.max_capacity() {
            return Err(Reason::Database);
        }
        self.queue
            .try_send((entry, done))
            .map_err(|_| Reason::Database)?;
        let outcome =
            tokio::time::timeout(if is_stuck { patience / 20 } else { patience }, outcome).await;
        if outcome.is_err() {
            self.is_stuck.store(true, Ordering::Relaxed);
        }
        outcome
            .ok()
            .and_then(Result::ok)
            .unwrap_or(Err(Reason::Database))
    }
}

async fn commit_batches(
    store: Store,
    mut waiting: mpsc::Receiver<Saving>,
    is_stuck: Arc<AtomicBool>,
) {
    let mut batch = Vec::new();
    let mut was_failing = false;
    while waiting.recv_many(&mut batch, BATCH).await > 0 {
        let (entries, callers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
        let saved = store.save(entries).await;
        is_stuck.store(saved.is_err(), Ordering::Relaxed);
        if let (Err(error), false) = (&saved, was_failing) {
            tracing::warn!(%error, "the database takes no entries; replies pass through unstored");
        }
        was_failing = saved.is_err();
        for (caller, is_saved) in callers.into_iter().zip(saved.unwrap_or_default()) {
            let _ = caller.send(if is_saved {
                Ok(())
            } else {
                Err(Reason::Invalidated)
            });
        }
    }
}
