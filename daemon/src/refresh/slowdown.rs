//! Slows a service's refreshes down while its partner fails on, or rejects, whatever it is asked.

use std::collections::HashSet;

use jiff::SignedDuration;
use presoak_cache::{Moment, backoff, long_backoff};
use presoak_store::Digest;

/// One or two requests that always fail say nothing about the partner.
const FEWEST_FAILING_ENTRIES: usize = 3;
const MOST_IN_FLIGHT: usize = 64;

#[derive(Default)]
pub struct Slowdown {
    failing: HashSet<Digest>,
    pauses: u32,
    /// How many entries in a row have had their first rejected reply.
    rejected_entries: u32,
    paused_until: Moment,
}

impl Slowdown {
    pub fn record_outage(&mut self, digest: Digest, now: Moment) {
        if !self.is_on() {
            self.failing.insert(digest);
        }
        if self.is_on() && now >= self.paused_until {
            self.pauses += 1;
            self.paused_until = now + backoff(self.pauses);
        }
    }

    /// For an entry whose last reply was good. Others wait by themselves, so that a few keys which
    /// are always rejected cannot hold up the rest. Returns the pause, if this begins one.
    pub fn record_rejection(&mut self, now: Moment) -> Option<SignedDuration> {
        if now < self.paused_until {
            return None;
        }
        self.rejected_entries = self.rejected_entries.saturating_add(1);
        let excused = FEWEST_FAILING_ENTRIES as u32 - 1;
        if self.rejected_entries <= excused {
            return None;
        }
        let pause = long_backoff(self.rejected_entries - excused);
        self.paused_until = now + pause;
        Some(pause)
    }

    pub fn rejected_entries(&self) -> u32 {
        self.rejected_entries
    }

    pub fn end(&mut self) {
        *self = Self::default();
    }

    pub fn is_on(&self) -> bool {
        self.failing.len() >= FEWEST_FAILING_ENTRIES
            || self.rejected_entries as usize >= FEWEST_FAILING_ENTRIES
    }

    /// How many calls may be under way at once.
    pub fn allowed_calls(&self, now: Moment) -> usize {
        if now < self.paused_until {
            0
        } else if self.is_on() {
            1
        } else {
            MOST_IN_FLIGHT
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_outages(entries: &[u8]) -> Slowdown {
        let mut slowdown = Slowdown::default();
        for entry in entries {
            slowdown.record_outage([*entry; 16], Moment::default());
        }
        slowdown
    }

    #[test]
    fn two_entries_that_keep_failing_slow_nothing_down() {
        assert_eq!(
            after_outages(&[1, 2, 1, 2]).allowed_calls(Moment::default()),
            MOST_IN_FLIGHT
        );
    }

    #[test]
    fn a_third_failing_entry_brings_a_pause_and_then_single_calls() {
        let slowdown = after_outages(&[1, 2, 3]);
        assert_eq!(slowdown.allowed_calls(Moment::default()), 0);
        assert_eq!(slowdown.allowed_calls(slowdown.paused_until), 1);
    }
}
