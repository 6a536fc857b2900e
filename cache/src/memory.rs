//! The memory tier: a bounded copy of entries in SQL, kept true by the change log.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::RwLock;
use presoak_soap::Key;
use presoak_store::{Change, Digest, Place, Position};
use quick_cache::Weighter;

use crate::entry::Entry;

/// A fetch that outlasts this many changes is not kept in memory.
const RECENT_CHANGES: usize = 1024;
/// About what an entry takes beside its reply's bytes.
const OVERHEAD: u64 = 1024;
const HEADER_OVERHEAD: u64 = 160;

pub struct Memory {
    entries: quick_cache::sync::Cache<Digest, Held, Size>,
    log: RwLock<Followed>,
}

#[derive(Clone)]
struct Held {
    entry: Arc<Entry>,
    /// The position at which it was known to be in SQL.
    seen_at: Position,
}

#[derive(Default)]
struct Followed {
    position: Position,
    /// The last changes, up to `position`.
    recent: VecDeque<Change>,
    /// For each service, where it and each of its operations were last invalidated whole. This costs one step,
    /// however many entries it covers.
    marks: HashMap<String, Marks>,
    last_mark: Position,
}

#[derive(Default)]
struct Marks {
    service: Position,
    operations: HashMap<String, Position>,
}

#[derive(Clone)]
struct Size;

impl Weighter<Digest, Held> for Size {
    fn weight(&self, _: &Digest, held: &Held) -> u64 {
        let reply = &held.entry.reply;
        let headers = reply
            .headers
            .values()
            .map(|value| value.len() as u64 + HEADER_OVERHEAD)
            .sum::<u64>();
        reply.body.len() as u64 + headers + OVERHEAD
    }
}

impl Followed {
    /// `None` if they are no longer all known.
    fn since(&self, position: Position) -> Option<impl Iterator<Item = &Change>> {
        let count = usize::try_from(self.position - position).unwrap_or(0);
        (count <= self.recent.len()).then(|| self.recent.iter().rev().take(count))
    }

    fn is_marked(&self, seen_at: Position, service: &str, operation: &str) -> bool {
        seen_at < self.last_mark
            && self.marks.get(service).is_some_and(|marks| {
                seen_at < marks.service
                    || marks
                        .operations
                        .get(operation)
                        .is_some_and(|mark| seen_at < *mark)
            })
    }
}

impl Memory {
    pub fn new(bytes: u64, position: Position) -> Self {
        let expected_entries = (bytes / 4096).clamp(1, 1 << 20) as usize;
        Self {
            entries: quick_cache::sync::Cache::with_weighter(expected_entries, bytes, Size),
            log: RwLock::new(Followed {
                position,
                ..Followed::default()
            }),
        }
    }

    pub fn position(&self) -> Position {
        self.log.read().position
    }

    pub fn get(&self, key: &Key, service: &str, operation: &str) -> Option<Arc<Entry>> {
        let log = self.log.read();
        let held = self
            .entries
            .get(&key.digest)
            .filter(|held| held.entry.key == *key)?;
        (!log.is_marked(held.seen_at, service, operation)).then_some(held.entry)
    }

    /// Keeps an entry that was in SQL at `seen_at`, unless a change has covered it since.
    pub fn admit(&self, entry: Arc<Entry>, place: Place<'_>, seen_at: Position) {
        let log = self.log.read();
        let covers = |change: &Change| change.covers(&entry.key.digest, place);
        if log
            .since(seen_at)
            .is_some_and(|mut changes| !changes.any(covers))
        {
            self.entries
                .insert(entry.key.digest, Held { entry, seen_at });
        }
    }

    pub fn was_invalidated_since(&self, position: Position, place: Place<'_>) -> bool {
        let log = self.log.read();
        log.since(position).is_none_or(|changes| {
            let mut scopes = changes.filter_map(|change| change.scope.as_ref());
            scopes.any(|scope| scope.covers(place))
        })
    }

    /// Changes that are applied already are skipped.
    pub fn apply(&self, changes: Vec<Change>) {
        for change in changes {
            let mut log = self.log.write();
            if change.position <= log.position {
                continue;
            }
            change
                .digests
                .iter()
                .for_each(|digest| drop(self.entries.remove(digest)));
            if let Some(scope) = change.scope.as_ref().filter(|scope| scope.tags.is_none()) {
                let marks = log.marks.entry(scope.service.clone()).or_default();
                match &scope.operation {
                    Some(operation) => {
                        drop(marks.operations.insert(operation.clone(), change.position))
                    }
                    None => marks.service = change.position,
                }
                log.last_mark = change.position;
            }
            log.position = change.position;
            log.recent.push_back(change);
            if log.recent.len() > RECENT_CHANGES {
                log.recent.pop_front();
            }
        }
    }

    /// Forgets every entry, for when changes have been missed.
    pub fn restart_at(&self, position: Position) {
        let mut log = self.log.write();
        *log = Followed {
            position,
            ..Followed::default()
        };
        self.entries.clear();
    }
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, StatusCode};
    use presoak_store::{Scope, Tags};

    use super::*;
    use crate::Times;
    use crate::decision::tests::at;
    use crate::entry::Reply;

    const PLACE: Place<'static> = Place {
        service: "s",
        operation: "Get",
        tags: &Tags {
            scheme: 0,
            values: Vec::new(),
        },
    };
    const KEY: Key = Key {
        digest: [1; 16],
        proof: [1; 32],
    };

    fn entry() -> Arc<Entry> {
        let times = Times {
            asked_at: at("01T10:00"),
            fetched_at: at("01T10:00"),
        };
        Arc::new(Entry {
            key: KEY,
            times,
            reply: Reply::shared(StatusCode::OK, &HeaderMap::new(), b"<a/>", None),
        })
    }

    fn invalidation(position: Position, operation: &str) -> Vec<Change> {
        let scope = Scope {
            operation: Some(operation.into()),
            ..Scope::service("s")
        };
        vec![Change {
            position,
            scope: Some(scope),
            digests: Vec::new(),
        }]
    }

    #[test]
    fn an_equal_digest_alone_is_no_hit() {
        let memory = Memory::new(1 << 20, 0);
        memory.admit(entry(), PLACE, 0);
        assert!(memory.get(&KEY, "s", "Get").is_some());
        assert!(
            memory
                .get(
                    &Key {
                        proof: [2; 32],
                        ..KEY
                    },
                    "s",
                    "Get"
                )
                .is_none()
        );
    }

    #[test]
    fn what_was_read_before_an_invalidation_is_not_kept_after_it() {
        let memory = Memory::new(1 << 20, 0);
        memory.admit(entry(), PLACE, 0);
        memory.apply(invalidation(1, "List"));
        assert!(memory.get(&KEY, "s", "Get").is_some());
        memory.apply(invalidation(2, "Get"));
        memory.admit(entry(), PLACE, 1);
        assert!(memory.get(&KEY, "s", "Get").is_none());
        memory.admit(entry(), PLACE, 2);
        assert!(memory.get(&KEY, "s", "Get").is_some());
        memory.restart_at(9);
        memory.admit(entry(), PLACE, 2);
        assert!(memory.get(&KEY, "s", "Get").is_none());
    }
}
