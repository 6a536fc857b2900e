//! Before a planned outage of its link, an edge fetches what it is likely to need.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Clock, LoadedService, Refreshed, Refresher};
use presoak_store::{KnowledgeTable, Result, SlotTable, Store, Topic};
use serde::Serialize;
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

use crate::client::origin::HubOrigin;
use crate::hoard_list::{HoardList, Needed, Outage};

const TICK: Duration = Duration::from_millis(250);
const MARGIN: SignedDuration = SignedDuration::from_secs(2);
/// Outages that are further off are not looked at.
const LOOK_AHEAD: SignedDuration = SignedDuration::from_hours(14 * 24);
const MOST_AT_ONCE: usize = 8;
const LONGEST_WAIT_FOR_BUDGET: SignedDuration = SignedDuration::from_secs(2);

#[derive(Debug, Default, Serialize)]
pub struct Hoarded {
    pub entries: u64,
    pub bytes: u64,
    pub failed: u64,
}

pub struct Hoarder {
    hub: Arc<HubOrigin>,
    list: HoardList,
    refresher: Arc<Refresher>,
    knowledge: KnowledgeTable,
    slots: SlotTable,
    clock: Clock,
    last_hoarded_for: Option<Outage>,
    postponed: Option<Postponed>,
}

/// An outage for which it was too early to hoard, and when to check again.
struct Postponed {
    outage_start: Timestamp,
    look_again_at: Timestamp,
}

/// Has the daemon hoard in time for an outage.
pub async fn announce(store: &Store, outage: Outage) -> Result<()> {
    let stored = postcard::to_stdvec(&outage).unwrap_or_default();
    store.knowledge.set(Topic::AnnouncedOutage, stored).await
}

impl Hoarded {
    /// `fetch` holds the size if its entry was stored.
    fn add(&mut self, fetch: std::result::Result<Option<usize>, JoinError>) {
        if let Ok(Some(size)) = fetch {
            self.entries += 1;
            self.bytes += size as u64;
        } else {
            self.failed += 1;
        }
    }
}

impl Hoarder {
    pub fn new(hub: Arc<HubOrigin>, cache: &Cache, store: &Store) -> Self {
        Self {
            hub,
            list: HoardList::new(cache, store),
            refresher: cache.refresher.clone(),
            knowledge: store.knowledge.clone(),
            slots: store.slots.clone(),
            clock: cache.clock.clone(),
            last_hoarded_for: None,
            postponed: None,
        }
    }

    pub async fn run(mut self, stop: CancellationToken) {
        while stop.run_until_cancelled(self.tick()).await.is_some() {
            stop.run_until_cancelled(tokio::time::sleep(TICK)).await;
        }
    }

    /// Hoards for the next outage, if it is time to.
    pub async fn tick(&mut self) {
        let now = self.clock.now();
        let Some(outage) = self.next_outage(now).await else {
            return;
        };
        let is_postponed = self.postponed.as_ref().is_some_and(|postponed| {
            postponed.outage_start == outage.start && now < postponed.look_again_at
        });
        if is_postponed || self.last_hoarded_for.as_ref() == Some(&outage) {
            return;
        }
        let chosen = self.choose(&outage).await;
        let start = outage.start - self.time_to_fetch(&chosen);
        if now < start {
            self.postponed = Some(Postponed {
                outage_start: outage.start,
                look_again_at: now + start.duration_since(now) / 2,
            });
            return;
        }
        let Hoarded {
            entries,
            bytes,
            failed,
        } = self.fetch(chosen).await;
        tracing::info!(entries, bytes, failed, start = %outage.start, "hoarded for a planned outage");
        self.last_hoarded_for = Some(outage);
    }

    pub async fn hoard_now(&self, outage: Outage) -> Hoarded {
        self.fetch(self.choose(&outage).await).await
    }

    async fn next_outage(&self, now: Timestamp) -> Option<Outage> {
        let mut outages: Vec<Outage> = Vec::new();
        if let Some(offline) = &self.hub.connection.parent.offline {
            outages.extend(offline.open_between(now, now + LOOK_AHEAD));
        }
        if let Ok(Some(announced)) = self.knowledge.get(Topic::AnnouncedOutage).await {
            outages.extend(postcard::from_bytes::<Outage>(&announced));
        }
        outages
            .into_iter()
            .filter(|outage| outage.start > now)
            .min_by_key(|outage| outage.start)
    }

    /// A generous estimate of how long fetching `chosen` takes.
    fn time_to_fetch(&self, chosen: &[Needed]) -> SignedDuration {
        let bytes: u64 = chosen.iter().map(|needed| needed.size as u64).sum();
        let transfer_millis = bytes * 1000 / self.hub.bandwidth().max(1);
        let transfer = SignedDuration::from_millis(transfer_millis.cast_signed());
        let pacing: SignedDuration = chosen
            .iter()
            .map(|needed| needed.read.service.settings().background_gap)
            .sum();
        transfer * 2 + pacing.min(LOOK_AHEAD) + MARGIN
    }

    /// Nothing, if the database cannot be read.
    async fn choose(&self, outage: &Outage) -> Vec<Needed> {
        let chosen = self.list.choose(&self.hub.connection.parent, outage).await;
        chosen.unwrap_or_default()
    }

    async fn fetch(&self, chosen: Vec<Needed>) -> Hoarded {
        let mut hoarded = Hoarded::default();
        let mut fetches = JoinSet::new();
        for Needed { read, size, .. } in chosen {
            if !read.service.settings().window.is_open(self.clock.now()) {
                continue;
            }
            if !self.wait_for_slot(&read.service).await {
                hoarded.failed += 1;
                continue;
            }
            if fetches.len() >= MOST_AT_ONCE
                && let Some(fetch) = fetches.join_next().await
            {
                hoarded.add(fetch);
            }
            let refresher = self.refresher.clone();
            fetches.spawn(async move {
                let is_stored = refresher.refresh_read(read).await == Refreshed::Done;
                is_stored.then_some(size)
            });
        }
        while let Some(fetch) = fetches.join_next().await {
            hoarded.add(fetch);
        }
        hoarded
    }

    /// Returns false if the service's budget has no call left for now, or cannot be read.
    async fn wait_for_slot(&self, service: &LoadedService) -> bool {
        loop {
            let now = self.clock.now();
            let pace = service.pace(now);
            let Ok(slots) = self.slots.take(pace, now, 1).await else {
                return pace.allowance.is_none();
            };
            if slots.taken > 0 {
                return true;
            }
            let wait = slots.next_free_at.duration_since(self.clock.now());
            if pace.allowance.is_some() && wait > pace.gap + LONGEST_WAIT_FOR_BUDGET {
                return false;
            }
            tokio::time::sleep(wait.unsigned_abs().min(Duration::from_secs(1))).await;
        }
    }
}
