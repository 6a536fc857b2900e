//! The memory tier: a bounded copy of entries in SQL, kept up to date by the change log.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::RwLock;
use presoak_soap::{Key, PerCallParts};
use presoak_store::{Change, Digest, Place, Position, Scope};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::consistency::change_log::LogReader;
use crate::model::entry::Entry;

/// How many changes are remembered. If more happen during a fetch, its entry cannot be checked
/// against them all, and is not kept in memory.
const RECENT_CHANGES: usize = 1024;
/// About what an entry takes beside its reply's bytes.
const OVERHEAD: u64 = 1024;
const HEADER_OVERHEAD: u64 = 160;
const PART_OVERHEAD: u64 = 96;
const USUAL_SIZE: u64 = 4096;

pub struct Memory {
    entries: Cache<Digest, HeldEntry, Size>,
    log: RwLock<AppliedLog>,
}

#[derive(Clone)]
struct HeldEntry {
    entry: Arc<Entry>,
    /// The log position at which the entry was known to be in SQL.
    seen_at: Position,
}

#[derive(Default)]
struct AppliedLog {
    position: Position,
    /// The last changes, up to `position`.
    recent: VecDeque<Change>,
    /// By service. A mark hides entries in one step, however many they are.
    marks: HashMap<String, Marks>,
    last_mark: Position,
}

/// The positions at which a service, and each of its operations, was last invalidated as a whole.
#[derive(Default)]
struct Marks {
    service: Position,
    operations: HashMap<String, Position>,
}

#[derive(Clone)]
struct Size;

impl Weighter<Digest, HeldEntry> for Size {
    fn weight(&self, _: &Digest, held: &HeldEntry) -> u64 {
        let reply = &held.entry.reply;
        let headers = reply
            .headers
            .values()
            .map(|value| value.len() as u64 + HEADER_OVERHEAD);
        let parts = reply.per_call_parts.as_ref().map_or(0, PerCallParts::count);
        let per_call = parts as u64 * PART_OVERHEAD + reply.echoes.size() as u64;
        reply.body.len() as u64 + headers.sum::<u64>() + per_call + OVERHEAD
    }
}

impl AppliedLog {
    /// `None` if some changes after `position` are no longer in `recent`.
    fn changes_since(&self, position: Position) -> Option<impl Iterator<Item = &Change>> {
        let count = usize::try_from(self.position - position).unwrap_or(0);
        (count <= self.recent.len()).then(|| self.recent.iter().rev().take(count))
    }

    fn is_marked(&self, seen_at: Position, service: &str, operation: &str) -> bool {
        if seen_at >= self.last_mark {
            return false;
        }
        let Some(marks) = self.marks.get(service) else {
            return false;
        };
        seen_at < marks.service
            || marks
                .operations
                .get(operation)
                .is_some_and(|mark| seen_at < *mark)
    }

    fn mark(&mut self, scope: &Scope, position: Position) {
        let marks = self.marks.entry(scope.service.clone()).or_default();
        if let Some(operation) = &scope.operation {
            marks.operations.insert(operation.clone(), position);
        } else {
            marks.service = position;
        }
        self.last_mark = position;
    }

    fn push(&mut self, change: Change) {
        if let Some(scope) = &change.scope
            && scope.tags.is_none()
        {
            self.mark(scope, change.position);
        }
        self.position = change.position;
        self.recent.push_back(change);
        if self.recent.len() > RECENT_CHANGES {
            self.recent.pop_front();
        }
    }
}

impl Memory {
    pub fn new(bytes: u64, position: Position) -> Self {
        let expected_entries = (bytes / USUAL_SIZE).clamp(1, 1 << 20) as usize;
        Self {
            entries: Cache::with_weighter(expected_entries, bytes, Size),
            log: RwLock::new(AppliedLog {
                position,
                ..AppliedLog::default()
            }),
        }
    }

    pub fn get(&self, key: &Key, service: &str, operation: &str) -> Option<Arc<Entry>> {
        let log = self.log.read();
        let held = self.entries.get(&key.digest)?;
        if held.entry.key != *key || log.is_marked(held.seen_at, service, operation) {
            return None;
        }
        Some(held.entry)
    }

    /// Keeps an entry that was in SQL at `seen_at`, unless a change has covered it since.
    pub fn admit(&self, entry: Arc<Entry>, place: Place<'_>, seen_at: Position) {
        let log = self.log.read();
        let Some(mut changes) = log.changes_since(seen_at) else {
            return;
        };
        let digest = entry.key.digest;
        if !changes.any(|change| change.covers(&digest, place)) {
            self.entries.insert(digest, HeldEntry { entry, seen_at });
        }
    }

    pub fn may_be_invalidated_since(&self, position: Position, place: Place<'_>) -> bool {
        let log = self.log.read();
        let Some(changes) = log.changes_since(position) else {
            return true;
        };
        let mut scopes = changes.filter_map(|change| change.scope.as_ref());
        scopes.any(|scope| scope.covers(place))
    }
}

impl LogReader for Memory {
    fn position(&self) -> Position {
        self.log.read().position
    }

    fn apply(&self, changes: Vec<Change>) {
        for change in changes {
            // The lock is taken for each change, so that hits can come between.
            let mut log = self.log.write();
            if change.position <= log.position {
                continue;
            }
            for digest in &change.digests {
                self.entries.remove(digest);
            }
            log.push(change);
        }
    }

    fn restart_at(&self, position: Position) {
        let mut log = self.log.write();
        *log = AppliedLog {
            position,
            ..AppliedLog::default()
        };
        self.entries.clear();
    }
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, StatusCode};
    use presoak_store::Tags;

    use super::*;
    use crate::model::entry::Times;
    use crate::model::reply::Reply;
    use crate::policy::examples::at;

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
        let times = Times::new(at("01T10:00"), at("01T10:00"));
        let reply = Reply::copied(StatusCode::OK, &HeaderMap::new(), b"<a/>");
        Arc::new(Entry {
            key: KEY,
            times,
            reply,
        })
    }

    fn memory_with_entry() -> Memory {
        let memory = Memory::new(1 << 20, 0);
        memory.admit(entry(), PLACE, 0);
        memory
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
        let memory = memory_with_entry();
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
    fn an_invalidation_spares_other_operations() {
        let memory = memory_with_entry();
        memory.apply(invalidation(1, "List"));
        assert!(memory.get(&KEY, "s", "Get").is_some());
    }

    #[test]
    fn what_was_read_before_an_invalidation_is_not_kept_after_it() {
        let memory = memory_with_entry();
        memory.apply(invalidation(1, "Get"));
        memory.admit(entry(), PLACE, 0);
        assert!(memory.get(&KEY, "s", "Get").is_none());
        memory.admit(entry(), PLACE, 1);
        assert!(memory.get(&KEY, "s", "Get").is_some());
    }

    #[test]
    fn what_was_read_before_missed_changes_is_not_kept() {
        let memory = memory_with_entry();
        memory.restart_at(9);
        memory.admit(entry(), PLACE, 2);
        assert!(memory.get(&KEY, "s", "Get").is_none());
    }
}
