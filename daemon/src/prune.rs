//! Removes the least frequently used entries.

use presoak_store::{Result, Store, Victim};
use serde::Serialize;

/// Pruning to below the limit leaves room, so that it is not needed again at once.
const KEPT_PERCENT: u64 = 90;
/// Other writers get their turn between batches.
const BATCH: usize = 256;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Pruned {
    pub entries: u64,
    pub bytes: u64,
}

/// Does nothing while the entries fit in `max_size`.
pub async fn prune(store: &Store, max_size: u64, dry_run: bool) -> Result<Pruned> {
    let victims = choose(store, max_size).await?;
    if !dry_run {
        for batch in victims.chunks(BATCH) {
            store.remove(&batch.iter().map(|victim| victim.digest).collect::<Vec<_>>()).await?;
        }
    }
    Ok(Pruned { entries: victims.len() as u64, bytes: victims.iter().map(|victim| victim.size).sum() })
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
