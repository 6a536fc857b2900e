//! Adds up calls by their outcome.

use jiff::SignedDuration;
use presoak_store::{Count, OutcomeKind, PeriodCount};
use serde::Serialize;

#[derive(Debug, Clone, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Calls {
    /// From callers. The daemon's are not among them.
    pub calls: u64,
    pub hits: u64,
    /// Those that waited on another caller's fetch are among them, and are also counted as
    /// `shared`.
    pub misses: u64,
    pub shared: u64,
    pub stale: u64,
    /// Reads that got their `default_reply`.
    pub defaults: u64,
    pub bypassed: u64,
    /// Those that were queued are among them, and are also counted as `queued`.
    pub writes: u64,
    pub queued: u64,
    /// Queued writes that were delivered.
    pub replays: u64,
    /// Attempts to deliver one that did not end in its delivery.
    pub failed_replays: u64,
    pub errors: u64,
    pub refreshes: u64,
    /// Those of them that found a change.
    pub changed_refreshes: u64,
    pub failed_refreshes: u64,
    /// Prefetches that called a partner. Each is later counted as used or as wasted.
    pub prefetches_made: u64,
    /// Those of them whose reply was not stored.
    pub failed_prefetches: u64,
    pub prefetches_used: u64,
    pub prefetches_wasted: u64,
    /// Hits and stale answers, as a share of hits, stale answers and misses.
    pub hit_ratio: f64,
    pub time_saved_ms: f64,
    /// Answers that took no call of their own, less `refreshes` and `prefetches_made`.
    pub partner_calls_saved: i64,
    /// Misses whose reply was stored.
    #[serde(skip)]
    pub(crate) stored: u64,
}

impl Calls {
    pub(crate) fn add(&mut self, count: &Count) {
        self.add_outcome(
            count.label.outcome,
            count.label.reason.is_some(),
            count.calls,
        );
        self.time_saved_ms += milliseconds(count.saved);
        self.update_totals();
    }

    pub(crate) fn add_period(&mut self, count: &PeriodCount) {
        self.add_outcome(count.outcome, count.has_failed, count.calls);
        self.time_saved_ms += milliseconds(count.saved);
        self.update_totals();
    }

    /// A miss with a reason was not stored, and a background call with one has failed.
    fn add_outcome(&mut self, outcome: OutcomeKind, has_reason: bool, calls: u64) {
        match outcome {
            OutcomeKind::Hit => self.hits += calls,
            OutcomeKind::Stale => self.stale += calls,
            OutcomeKind::Miss => {
                self.misses += calls;
                if !has_reason {
                    self.stored += calls;
                }
            }
            OutcomeKind::Shared => {
                self.misses += calls;
                self.shared += calls;
            }
            OutcomeKind::Default => self.defaults += calls,
            OutcomeKind::Write => self.writes += calls,
            OutcomeKind::Queued => {
                self.writes += calls;
                self.queued += calls;
            }
            OutcomeKind::Bypass => self.bypassed += calls,
            OutcomeKind::Error => self.errors += calls,
            OutcomeKind::Refresh if has_reason => self.failed_refreshes += calls,
            OutcomeKind::Refresh => self.refreshes += calls,
            OutcomeKind::RefreshChanged => self.changed_refreshes += calls,
            OutcomeKind::Replay if has_reason => self.failed_replays += calls,
            OutcomeKind::Replay => self.replays += calls,
            OutcomeKind::Prefetch => {
                self.prefetches_made += calls;
                if has_reason {
                    self.failed_prefetches += calls;
                }
            }
            OutcomeKind::PrefetchUsed => self.prefetches_used += calls,
            OutcomeKind::PrefetchWasted => self.prefetches_wasted += calls,
            OutcomeKind::Run | OutcomeKind::Unrecognised => {}
        }
    }

    fn update_totals(&mut self) {
        let from_entries = self.hits + self.stale;
        let cacheable = from_entries + self.misses;
        self.calls = cacheable + self.defaults + self.bypassed + self.writes + self.errors;
        self.hit_ratio = from_entries as f64 / cacheable.max(1) as f64;

        let avoided = self.hits + self.shared;
        let added = self.refreshes + self.prefetches_made;
        self.partner_calls_saved = avoided.cast_signed() - added.cast_signed();
    }
}

pub fn milliseconds(length: SignedDuration) -> f64 {
    length.as_micros() as f64 / 1000.0
}
