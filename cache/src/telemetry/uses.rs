//! Which entries have answered calls since the counts were last written.

use foldhash::HashMap;
use jiff::Timestamp;
use presoak_store::{Digest, EntryUses};

use crate::evidence::collector::Hits;
use crate::telemetry::counters::CounterId;

const MOST_USED_ENTRIES: usize = 200_000;

#[derive(Default)]
pub struct Uses {
    by_digest: HashMap<Digest, KeyUses>,
    /// Those of entries that have since been replaced.
    earlier_hits: Vec<(CounterId, Hits)>,
}

struct KeyUses {
    /// That of the first use.
    counter: CounterId,
    times: u64,
    last_at: Timestamp,
    /// These three are of the entry that answered last.
    fetched_at: Timestamp,
    first_hit_at: Timestamp,
    hits: u32,
}

impl Uses {
    /// `fetched_at` tells an entry from the one that replaces it.
    pub fn add(
        &mut self,
        digest: Digest,
        fetched_at: Timestamp,
        counter: CounterId,
        at: Timestamp,
    ) {
        if self.by_digest.len() + self.earlier_hits.len() >= MOST_USED_ENTRIES {
            return;
        }
        let uses = self.by_digest.entry(digest).or_insert(KeyUses {
            counter,
            times: 0,
            last_at: at,
            fetched_at,
            first_hit_at: at,
            hits: 0,
        });
        if uses.fetched_at != fetched_at {
            self.earlier_hits
                .push((uses.counter, uses.last_hits(digest)));
            uses.fetched_at = fetched_at;
            uses.first_hit_at = at;
            uses.hits = 0;
        }
        uses.times += 1;
        uses.hits = uses.hits.saturating_add(1);
        uses.last_at = at;
    }

    /// For the evidence.
    pub fn hits_by_counter(&self) -> HashMap<CounterId, Vec<Hits>> {
        let last_hits = self
            .by_digest
            .iter()
            .map(|(digest, uses)| (uses.counter, uses.last_hits(*digest)));
        let mut by_counter: HashMap<CounterId, Vec<Hits>> = HashMap::default();
        for (counter, hits) in self.earlier_hits.iter().copied().chain(last_hits) {
            by_counter.entry(counter).or_default().push(hits);
        }
        by_counter
    }

    /// For the entries' weights.
    pub fn into_entry_uses(self) -> Vec<EntryUses> {
        let uses = self.by_digest.into_iter().map(|(digest, uses)| EntryUses {
            digest,
            times: uses.times,
            last_at: uses.last_at,
        });
        uses.collect()
    }
}

impl KeyUses {
    fn last_hits(&self, digest: Digest) -> Hits {
        Hits {
            digest,
            calls: self.hits,
            first_at: self.first_hit_at.as_microsecond(),
            last_at: self.last_at.as_microsecond(),
        }
    }
}
