//! All the evidence that a database holds.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::OnceLock;

use presoak_cache::{EvidenceLog, Hash, PlaceId, Sample, Value};
use presoak_store::{OperationName, Result, Store};

/// A value that more calls have held is one of a few that some field takes.
const MOST_HOLDERS_OF_AN_ID: u32 = 4;

pub struct Traffic {
    pub(crate) logs: BTreeMap<OperationName, EvidenceLog>,
    /// The values of fields and headers that are named like a call's own id, and that more than one
    /// call has held.
    holders: OnceLock<HashMap<Hash, Holders>>,
}

#[derive(Default)]
struct Holders {
    calls: u32,
    /// Those that had it in a place that is named like a call's own id.
    as_own_id: u32,
}

impl Traffic {
    /// Reads it, and does `work` with it on a thread that may be kept busy.
    pub async fn with<T: Send + 'static>(
        store: &Store,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T> {
        let mut stored = Vec::new();
        for size in store.evidence.sizes().await? {
            let pieces = store.evidence.pieces(&size.name, u64::MAX).await?;
            stored.push((size.name, pieces));
        }
        let working = tokio::task::spawn_blocking(move || {
            let logs = stored
                .into_iter()
                .map(|(name, pieces)| (name, EvidenceLog::join(&pieces)));
            work(&Self {
                logs: logs.collect(),
                holders: OnceLock::new(),
            })
        });
        match working.await {
            Ok(done) => Ok(done),
            Err(error) => std::panic::resume_unwind(error.into_panic()),
        }
    }

    /// For a place that is named like a call's own id: whether any other call, of any operation, has
    /// held one of its values in its request or its reply.
    ///
    /// A counter passes through the few values of a field such as `Code` by chance, so those count only
    /// if they are a good part of its own.
    pub(crate) fn has_shared_value(&self, log: &EvidenceLog, place: PlaceId) -> bool {
        let holders = self.holders.get_or_init(|| self.find_holders());
        let values = callers_samples(log).flat_map(|sample| &sample.request);
        let values: Vec<&Value> = values.filter(|value| value.place == place).collect();
        let shared = values.iter().filter_map(|value| holders.get(&value.hash));
        let is_common_value = |it: &Holders| it.as_own_id == 1 && it.calls > MOST_HOLDERS_OF_AN_ID;
        !shared.clone().all(is_common_value) || 4 * shared.count() > values.len()
    }

    fn find_holders(&self) -> HashMap<Hash, Holders> {
        let mut holders: HashMap<Hash, Holders> = HashMap::new();
        for log in self.logs.values() {
            let named = log
                .places()
                .filter(|(_, place)| place.call_word().is_some());
            let named: Vec<PlaceId> = named.map(|(id, _)| id).collect();
            for sample in callers_samples(log) {
                let ids = sample
                    .request
                    .iter()
                    .filter(|value| named.contains(&value.place));
                for hash in different_hashes(ids) {
                    holders.entry(hash).or_default().as_own_id += 1;
                }
            }
        }
        for sample in self.logs.values().flat_map(callers_samples) {
            let in_reply = sample.fields().iter().map(|field| &field.value);
            for hash in different_hashes(sample.request.iter().chain(in_reply)) {
                holders.entry(hash).and_modify(|it| it.calls += 1);
            }
        }
        holders.retain(|_, it| it.calls > 1);
        holders
    }
}

fn different_hashes<'a>(values: impl Iterator<Item = &'a Value>) -> BTreeSet<Hash> {
    values.map(|value| value.hash).collect()
}

/// A refresh repeats a caller's request with its ids.
fn callers_samples(log: &EvidenceLog) -> impl Iterator<Item = &Sample> {
    log.samples.iter().filter(|sample| sample.calls > 0)
}
