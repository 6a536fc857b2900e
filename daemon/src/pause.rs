//! Slows a whole service down while its partner fails on whatever it is asked.

use std::collections::HashSet;

use jiff::Timestamp;
use presoak_cache::backoff;
use presoak_store::Digest;

/// One or two requests that always fail say nothing about the partner.
const TELLING_ENTRIES: usize = 3;

#[derive(Default)]
pub struct Pause {
    failing: HashSet<Digest>,
    rounds: u32,
    until: Timestamp,
}

impl Pause {
    pub fn failed(&mut self, digest: Digest, now: Timestamp) {
        if !self.is_on() {
            self.failing.insert(digest);
        }
        if self.is_on() && now >= self.until {
            self.rounds += 1;
            self.until = now + backoff(self.rounds);
        }
    }

    /// While it is, calls go one at a time.
    pub fn is_on(&self) -> bool {
        self.failing.len() >= TELLING_ENTRIES
    }

    pub fn holds_at(&self, now: Timestamp) -> bool {
        now < self.until
    }
}
