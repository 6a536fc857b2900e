//! Removes the entries that are worth least for their size.

use std::ops::RangeInclusive;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Clock, Forecasts, PruneCandidate, bytes_to_free, least_worthy};
use presoak_config::Config;
use presoak_store::{Digest, Position, Result, Store, UsedEntry};
use serde::Serialize;

use crate::lease::with_lease_renewal;

/// A cache with no more entries than this is ranked whole. Of a larger one, a sample is.
const PAGE: u64 = 5000;
/// A sample has at least this many times the bytes that are to be freed.
const SAMPLE_FACTOR: u64 = 10;
/// Other writers get their turn between batches.
const BATCH: usize = 256;
const LEASE: SignedDuration = SignedDuration::from_secs(3);

/// Of entries with the same worth, the one that was stored first goes first.
type Candidate = PruneCandidate<(i64, Digest)>;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Pruned {
    pub entries: u64,
    pub bytes: u64,
}

impl Pruned {
    fn of(entries: &[Candidate]) -> Self {
        Self {
            entries: entries.len() as u64,
            bytes: entries.iter().map(|entry| entry.size).sum(),
        }
    }
}

/// Does nothing while the entries fit in `max_size`. Waits while another process prunes.
pub async fn prune(store: &Store, clock: &Clock, config: &Config) -> Result<Pruned> {
    while !store
        .pruning
        .take_lease(clock.now(), clock.now() + LEASE)
        .await?
    {
        tokio::time::sleep(LEASE.unsigned_abs() / 20).await;
    }
    let renew = || store.pruning.renew_lease(clock.now() + LEASE);
    let pruned = with_lease_renewal(LEASE, renew, remove_excess(store, config, clock.now())).await;
    store.pruning.end_lease().await?;
    pruned
}

/// What `prune` would remove.
pub async fn prune_preview(store: &Store, clock: &Clock, config: &Config) -> Result<Pruned> {
    Ok(Pruned::of(&choose(store, config, clock.now()).await?))
}

async fn remove_excess(store: &Store, config: &Config, now: Timestamp) -> Result<Pruned> {
    store.log.sweep().await?;
    let chosen = choose(store, config, now).await?;
    for batch in chosen.chunks(BATCH) {
        let digests: Vec<Digest> = batch.iter().map(|entry| entry.id.1).collect();
        store.entries.remove(&digests).await?;
    }
    Ok(Pruned::of(&chosen))
}

async fn choose(store: &Store, config: &Config, now: Timestamp) -> Result<Vec<Candidate>> {
    let totals = store.entries.totals().await?;
    let excess = bytes_to_free(totals.bytes, config.cache.max_size);
    if excess == 0 {
        return Ok(Vec::new());
    }
    let forecasts = Forecasts::load(&store.uses, None, now).await?;
    let mut pages = Pages::starting_at(scattered(store.log.position().await?));
    let mut candidates = Vec::new();
    let mut bytes = 0;
    while (candidates.len() as u64) < PAGE || bytes < excess.saturating_mul(SAMPLE_FACTOR) {
        let Some(page) = pages.next(store).await? else {
            break;
        };
        for entry in page {
            let service = config.services.get(&entry.service);
            bytes += entry.size;
            candidates.push(Candidate {
                id: (entry.id, entry.digest),
                size: entry.size,
                worth: service.map_or(0.0, |service| forecasts.worth_of_space(service, &entry)),
            });
        }
    }
    Ok(least_worthy(candidates, excess))
}

/// A place among the digests that is far from those of the last positions. Each pruning moves the
/// change log on, so the next one takes another sample.
fn scattered(position: Position) -> u128 {
    const GOLDEN_RATIO: u128 = 0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835;
    u128::from(position.unsigned_abs()).wrapping_mul(GOLDEN_RATIO)
}

/// Goes through all entries once: from a digest to the last, and then from the first.
struct Pages {
    ranges_left: Vec<RangeInclusive<u128>>,
}

impl Pages {
    fn starting_at(start: u128) -> Self {
        let mut ranges_left = Vec::new();
        ranges_left.extend(start.checked_sub(1).map(|before| 0..=before));
        ranges_left.push(start..=u128::MAX);
        Self { ranges_left }
    }

    async fn next(&mut self, store: &Store) -> Result<Option<Vec<UsedEntry>>> {
        let Some(range) = self.ranges_left.pop() else {
            return Ok(None);
        };
        let digests = range.start().to_be_bytes()..=range.end().to_be_bytes();
        let page = store.pruning.candidates(digests, PAGE).await?;
        if page.len() as u64 == PAGE
            && let Some(last) = page.last()
            && let Some(next) = u128::from_be_bytes(last.digest).checked_add(1)
        {
            self.ranges_left.push(next..=*range.end());
        }
        Ok(Some(page))
    }
}
