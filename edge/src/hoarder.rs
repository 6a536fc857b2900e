//! Before a planned outage of its link, an edge fetches what it is likely to need.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Clock, Entries, Read, Refreshed, Refresher, Services, unpack_request};
use presoak_daemon::{LearnedRequest, LearnedRequests};
use presoak_store::{CountTable, KnowledgeTable, Pace, Result, SlotTable, Store, Topic};
use serde::Serialize;
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

use crate::client::origin::HubOrigin;
use crate::write_share::{expected_waste, write_share};

const TICK: Duration = Duration::from_millis(250);
/// The assumed size of a reply that has no entry to measure.
const USUAL_SIZE: usize = 2048;
const LEAST_PROBABILITY: f64 = 0.02;
const MARGIN: SignedDuration = SignedDuration::from_secs(2);
/// Outages that are further off are not looked at.
const LOOK_AHEAD: SignedDuration = SignedDuration::from_hours(14 * 24);
const MOST_AT_ONCE: usize = 8;

type Outage = Range<Timestamp>;

#[derive(Debug, Default, Serialize)]
pub struct Hoarded {
    pub entries: u64,
    pub bytes: u64,
    pub failed: u64,
}

pub struct Hoarder {
    hub: Arc<HubOrigin>,
    requests: LearnedRequests,
    refresher: Arc<Refresher>,
    entries: Arc<Entries>,
    services: Arc<Services>,
    counts: CountTable,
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

/// A read whose entry is missing, or would not last through an outage.
struct Needed {
    read: Read,
    /// Of its request and its reply.
    size: usize,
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
            requests: LearnedRequests::new(cache, store),
            refresher: cache.refresher.clone(),
            entries: cache.entries.clone(),
            services: cache.services.clone(),
            counts: store.counts.clone(),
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
            .map(|needed| needed.read.service.pace().gap)
            .sum();
        transfer * 2 + pacing.min(LOOK_AHEAD) + MARGIN
    }

    /// The reads to fetch, smallest first, up to `hoard_budget`. On a metered link, a read is left
    /// out if its expected waste is too high.
    async fn choose(&self, outage: &Outage) -> Vec<Needed> {
        let parent = &self.hub.connection.parent;
        let most_waste = parent.most_wasted_bytes(self.clock.now());
        let mut write_shares = HashMap::new();
        for service in self.services.all() {
            let share = write_share(&self.counts, service.name()).await;
            write_shares.insert(service.name().to_owned(), share);
        }
        let mut chosen = Vec::new();
        for learned in self.requests.load().await {
            let probability = self.probability_of_call(&learned, outage);
            let write_share = write_shares.get(&learned.service).copied().unwrap_or(0.0);
            let Some(needed) = self.needed(learned, outage).await else {
                continue;
            };
            let waste = expected_waste(needed.size, probability, write_share);
            if probability >= LEAST_PROBABILITY && most_waste.is_none_or(|most| waste < most) {
                chosen.push(needed);
            }
        }
        chosen.sort_by_key(|needed| needed.size);
        let mut bytes = 0;
        chosen.retain(|needed| {
            bytes += needed.size as u64;
            bytes <= parent.hoard_budget
        });
        chosen
    }

    /// The probability of at least one call during the outage, if calls come at random at the rate
    /// seen so far.
    fn probability_of_call(&self, learned: &LearnedRequest, outage: &Outage) -> f64 {
        let length = outage.end.duration_since(outage.start).as_secs_f64();
        let known_for = self.clock.since(learned.first_seen).as_secs_f64();
        let expected_calls = f64::from(learned.visits) * length / (known_for + length);
        1.0 - (-expected_calls).exp()
    }

    async fn needed(&self, learned: LearnedRequest, outage: &Outage) -> Option<Needed> {
        let service = self.services.get(&learned.service)?;
        let request = Arc::new(unpack_request(learned.request)?);
        let read = self.services.read_of(&service, &request)?;
        let mut reply_size = USUAL_SIZE;
        if let Some(entry) = self.entries.in_sql(&read).await?.entry {
            let lasts = read
                .lifetime()
                .valid_until(entry.times)
                .is_none_or(|end| end >= outage.end);
            if lasts {
                return None;
            }
            reply_size = entry.reply.body.len();
        }
        Some(Needed {
            read,
            size: request.body.len() + reply_size,
        })
    }

    async fn fetch(&self, chosen: Vec<Needed>) -> Hoarded {
        let mut hoarded = Hoarded::default();
        let mut fetches = JoinSet::new();
        for Needed { read, size } in chosen {
            if !read.service.settings().window.is_open(self.clock.now()) {
                continue;
            }
            self.wait_for_slot(read.service.pace()).await;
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

    async fn wait_for_slot(&self, pace: Pace<'_>) {
        while let Ok(slots) = self.slots.take(pace, self.clock.now(), 1).await
            && slots.taken == 0
        {
            let wait = slots.next_free_at.duration_since(self.clock.now());
            tokio::time::sleep(wait.unsigned_abs().min(Duration::from_secs(1))).await;
        }
    }
}
