//! The time between two replies for one key, and how often such gaps hold a change.

use presoak_cache::{Micros, Sample};

use crate::evidence::SECOND;

/// More gaps than this are looked at in equal steps.
const MOST_CHANGES_FITTED: usize = 256;
/// In changes a second.
const LOWEST_RATE: f64 = 1e-10;
const HIGHEST_RATE: f64 = 1e7;

pub struct Gap<'a> {
    /// The index of its timeline.
    pub timeline: usize,
    /// For a merged sample, both are that sample, and the gap is its span.
    pub earlier: &'a Sample,
    pub later: &'a Sample,
    pub from: Micros,
    pub to: Micros,
    /// The replies' versions.
    pub before: u64,
    pub after: u64,
    pub comparisons: u64,
    pub cause: Option<Cause>,
}

/// What has made the change in a gap, and when.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Write(Micros),
    /// A fixed time of day, or an operation that is listed as a read.
    Other(Micros),
}

/// How often a key's reply changes by itself, in changes a second.
#[derive(Debug, Clone, Copy)]
pub struct ChangeRate(f64);

impl Gap<'_> {
    pub fn is_change(&self) -> bool {
        self.before != self.after
    }

    pub fn is_by_write(&self) -> bool {
        matches!(self.cause, Some(Cause::Write(_)))
    }

    pub fn length(&self) -> Micros {
        (self.to - self.from).max(1)
    }

    /// Until when the partner may have made the later reply.
    pub fn answered_at(&self) -> Micros {
        self.to + self.later.took
    }
}

impl Cause {
    pub fn at(self) -> Micros {
        match self {
            Self::Write(at) | Self::Other(at) => at,
        }
    }
}

impl ChangeRate {
    /// The rate that makes what these gaps show most likely. A gap may hold several changes.
    pub fn of<'a>(gaps: impl Iterator<Item = &'a Gap<'a>>) -> Self {
        Self::fit(gaps, 0.0)
    }

    /// Like `of`, with one more change than was seen. So few gaps do not show a low rate.
    pub fn at_most<'a>(gaps: impl Iterator<Item = &'a Gap<'a>>) -> Self {
        Self::fit(gaps, 1.0)
    }

    /// The probability of a change within this time.
    pub fn chance_within(self, length: Micros) -> f64 {
        -(-self.0 * seconds(length.max(0))).exp_m1()
    }

    fn fit<'a>(gaps: impl Iterator<Item = &'a Gap<'a>>, more_changes: f64) -> Self {
        let mut changed = Vec::new();
        let mut unchanged_time = 0.0;
        for gap in gaps {
            if gap.is_change() {
                changed.push(seconds(gap.length()));
            } else {
                unchanged_time += seconds(gap.length());
            }
        }
        let step = changed.len().div_ceil(MOST_CHANGES_FITTED).max(1);
        // The slope of the likelihood's logarithm, which falls as the rate grows.
        let slope = |rate: f64| {
            let fitted = changed.iter().step_by(step);
            let by_changes: f64 = fitted.map(|length| length / (rate * length).exp_m1()).sum();
            by_changes * step as f64 + more_changes / rate - unchanged_time
        };
        if unchanged_time == 0.0 && (more_changes > 0.0 || !changed.is_empty()) {
            return Self(HIGHEST_RATE);
        }
        let mut low = LOWEST_RATE;
        let mut high = HIGHEST_RATE;
        while high > 1.01 * low {
            let middle = (low * high).sqrt();
            if slope(middle) > 0.0 {
                low = middle;
            } else {
                high = middle;
            }
        }
        Self(low)
    }
}

fn seconds(length: Micros) -> f64 {
    length as f64 / SECOND as f64
}
