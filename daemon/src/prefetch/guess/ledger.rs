//! The open prefetches: those that have called a partner, and are neither used nor wasted yet.

use std::collections::HashMap;

use jiff::Timestamp;
use presoak_cache::EdgeId;
use presoak_store::Digest;

use crate::prefetch::knowledge::graph::Transition;
use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::RuleId;
use crate::prefetch::knowledge::rules::Trigger;

const MOST_OPEN: usize = 20_000;

#[derive(Default)]
pub struct Ledger {
    open: HashMap<PrefetchId, OpenPrefetch>,
    open_by_rule: HashMap<RuleId, usize>,
}

/// An entry, and the edge that it is fetched for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PrefetchId {
    pub digest: Digest,
    pub edge: EdgeId,
}

pub struct OpenPrefetch {
    pub operation: Operation,
    pub basis: Basis,
    pub opened_at: Timestamp,
}

/// The piece of knowledge that a guess came from, and that its outcome counts for.
#[derive(Clone)]
pub enum Basis {
    Sequence(Transition),
    Rule {
        trigger: Trigger,
        id: RuleId,
        /// How many rules have led from the caller's call to the guess.
        depth: u32,
    },
}

impl Ledger {
    /// Does nothing if it is open already, or too many are.
    pub fn open(&mut self, id: PrefetchId, prefetch: OpenPrefetch) {
        if self.open.len() >= MOST_OPEN || self.open.contains_key(&id) {
            return;
        }
        if let Basis::Rule { id: rule, .. } = prefetch.basis {
            *self.open_by_rule.entry(rule).or_default() += 1;
        }
        self.open.insert(id, prefetch);
    }

    /// `None` if it was not open.
    pub fn close(&mut self, id: PrefetchId) -> Option<OpenPrefetch> {
        let prefetch = self.open.remove(&id)?;
        if let Basis::Rule { id: rule, .. } = prefetch.basis
            && let Some(count) = self.open_by_rule.get_mut(&rule)
        {
            *count -= 1;
            if *count == 0 {
                self.open_by_rule.remove(&rule);
            }
        }
        Some(prefetch)
    }

    pub fn open_for(&self, rule: RuleId) -> usize {
        self.open_by_rule.get(&rule).copied().unwrap_or(0)
    }

    /// Each with the time at which it was opened.
    pub fn opened_before(&self, time: Timestamp) -> Vec<(PrefetchId, Timestamp)> {
        let all = self
            .open
            .iter()
            .map(|(id, prefetch)| (*id, prefetch.opened_at));
        all.filter(|(_, opened_at)| *opened_at < time).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULE: RuleId = RuleId(7);

    fn id(entry: u8) -> PrefetchId {
        PrefetchId {
            digest: [entry; 16],
            edge: EdgeId::NONE,
        }
    }

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn prefetch(opened_at: Timestamp) -> OpenPrefetch {
        let operation = Operation {
            service: "shop".into(),
            name: "GetItem".into(),
        };
        let trigger = Trigger::new("Order", &operation);
        OpenPrefetch {
            operation,
            basis: Basis::Rule {
                trigger,
                id: RULE,
                depth: 1,
            },
            opened_at,
        }
    }

    #[test]
    fn a_prefetch_counts_for_its_rule_once_until_it_is_closed() {
        let mut ledger = Ledger::default();
        ledger.open(id(1), prefetch(at(1)));
        ledger.open(id(1), prefetch(at(2)));
        assert_eq!(ledger.open_for(RULE), 1);
        assert!(ledger.close(id(1)).is_some());
        assert!(ledger.close(id(1)).is_none());
        assert_eq!(ledger.open_for(RULE), 0);
    }

    #[test]
    fn only_older_prefetches_are_overdue() {
        let mut ledger = Ledger::default();
        ledger.open(id(1), prefetch(at(1)));
        ledger.open(id(2), prefetch(at(2)));
        assert_eq!(ledger.opened_before(at(2)), [(id(1), at(1))]);
    }
}
