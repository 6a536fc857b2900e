//! Before a planned outage of its link, an edge fetches what it is likely to need.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, HoardNeed, unpack_request};
use presoak_store::{Result, Store};
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use crate::prefetch::recent_requests;

const ANNOUNCED: &str = "outage";
/// For a reply that there is no entry of.
const USUAL_SIZE: usize = 2048;
const LEAST_PROBABILITY: f64 = 0.02;
const MARGIN: SignedDuration = SignedDuration::from_secs(2);
const HORIZON: SignedDuration = SignedDuration::from_hours(14 * 24);

#[derive(Debug, Default, Serialize)]
pub struct Hoarded {
    pub entries: u64,
    pub bytes: u64,
    pub failed: u64,
}

pub struct Hoarder {
    cache: Arc<Cache>,
    /// The last outage that was hoarded for.
    done: Option<Range<Timestamp>>,
    /// An outage, and when to work out again whether it is time.
    waiting: Option<(Timestamp, Timestamp)>,
}

pub async fn announce(store: &Store, outage: Range<Timestamp>) -> Result<()> {
    store
        .keep_knowledge(ANNOUNCED, postcard::to_stdvec(&outage).unwrap_or_default())
        .await
}

impl Hoarder {
    pub fn new(cache: Arc<Cache>) -> Self {
        Self {
            cache,
            done: None,
            waiting: None,
        }
    }

    pub async fn run(mut self, stop: CancellationToken) {
        while self.cache.config().parent.is_some()
            && stop.run_until_cancelled(self.tick()).await.is_some()
        {
            stop.run_until_cancelled(tokio::time::sleep(Duration::from_millis(250)))
                .await;
        }
    }

    pub async fn tick(&mut self) {
        let now = self.cache.clock.now();
        let Some(outage) = self
            .next_outage(now)
            .await
            .filter(|outage| self.done.as_ref() != Some(outage))
        else {
            return;
        };
        if self
            .waiting
            .is_some_and(|(start, until)| start == outage.start && now < until)
        {
            return;
        }
        let chosen = self.choose(&outage).await;
        let (bytes, pacing) = chosen.iter().fold(
            (0, SignedDuration::ZERO),
            |(bytes, pacing), (size, need)| (bytes + size, pacing + need.partner().pace().gap),
        );
        let transfer = SignedDuration::from_millis(
            (bytes as u64 * 1000 / self.cache.bandwidth().unwrap_or(1).max(1)).cast_signed(),
        );
        let start = outage.start - transfer * 2 - pacing.min(HORIZON) - MARGIN;
        if now < start {
            self.waiting = Some((outage.start, now + start.duration_since(now) / 2));
            return;
        }
        let Hoarded {
            entries,
            bytes,
            failed,
        } = self.fetch(chosen).await;
        tracing::info!(entries, bytes, failed, start = %outage.start, "hoarded for a planned outage");
        self.done = Some(outage);
    }

    pub async fn hoard_now(&self, outage: Range<Timestamp>) -> Hoarded {
        self.fetch(self.choose(&outage).await).await
    }

    async fn next_outage(&self, now: Timestamp) -> Option<Range<Timestamp>> {
        let config = self.cache.config();
        let listed = config
            .parent
            .as_ref()?
            .offline
            .iter()
            .flat_map(|offline| offline.open_between(now, now + HORIZON));
        let announced = self
            .cache
            .store
            .knowledge(ANNOUNCED)
            .await
            .ok()
            .flatten()
            .and_then(|kept| postcard::from_bytes(&kept).ok());
        listed
            .chain(announced)
            .filter(|outage: &Range<Timestamp>| outage.start > now)
            .min_by_key(|outage| outage.start)
    }

    /// Smallest first, within the budget, and on a metered link only what wastes little.
    async fn choose(&self, outage: &Range<Timestamp>) -> Vec<(usize, HoardNeed)> {
        let Some(parent) = &self.cache.config().parent else {
            return Vec::new();
        };
        let (now, length) = (
            self.cache.clock.now(),
            outage.end.duration_since(outage.start).as_secs_f64(),
        );
        let (mut chosen, mut update_rates) = (Vec::new(), HashMap::new());
        for partner in self.cache.partners() {
            update_rates.insert(
                partner.name().to_owned(),
                self.cache.update_rate(partner.name()).await,
            );
        }
        for (service, packed, visits, first_seen) in recent_requests(&self.cache).await {
            // Calls are taken to come at random, at the rate seen so far.
            let probability = 1.0
                - (-f64::from(visits) * length
                    / (self.cache.clock.since(first_seen).as_secs_f64() + length))
                    .exp();
            let Some((partner, request)) = self.cache.partner(&service).zip(unpack_request(packed))
            else {
                continue;
            };
            let request = Arc::new(request);
            let Some(need) = self.cache.need(&partner, &request, outage).await else {
                continue;
            };
            let size = request.body.len() + need.size.unwrap_or(USUAL_SIZE);
            let waste = (1.0 - probability + update_rates.get(&service).copied().unwrap_or(0.0))
                * size as f64;
            if probability >= LEAST_PROBABILITY
                && parent
                    .most_wasted_bytes(now)
                    .is_none_or(|most| waste < most)
            {
                chosen.push((size, need));
            }
        }
        chosen.sort_by_key(|(size, _)| *size);
        let mut bytes = 0;
        chosen.retain(|(size, _)| (bytes += *size as u64, bytes <= parent.hoard_budget).1);
        chosen
    }

    async fn fetch(&self, chosen: Vec<(usize, HoardNeed)>) -> Hoarded {
        let (mut hoarded, mut calls) = (Hoarded::default(), tokio::task::JoinSet::new());
        let mut count = |done: Option<(usize, bool)>| match done {
            Some((size, true)) => {
                (hoarded.entries, hoarded.bytes) =
                    (hoarded.entries + 1, hoarded.bytes + size as u64)
            }
            _ => hoarded.failed += 1,
        };
        for (size, need) in chosen.into_iter().filter(|(_, need)| {
            need.partner()
                .policy
                .service
                .window
                .is_open(self.cache.clock.now())
        }) {
            while let Ok((0, next)) = self
                .cache
                .store
                .take_slots(need.partner().pace(), self.cache.clock.now(), 1)
                .await
            {
                tokio::time::sleep(
                    next.duration_since(self.cache.clock.now())
                        .unsigned_abs()
                        .min(Duration::from_secs(1)),
                )
                .await;
            }
            if calls.len() >= 8 {
                count(calls.join_next().await.and_then(std::result::Result::ok));
            }
            let cache = self.cache.clone();
            calls.spawn(async move { (size, cache.hoard(need).await) });
        }
        while let Some(done) = calls.join_next().await {
            count(done.ok());
        }
        hoarded
    }
}
