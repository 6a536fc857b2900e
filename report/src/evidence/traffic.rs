//! All the evidence that a database holds.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::OnceLock;

use presoak_cache::{EvidenceLog, Hash, PlaceId, Sample};
use presoak_store::{OperationName, Result, Store};

pub struct Traffic {
    pub(crate) logs: BTreeMap<OperationName, EvidenceLog>,
    /// The values of fields and headers that are named like a call's own id, and that more than one
    /// call has held.
    shared_ids: OnceLock<HashSet<Hash>>,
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
                shared_ids: OnceLock::new(),
            })
        });
        match working.await {
            Ok(done) => Ok(done),
            Err(error) => std::panic::resume_unwind(error.into_panic()),
        }
    }

    /// For a place that is named like a call's own id: whether any other call, of any operation, has
    /// held one of its values in its request or its reply.
    pub(crate) fn has_shared_value(&self, log: &EvidenceLog, place: PlaceId) -> bool {
        let shared = self.shared_ids.get_or_init(|| self.find_shared_ids());
        let mut values = callers_samples(log).flat_map(|sample| &sample.request);
        values.any(|value| value.place == place && shared.contains(&value.hash))
    }

    fn find_shared_ids(&self) -> HashSet<Hash> {
        let mut holders: HashMap<Hash, u32> = HashMap::new();
        for log in self.logs.values() {
            let named = log
                .places()
                .filter(|(_, place)| place.call_word().is_some());
            let named: Vec<PlaceId> = named.map(|(id, _)| id).collect();
            let values = callers_samples(log).flat_map(|sample| &sample.request);
            holders.extend(
                values
                    .filter(|it| named.contains(&it.place))
                    .map(|it| (it.hash, 0)),
            );
        }
        for sample in self.logs.values().flat_map(callers_samples) {
            let in_reply = sample.fields().iter().map(|field| &field.value);
            let mut held: Vec<Hash> = sample
                .request
                .iter()
                .chain(in_reply)
                .map(|it| it.hash)
                .collect();
            held.sort_unstable();
            held.dedup();
            for hash in held {
                holders.entry(hash).and_modify(|calls| *calls += 1);
            }
        }
        holders.retain(|_, calls| *calls > 1);
        holders.into_keys().collect()
    }
}

/// A refresh repeats a caller's request with its ids.
fn callers_samples(log: &EvidenceLog) -> impl Iterator<Item = &Sample> {
    log.samples.iter().filter(|sample| sample.calls > 0)
}
