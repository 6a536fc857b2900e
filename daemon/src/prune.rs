//! Removes the least frequently used entries.

use jiff::{SignedDuration, Timestamp};
use presoak_cache::Clock;
use presoak_store::{Result, Store, Victim};
use serde::Serialize;

use crate::lease::holding;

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

/// Does nothing while the entries fit in `max_size`.
pub async fn prune(store: &Store, clock: &Clock, max_size: u64, dry_run: bool) -> Result<Pruned> {
    if dry_run {
        return Ok(Pruned::of(&choose(store, max_size).await?));
    }
    while !store
        .lease_pruning(clock.now(), clock.now() + LEASE)
        .await?
    {
        tokio::time::sleep(LEASE.unsigned_abs() / 20).await;
    }
    let remove = async {
        while store.sweep().await?.is_some() {}
        let victims = choose(store, max_size).await?;
        for batch in victims.chunks(BATCH) {
            store
                .remove(&batch.iter().map(|victim| victim.digest).collect::<Vec<_>>())
                .await?;
        }
        Ok(Pruned::of(&victims))
    };
    let pruned = holding(
        LEASE,
        || store.lease_pruning(Timestamp::MAX, clock.now() + LEASE),
        remove,
    )
    .await;
    store
        .lease_pruning(Timestamp::MAX, Timestamp::UNIX_EPOCH)
        .await
        .and(pruned)
}

impl Pruned {
    fn of(victims: &[Victim]) -> Self {
        Self {
            entries: victims.len() as u64,
            bytes: victims.iter().map(|victim| victim.size).sum(),
        }
    }
}

async fn choose(store: &Store, max_size: u64) -> Result<Vec<Victim>> {
    let totals = store.totals().await?;
    if totals.bytes <= max_size {
        return Ok(Vec::new());
    }
    let excess = totals.bytes - max_size / 100 * KEPT_PERCENT;
    let mut count = excess / (totals.bytes / totals.entries.max(1)).max(1) * 5 / 4 + 16;
    loop {
        let mut victims = store.least_used(count).await?;
        let mut freed = 0;
        let enough = victims.iter().position(|victim| {
            freed += victim.size;
            freed >= excess
        });
        match enough {
            Some(last) => victims.truncate(last + 1),
            None if victims.len() as u64 == count => {
                count *= 4;
                continue;
            }
            None => {}
        }
        return Ok(victims);
    }
}
