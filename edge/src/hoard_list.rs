//! Chooses what an edge fetches for an outage of its link.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{
    Cache, Clock, Entries, Entry, Forecasts, History, Read, Services, expected_visits,
};
use presoak_config::Parent;
use presoak_daemon::{LearnedRequest, LearnedRequests, SavedRequests};
use presoak_store::{CountTable, Digest, KnowledgeTable, Result, Store, Topic, UseTable};

use crate::write_share::{expected_waste, write_share};

/// The assumed size of a reply that has no entry to measure.
const USUAL_SIZE: usize = 2048;
const LEAST_LIKELIHOOD: f64 = 0.02;
const MOST_CANDIDATES: usize = 50_000;

pub type Outage = Range<Timestamp>;

pub struct HoardList {
    requests: LearnedRequests,
    entries: Arc<Entries>,
    services: Arc<Services>,
    counts: CountTable,
    uses: UseTable,
    knowledge: KnowledgeTable,
    clock: Clock,
}

/// A read whose entry is missing, or would not last through an outage.
pub struct Needed {
    pub read: Read,
    /// Of its request and its reply.
    pub size: usize,
    likelihood: f64,
}

/// A read, and how likely it is to come during the outage.
struct Likely {
    read: Read,
    likelihood: f64,
}

impl HoardList {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            requests: LearnedRequests::new(cache, store),
            entries: cache.entries.clone(),
            services: cache.services.clone(),
            counts: store.counts.clone(),
            knowledge: store.knowledge.clone(),
            uses: store.uses.clone(),
            clock: cache.clock.clone(),
        }
    }

    /// The worthiest for their size first, up to `hoard_budget`. On a metered link, a read is left
    /// out if its expected waste is too high.
    pub async fn choose(&self, parent: &Parent, outage: &Outage) -> Result<Vec<Needed>> {
        let forecasts = Forecasts::load(&self.uses, None, self.clock.now()).await?;
        let saved = self.requests.load().await;
        let made = self.likely_again(saved.made(), &forecasts, outage).await?;
        let mut chosen = self.needed_with_planned(made, &saved, outage).await;

        if let Some(most_waste) = parent.most_wasted_bytes(self.clock.now()) {
            let write_shares = self.write_shares().await;
            chosen.retain(|needed| {
                let share = write_shares.get(needed.read.service.name());
                let share = share.copied().unwrap_or(0.0);
                expected_waste(needed.size, needed.likelihood, share) < most_waste
            });
        }
        let worth_of_byte = |needed: &Needed| {
            let Read {
                service, operation, ..
            } = &needed.read;
            forecasts.worth(service.settings(), operation, needed.likelihood) / needed.size as f64
        };
        chosen.retain(|needed| worth_of_byte(needed) > 0.0);
        chosen.sort_by(|a, b| worth_of_byte(b).total_cmp(&worth_of_byte(a)));
        let mut bytes_left = parent.hoard_budget;
        chosen.retain(|needed| {
            let fits = needed.size as u64 <= bytes_left;
            if fits {
                bytes_left -= needed.size as u64;
            }
            fits
        });
        Ok(chosen)
    }

    /// A key without a history was either purged, or learned by an earlier release. It is left out
    /// if it may have been purged: if there has been a purge, and the key has no entry.
    async fn likely_again(
        &self,
        made: Vec<LearnedRequest>,
        forecasts: &Forecasts,
        outage: &Outage,
    ) -> Result<Vec<Likely>> {
        let digests: Vec<Digest> = made.iter().map(|it| it.read.key.digest).collect();
        let mut histories = HashMap::new();
        for uses in self.uses.of_keys(&digests).await? {
            histories.extend(History::unpack(&uses).map(|history| (uses.digest, history)));
        }
        let has_purged = self.knowledge.get(Topic::Purged).await?.is_some();
        let mut likely = Vec::new();
        for learned in made {
            let likelihood = match histories.get(&learned.read.key.digest) {
                Some(history) => self.likelihood(&learned, history, forecasts, outage),
                None if !has_purged || self.entries.entry_in_sql(&learned.read).await.is_some() => {
                    self.likelihood_at_own_rate(&learned, outage)
                }
                None => continue,
            };
            let read = learned.read;
            likely.push(Likely { read, likelihood });
        }
        Ok(likely)
    }

    fn likelihood(
        &self,
        learned: &LearnedRequest,
        history: &History,
        forecasts: &Forecasts,
        outage: &Outage,
    ) -> f64 {
        let now = self.clock.now();
        let service = &learned.read.service;
        let forecast = forecasts.of(service.name(), &learned.read.operation);
        let length = outage.end.duration_since(outage.start);
        let mut likelihood = if forecast.has_evidence(length) {
            // Hoarding comes just before the outage, so that is taken to begin now.
            forecast.likelihood(history, history.age_at(now)..history.age_at(now + length))
        } else {
            self.likelihood_at_own_rate(learned, outage)
        };
        for visit in expected_visits(history, &service.settings().window.timezone, now) {
            if visit.during.start < outage.end && visit.during.end >= outage.start {
                likelihood = likelihood.max(visit.likelihood);
            }
        }
        likelihood
    }

    /// Of at least one call during the outage, if calls come at random at the rate seen so far.
    fn likelihood_at_own_rate(&self, learned: &LearnedRequest, outage: &Outage) -> f64 {
        let length = outage.end.duration_since(outage.start).as_secs_f64();
        let known_for = self.clock.since(learned.first_seen).as_secs_f64();
        let expected_calls = f64::from(learned.visits) * length / (known_for + length);
        1.0 - (-expected_calls).exp()
    }

    /// Adds the reads that plans say will follow, up to `depth` calls ahead, and leaves out those
    /// whose entries last.
    async fn needed_with_planned(
        &self,
        mut reads: Vec<Likely>,
        saved: &SavedRequests,
        outage: &Outage,
    ) -> Vec<Needed> {
        let mut needed = BTreeMap::new();
        let mut highest: HashMap<Digest, f64> = HashMap::new();
        for _ in 0..=self.services.config().prefetch.depth {
            for Likely { read, likelihood } in std::mem::take(&mut reads) {
                let digest = read.key.digest;
                let is_known = highest.get(&digest).is_some_and(|it| *it >= likelihood);
                if is_known || likelihood < LEAST_LIKELIHOOD || highest.len() >= MOST_CANDIDATES {
                    continue;
                }
                highest.insert(digest, likelihood);
                let entry = self.entries.entry_in_sql(&read).await;
                for planned in saved.planned_after(&read, entry.as_deref()) {
                    reads.push(Likely {
                        read: planned.read,
                        likelihood: likelihood * planned.probability,
                    });
                }
                if let Some(size) = size_if_needed(&read, entry.as_deref(), outage) {
                    needed.insert(
                        digest,
                        Needed {
                            read,
                            size,
                            likelihood,
                        },
                    );
                }
            }
        }
        needed.into_values().collect()
    }

    async fn write_shares(&self) -> HashMap<String, f64> {
        let mut shares = HashMap::new();
        for service in self.services.all() {
            let share = write_share(&self.counts, service.name()).await;
            shares.insert(service.name().to_owned(), share);
        }
        shares
    }
}

/// `None` if the entry lasts through the outage.
fn size_if_needed(read: &Read, entry: Option<&Entry>, outage: &Outage) -> Option<usize> {
    let Some(entry) = entry else {
        return Some(read.request.body.len() + USUAL_SIZE);
    };
    let valid_until = read.lifetime().valid_until(entry.times)?;
    (valid_until < outage.end).then(|| read.request.body.len() + entry.reply.body.len())
}
