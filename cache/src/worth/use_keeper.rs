//! Writes each batch of uses into the histories of their keys and the returns of their operations.
//! A key that shows a rhythm becomes an expected read.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_store::{
    Count, Digest, ExpectedTable, OperationName, OutcomeKind, Result, StoredUses, UseTable,
};

use crate::entries::tiers::{Entries, EntryRequest};
use crate::model::clock::Clock;
use crate::policy::worth::early_fetch::EarlyFetches;
use crate::policy::worth::history::{History, Uses};
use crate::policy::worth::returns::Returns;
use crate::services::loaded::LoadedService;
use crate::services::read::Read;
use crate::services::registry::Services;
use crate::telemetry::recorder::Batch;

const MOST_MISSES: usize = 100_000;
const MOST_HELD_BYTES: usize = 1 << 20;
/// Other writers get their turn between transactions.
const USES_AT_ONCE: usize = 2048;

pub struct UseKeeper {
    pub misses: Mutex<Misses>,
    pub uses: UseTable,
    pub expected: ExpectedTable,
    pub entries: Arc<Entries>,
    pub services: Arc<Services>,
    pub clock: Clock,
}

/// Those since the last batch.
#[derive(Default)]
pub struct Misses {
    all: Vec<(OperationName, UsedKey)>,
    /// Some of their reads, since a write may remove the entry before the batch is written.
    reads: HashMap<Digest, Read>,
    held_bytes: usize,
}

#[derive(Clone, Copy)]
struct UsedKey {
    digest: Digest,
    uses: Uses,
}

/// What one batch has of one operation.
#[derive(Default)]
struct Traffic<'a> {
    keys: Vec<UsedKey>,
    partner_calls: Vec<&'a Count>,
}

impl UseKeeper {
    /// For a caller whose own request has had a good reply. Other uses come with the counts.
    pub fn add_miss(&self, read: &Read, at: Timestamp) {
        let name = OperationName::new(read.service.name(), &read.operation);
        let digest = read.key.digest;
        let mut misses = self.misses.lock();
        if misses.all.len() >= MOST_MISSES {
            return;
        }
        let uses = Uses::one(at);
        misses.all.push((name, UsedKey { digest, uses }));
        let held_bytes = misses.held_bytes + read.request.body.len();
        if held_bytes <= MOST_HELD_BYTES {
            misses.held_bytes = held_bytes;
            misses.reads.insert(digest, read.clone());
        }
    }

    pub(crate) async fn write(&self, batch: &Batch) -> Result<()> {
        let misses = std::mem::take(&mut *self.misses.lock());
        for (name, traffic) in traffic_by_operation(batch, misses.all) {
            let Some(service) = self.services.get(&name.service) else {
                continue;
            };
            for (digest, history) in self.write_operation(&name, traffic).await? {
                let held = misses.reads.get(&digest);
                self.expect(&service, &name, digest, &history, held).await?;
            }
        }
        Ok(())
    }

    /// Returns the keys that have begun another visit.
    async fn write_operation(
        &self,
        name: &OperationName,
        mut traffic: Traffic<'_>,
    ) -> Result<Vec<(Digest, History)>> {
        traffic.keys.sort_by_key(|key| key.uses.first_at);
        let now = self.clock.now();
        let mut visitors = Vec::new();
        let mut left = traffic.keys.as_slice();
        loop {
            let (keys, later) = left.split_at(left.len().min(USES_AT_ONCE));
            let digests: Vec<Digest> = keys.iter().map(|key| key.digest).collect();
            let change = |stored: StoredUses| {
                let mut returns = Returns::unpack(&stored.operation);
                let histories = add_uses(&mut returns, &stored, keys, &mut visitors);
                if later.is_empty() {
                    for count in &traffic.partner_calls {
                        returns.add_calls(count.calls, count.spent);
                    }
                    returns.advance_to(now);
                }
                StoredUses {
                    operation: returns.pack(),
                    keys: histories.iter().map(|(key, it)| it.pack(*key)).collect(),
                }
            };
            self.uses.update(name, &digests, now, change).await?;
            if later.is_empty() {
                return Ok(visitors);
            }
            left = later;
        }
    }

    /// Does nothing for a key without a rhythm.
    async fn expect(
        &self,
        service: &Arc<LoadedService>,
        name: &OperationName,
        digest: Digest,
        history: &History,
        held: Option<&Read>,
    ) -> Result<()> {
        let fetches = EarlyFetches::new(service.lifetime(&name.operation));
        let next = fetches.and_then(|it| it.next(history, None, self.clock.now()));
        let Some(fetch) = next.filter(|_| service.warm(&digest).is_none()) else {
            return Ok(());
        };
        let read = match held {
            Some(read) => Some(read.clone()),
            None => match self.entries.request(service, digest).await? {
                EntryRequest::Known(request) => self.services.read_of(service, &request),
                EntryRequest::Gone | EntryRequest::Unreadable => None,
            },
        };
        match read {
            Some(read) if self.services.may_fetch_early(&read) => {
                let request = self.entries.sealed_request(&read);
                self.expected.put(name, digest, request, fetch).await
            }
            _ => Ok(()),
        }
    }
}

fn traffic_by_operation(
    batch: &Batch,
    misses: Vec<(OperationName, UsedKey)>,
) -> BTreeMap<OperationName, Traffic<'_>> {
    let mut traffic: BTreeMap<OperationName, Traffic<'_>> = BTreeMap::new();
    for (name, key) in misses {
        traffic.entry(name).or_default().keys.push(key);
    }
    let time = |micros| Timestamp::from_microsecond(micros).unwrap_or_default();
    for (name, all_hits) in &batch.hits {
        let keys = &mut traffic.entry(name.clone()).or_default().keys;
        for hits in all_hits {
            let uses = Uses {
                calls: hits.calls,
                first_at: time(hits.first_at),
                last_at: time(hits.last_at),
            };
            let digest = hits.digest;
            keys.push(UsedKey { digest, uses });
        }
    }
    for count in &batch.counts.counts {
        let label = &count.label;
        let is_fetch = matches!(
            label.outcome,
            OutcomeKind::Miss | OutcomeKind::Refresh | OutcomeKind::Prefetch
        );
        if is_fetch && label.reason.is_none() {
            let name = OperationName::new(&label.service, &label.operation);
            traffic.entry(name).or_default().partner_calls.push(count);
        }
    }
    traffic
}

/// Returns the new histories. A key that has begun another visit is also added to `visitors`.
fn add_uses(
    returns: &mut Returns,
    stored: &StoredUses,
    keys: &[UsedKey],
    visitors: &mut Vec<(Digest, History)>,
) -> BTreeMap<Digest, History> {
    let mut histories = BTreeMap::new();
    for key in &stored.keys {
        histories.extend(History::unpack(key).map(|history| (key.digest, history)));
    }
    for key in keys {
        let earlier = histories.remove(&key.digest);
        let is_visit = earlier.as_ref().is_some_and(|it| it.begins_visit(key.uses));
        let history = returns.add_uses(earlier, key.uses);
        if is_visit {
            visitors.push((key.digest, history.clone()));
        }
        histories.insert(key.digest, history);
    }
    histories
}
