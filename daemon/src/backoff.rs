//! How long to wait after failures.

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp};
use presoak_store::Digest;

const FIRST: SignedDuration = SignedDuration::from_millis(500);
/// With the daemon's own delays, still under 30 seconds.
const LONGEST: SignedDuration = SignedDuration::from_secs(29);
/// One or two requests that always fail say nothing about the partner.
const TELLING_ENTRIES: usize = 3;

pub fn after(failures: u32) -> SignedDuration {
    (FIRST * (1 << failures.saturating_sub(1).min(10))).min(LONGEST)
}

/// Slows a whole service down while its partner fails on whatever it is asked.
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
            self.until = now + after(self.rounds);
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
