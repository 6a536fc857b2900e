//! Looks keys up in SQL. Those that arrive during one statement share the next.

use std::sync::Arc;

use presoak_store::{Digest, Found, Store};
use tokio::sync::{Semaphore, mpsc, oneshot};

const BATCH: usize = 64;
/// Leaves a reader for other work.
const MOST_AT_ONCE: usize = 3;

type Finding = (Digest, oneshot::Sender<Found>);

pub struct Finder(mpsc::Sender<Finding>);

impl Finder {
    /// Its task ends when it is dropped.
    pub fn start(store: Store) -> Self {
        let (queue, waiting) = mpsc::channel(16 * BATCH);
        tokio::spawn(find_in_batches(store, waiting));
        Self(queue)
    }

    /// `None` if the database cannot be read.
    pub async fn find(&self, digest: Digest) -> Option<Found> {
        let (done, found) = oneshot::channel();
        self.0.send((digest, done)).await.ok()?;
        found.await.ok()
    }
}

async fn find_in_batches(store: Store, mut waiting: mpsc::Receiver<Finding>) {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (turns, mut batch) = (
        Arc::new(Semaphore::new(cores.min(MOST_AT_ONCE))),
        Vec::new(),
    );
    while let Ok(turn) = turns.clone().acquire_owned().await
        && waiting.recv_many(&mut batch, BATCH).await > 0
    {
        let (store, (digests, callers)): (_, (Vec<_>, Vec<_>)) =
            (store.clone(), batch.drain(..).unzip());
        tokio::spawn(async move {
            for (caller, found) in callers
                .into_iter()
                .zip(store.entries(&digests).await.unwrap_or_default())
            {
                let _ = caller.send(found);
            }
            drop(turn);
        });
    }
}
