//! Looks keys up in SQL. Those that arrive during one statement share the next.

use std::sync::Arc;

use parking_lot::Mutex;
use presoak_store::{Digest, EntryTable, Lookup};
use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::model::reply_room::LARGE_REPLY;
use crate::model::throttled_log::ThrottledLog;

const BATCH: usize = 64;
/// Leaves a connection for other work.
const MOST_AT_ONCE: usize = 3;

pub struct SqlLookups(mpsc::Sender<Waiting>);

struct Waiting {
    digest: Digest,
    result: oneshot::Sender<Lookup>,
}

impl SqlLookups {
    /// Spawns a task, which ends when the `SqlLookups` is dropped.
    pub fn start(table: EntryTable) -> Self {
        let (queue, waiting) = mpsc::channel(16 * BATCH);
        tokio::spawn(form_batches(table, waiting));
        Self(queue)
    }

    /// `None` if the database cannot be read. A large reply is left unread.
    pub async fn look_up(&self, digest: Digest) -> Option<Lookup> {
        let (result, lookup) = oneshot::channel();
        self.0.send(Waiting { digest, result }).await.ok()?;
        lookup.await.ok()
    }
}

async fn form_batches(table: EntryTable, mut waiting: mpsc::Receiver<Waiting>) {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let statements = Arc::new(Semaphore::new(cores.min(MOST_AT_ONCE)));
    let failures = Arc::new(Mutex::new(ThrottledLog::default()));
    while let Ok(permit) = statements.clone().acquire_owned().await {
        let mut batch = Vec::new();
        if waiting.recv_many(&mut batch, BATCH).await == 0 {
            return;
        }
        let table = table.clone();
        let failures = failures.clone();
        tokio::spawn(async move {
            look_up_batch(&table, batch, &failures).await;
            drop(permit);
        });
    }
}

async fn look_up_batch(table: &EntryTable, batch: Vec<Waiting>, failures: &Mutex<ThrottledLog>) {
    let digests: Vec<Digest> = batch.iter().map(|waiting| waiting.digest).collect();
    let lookups = match table.look_up(&digests, LARGE_REPLY as u64).await {
        Ok(lookups) => lookups,
        Err(error) => {
            if let Some(failed) = failures.lock().count() {
                tracing::warn!(%error, failed, "entries cannot be looked up; reads pass through");
            }
            return;
        }
    };
    for (waiting, lookup) in batch.into_iter().zip(lookups) {
        let _ = waiting.result.send(lookup);
    }
}
