//! Prefetches whose fate is open: each ends as used or as wasted.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use presoak_store::Digest;

use super::predict::{Guess, Reason};
use super::{Operation, Prefetcher};

/// A use on another node, or one that was not shown, is in SQL after this long.
const COUNTING: SignedDuration = SignedDuration::from_secs(3);
const MOST_OPEN: usize = 20_000;

#[derive(Default)]
pub struct Ledger {
    open: HashMap<(Digest, [u8; 16]), Stake>,
    by_rule: HashMap<u64, usize>,
}

struct Stake {
    operation: Operation,
    process: String,
    reason: Reason,
    at: Timestamp,
}

impl Ledger {
    pub fn open(&mut self, guess: &Guess, at: Timestamp) {
        let key = (guess.key.digest, guess.who.edge);
        if self.open.len() < MOST_OPEN && !self.open.contains_key(&key) {
            if let Reason::Rule(_, id) = guess.reason {
                *self.by_rule.entry(id).or_default() += 1;
            }
            self.open.insert(
                key,
                Stake {
                    operation: guess.operation.clone(),
                    process: guess.who.process.clone(),
                    reason: guess.reason.clone(),
                    at,
                },
            );
        }
    }

    pub fn at_stake(&self, rule: u64) -> usize {
        self.by_rule.get(&rule).copied().unwrap_or(0)
    }
}

impl Prefetcher {
    /// Does nothing for a key that was not prefetched.
    pub(super) fn settle(&mut self, digest: Digest, edge: [u8; 16], was_used: bool) {
        let Some(Stake {
            operation,
            process,
            reason,
            ..
        }) = self.ledger.open.remove(&(digest, edge))
        else {
            return;
        };
        self.cache
            .count_prefetch(&operation.service, &operation.name, was_used);
        match reason {
            Reason::Edge(from, to) if !was_used => self.knowledge.graph.weaken(from, to),
            // The hub sees no call for what an edge answers itself.
            Reason::Edge(from, to) if edge != [0; 16] => {
                self.knowledge
                    .graph
                    .strengthen(from, Some(to), self.cache.clock.now())
            }
            Reason::Edge(..) => {}
            Reason::Rule(first, id) => {
                self.ledger.by_rule.entry(id).and_modify(|open| *open -= 1);
                self.ledger.by_rule.retain(|_, open| *open > 0);
                if let Some(mut rule) = self
                    .knowledge
                    .rules_after(&process, &first)
                    .iter()
                    .find(|rule| rule.id == id)
                    .cloned()
                {
                    rule.judge(was_used, self.cache.clock.now());
                    self.knowledge.keep_rule(&process, &first, rule);
                }
            }
        }
    }

    pub(super) async fn judge_waste(&mut self) {
        let start = self.cache.clock.now() - self.cache.config().prefetch.within - COUNTING;
        let overdue: Vec<_> = self
            .ledger
            .open
            .iter()
            .filter(|(_, stake)| stake.at < start)
            .map(|(key, stake)| (*key, stake.at))
            .collect();
        if overdue.is_empty() || !self.cache.is_healthy() {
            return;
        }
        let asked: Vec<_> = overdue
            .iter()
            .map(|((digest, _), at)| (*digest, *at))
            .collect();
        let Ok(used) = self.cache.store.used_since(&asked).await else {
            return;
        };
        for ((digest, edge), _) in overdue {
            self.settle(digest, edge, used.contains(&digest));
        }
    }
}
