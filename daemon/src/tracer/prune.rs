//! Removes the least frequently used entries.

use jiff::SignedDuration;
use presoak_cache::Clock;
use presoak_store::{Digest, PruneCandidate, Result, Store};
use serde::Serialize;

use crate::lease::with_lease_renewal;

/// Pruning to below the limit leaves room, so that it is not needed again at once.
const KEPT_PERCENT: u64 = 90;
/// Other writers get their turn between batches.
const BATCH: usize = 256;
const LEASE: SignedDuration = SignedDuration::from_secs(3);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Pruned {
    pub entries: u64,
    pub bytes: u64,
}

impl Pruned {
    fn of(entries: &[PruneCandidate]) -> Self {
        Self {
            entries: entries.len() as u64,
            bytes: entries.iter().map(|entry| entry.size).sum(),
        }
    }
}

/// Does nothing while the entries fit in `max_size`. Waits while another process prunes.
pub async fn prune(store: &Store, clock: &Clock, max_size: u64) -> Result<Pruned> {
    while !store
        .pruning
        .take_lease(clock.now(), clock.now() + LEASE)
        .await?
    {
        tokio::time::sleep(LEASE.unsigned_abs() / 20).await;
    }
    let renew = || store.pruning.renew_lease(clock.now() + LEASE);
    let pruned = with_lease_renewal(LEASE, renew, remove_excess(store, max_size)).await;
    store.pruning.end_lease().await?;
    pruned
}

/// What `prune` would remove.
pub async fn prune_preview(store: &Store, max_size: u64) -> Result<Pruned> {
    Ok(Pruned::of(&choose(store, max_size).await?))
}

async fn remove_excess(store: &Store, max_size: u64) -> Result<Pruned> {
    store.log.sweep().await?;
    let chosen = choose(store, max_size).await?;
    for batch in chosen.chunks(BATCH) {
        let digests: Vec<Digest> = batch.iter().map(|entry| entry.digest).collect();
        store.entries.remove(&digests).await?;
    }
    Ok(Pruned::of(&chosen))
}

async fn choose(store: &Store, max_size: u64) -> Result<Vec<PruneCandidate>> {
    let totals = store.entries.totals().await?;
    if totals.bytes <= max_size {
        return Ok(Vec::new());
    }
    let excess = totals.bytes - max_size / 100 * KEPT_PERCENT;
    let average_size = (totals.bytes / totals.entries.max(1)).max(1);
    // Somewhat more than entries of the average size would need, so that one query usually does.
    let mut asked = excess / average_size * 5 / 4 + 16;
    loop {
        let mut candidates = store.pruning.least_used(asked).await?;
        if let Some(enough) = count_to_free(&candidates, excess) {
            candidates.truncate(enough);
            return Ok(candidates);
        }
        let are_all = (candidates.len() as u64) < asked;
        if are_all {
            return Ok(candidates);
        }
        asked *= 4;
    }
}

/// How many of the first candidates free `bytes`. `None` if all of them do not.
fn count_to_free(candidates: &[PruneCandidate], bytes: u64) -> Option<usize> {
    let mut freed = 0;
    for (index, candidate) in candidates.iter().enumerate() {
        freed += candidate.size;
        if freed >= bytes {
            return Some(index + 1);
        }
    }
    None
}
