//! Chooses the entries that go to an edge which has not asked for them.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use presoak_cache::{
    Cache, Clock, EdgeId, Entries, Entry, EntryAge, EntryRequest, Forecasts, LoadedService, Offer,
    Read, Services, Times, pack_answered_request,
};
use presoak_soap::Caller;
use presoak_store::{CountTable, Digest, EntryTable, Result, Store, UseTable};
use tokio::sync::mpsc::UnboundedReceiver;

use crate::wire::PushedEntry;
use crate::write_share::{expected_waste, write_share};

const MOST_BYTES_WITH_AN_ANSWER: usize = 256 << 10;
const MOST_WARM: usize = 5000;
const MOST_REMEMBERED: usize = 100_000;

pub struct Pusher {
    /// For each edge and entry, the `fetched_at` of the copy that the edge was sent.
    sent: quick_cache::sync::Cache<(EdgeId, Digest), Timestamp>,
    entries: Arc<Entries>,
    services: Arc<Services>,
    table: EntryTable,
    uses: UseTable,
    counts: CountTable,
    clock: Clock,
}

struct WarmCandidate {
    service: Arc<LoadedService>,
    operation: String,
    digest: Digest,
    worth: f64,
}

impl Pusher {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            sent: quick_cache::sync::Cache::new(MOST_REMEMBERED),
            entries: cache.entries.clone(),
            services: cache.services.clone(),
            table: store.entries.clone(),
            uses: store.uses.clone(),
            counts: store.counts.clone(),
            clock: cache.clock.clone(),
        }
    }

    pub fn remember_sent(&self, edge: EdgeId, digest: Digest, times: Times) {
        self.sent.insert((edge, digest), times.fetched_at);
    }

    /// Of the offers that come within `wait`, those that are worth their bytes.
    pub async fn choose(
        &self,
        edge: EdgeId,
        mut offers: UnboundedReceiver<Offer>,
        most_waste: Option<f64>,
        wait: Duration,
    ) -> Vec<PushedEntry> {
        let mut chosen = Vec::new();
        let mut bytes = 0;
        let gather = async {
            while let Some(offer) = offers.recv().await {
                let entry = &offer.entry;
                let size = entry.reply.body.len() + offer.request.body.len();
                let is_worth_it = self.is_worth_it(&offer, size, most_waste).await;
                let edge_has_it =
                    self.sent.get(&(edge, entry.key.digest)) == Some(entry.times.fetched_at);
                if is_worth_it && !edge_has_it && bytes + size <= MOST_BYTES_WITH_AN_ANSWER {
                    self.remember_sent(edge, entry.key.digest, entry.times);
                    let read = self.services.read(
                        &offer.service,
                        &offer.operation,
                        &offer.request,
                        entry.key,
                    );
                    chosen.extend(self.pushed_entry(&read, entry));
                    bytes += size;
                }
            }
        };
        let _ = tokio::time::timeout(wait, gather).await;
        chosen
    }

    /// The worthiest entries of `shared` operations that need no credentials, up to `budget` bytes.
    pub async fn most_used(&self, mut budget: u64) -> Result<Vec<PushedEntry>> {
        let mut chosen = Vec::new();
        for candidate in self.warm_candidates().await? {
            let Some(pushed) = self.unless_personal(candidate).await? else {
                continue;
            };
            let Some(left) = budget.checked_sub(pushed.size() as u64) else {
                break;
            };
            budget = left;
            chosen.push(pushed);
        }
        Ok(chosen)
    }

    async fn is_worth_it(&self, offer: &Offer, size: usize, most_waste: Option<f64>) -> bool {
        let Some(most_waste) = most_waste else {
            return true;
        };
        let write_share = write_share(&self.counts, offer.service.name()).await;
        expected_waste(size, offer.probability, write_share) < most_waste
    }

    /// The worthiest for their size first.
    async fn warm_candidates(&self) -> Result<Vec<WarmCandidate>> {
        let forecasts = Forecasts::load(&self.uses, None, self.clock.now()).await?;
        let mut candidates = Vec::new();
        for service in self.services.all() {
            for (operation, settings) in &service.settings().operations {
                if !settings.is_shared {
                    continue;
                }
                let used = self
                    .table
                    .most_used(service.name(), operation, MOST_WARM as u64)
                    .await?;
                candidates.extend(used.into_iter().map(|entry| WarmCandidate {
                    service: service.clone(),
                    operation: operation.clone(),
                    digest: entry.digest,
                    worth: forecasts.worth_of_space(service.settings(), &entry),
                }));
            }
        }
        candidates.sort_by(|a, b| b.worth.total_cmp(&a.worth));
        candidates.truncate(MOST_WARM);
        Ok(candidates)
    }

    /// `None` if its request has credentials, or its entry is gone.
    async fn unless_personal(&self, candidate: WarmCandidate) -> Result<Option<PushedEntry>> {
        let WarmCandidate {
            service,
            operation,
            digest,
            ..
        } = candidate;
        let EntryRequest::Known(request) = self.entries.request(&service, digest).await? else {
            return Ok(None);
        };
        if self.services.caller(&service, &request) != Caller::ANONYMOUS {
            return Ok(None);
        }
        let key = service.key(&operation, &request);
        let read = self.services.read(&service, &operation, &request, key);
        let entry = self.entries.entry_in_sql(&read).await;
        Ok(entry.and_then(|entry| self.pushed_entry(&read, &entry)))
    }

    /// The reply is written for the read's own request, so that the edge can find its echoes.
    /// `None` if it does not suit that request, or is in MTOM, which older edges would garble.
    fn pushed_entry(&self, read: &Read, entry: &Entry) -> Option<PushedEntry> {
        if entry.reply.is_multipart() {
            return None;
        }
        let now = self.clock.now();
        Some(PushedEntry {
            service: read.service.name().to_owned(),
            digest: entry.key.digest,
            request: pack_answered_request(&read.request, &entry.reply.echoes),
            reply: entry.reply.pack_for(&read.values_in(&entry.reply)?, now),
            age: EntryAge::of(entry.times, read.tags.clone(), now),
        })
    }
}
