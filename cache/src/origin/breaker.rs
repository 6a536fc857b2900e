//! A circuit breaker for one endpoint. Time is an argument.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_soap::Request;
use presoak_store::Digest;

use crate::model::clock::Moment;

/// One or two failures may be caused by the requests themselves, so it takes three to open.
const OPENING_FAILURES: u64 = 3;
const FIRST_WAIT: SignedDuration = SignedDuration::from_millis(500);
/// Keeps probes less than 30 seconds apart, including the daemon's own delays.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_secs(29);
/// Probing an endpoint that refuses connections at once is cheap, so it is done more often.
const LONGEST_QUICK_WAIT: SignedDuration = SignedDuration::from_secs(1);

/// How long to wait after this many failures in a row.
pub fn backoff(failures: u32) -> SignedDuration {
    let doublings = failures.saturating_sub(1).min(10);
    (FIRST_WAIT * 2_i32.pow(doublings)).min(LONGEST_WAIT)
}

/// Like `backoff`, for replies that may mean "wait an hour". Each wait is four times the last.
pub fn long_backoff(rejections: u32) -> SignedDuration {
    const LONGEST: SignedDuration = SignedDuration::from_hours(4);
    let growths = rejections.saturating_sub(1).min(10);
    (FIRST_WAIT * 4_i32.pow(growths)).min(LONGEST)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Circuit {
    Closed,
    /// `is_quick` if the endpoint refuses connections at once.
    Open {
        is_quick: bool,
    },
    /// The endpoint has asked, with Retry-After, not to be called for this long.
    Paused(SignedDuration),
}

#[derive(Default)]
pub struct Breaker {
    failures_in_a_row: u64,
    is_open: bool,
    last_was_quick: bool,
    last_has_left: bool,
    /// Whether the last call, other than a HEAD request, surely had no effect.
    last_call_was_turned_away: bool,
    probes: u32,
    next_probe: Moment,
    paused_until: Moment,
    /// The last read that failed.
    failed_read: Option<RepeatableRead>,
    /// A different read to probe with, so that one request that always fails cannot keep the
    /// breaker open.
    other_read: Option<RepeatableRead>,
}

#[derive(Clone)]
pub struct RepeatableRead {
    pub digest: Digest,
    pub request: Arc<Request>,
}

/// An outage, as one call met it.
#[derive(Default)]
pub struct BreakerFailure {
    /// Whether the connection was refused at once.
    pub is_quick: bool,
    /// Whether the request was sent. If not, the request cannot be the cause of the failure.
    pub has_left: bool,
    pub retry_after: Option<SignedDuration>,
    pub read: Option<RepeatableRead>,
    /// A background call failed in a way that its own request may have caused.
    pub is_inconclusive: bool,
    /// Whether the call was refused, or answered in a way that shows that it had no effect. `None`
    /// for a HEAD request, which says nothing about that.
    pub was_turned_away: Option<bool>,
    /// Set for a write that may be queued, so that later ones are queued without a try.
    pub opens_at_once: bool,
}

pub enum Probe {
    Read(RepeatableRead),
    /// No read is known, so a HEAD request has to do.
    Head,
}

impl Breaker {
    pub fn circuit(&self, now: Moment) -> Circuit {
        if now < self.paused_until {
            Circuit::Paused(self.paused_until - now)
        } else if self.is_open {
            Circuit::Open {
                is_quick: self.last_was_quick,
            }
        } else {
            Circuit::Closed
        }
    }

    pub fn failures_in_a_row(&self) -> u64 {
        self.failures_in_a_row
    }

    pub fn succeeded(&mut self, read: Option<RepeatableRead>) {
        *self = Self {
            // The success of a call that was already under way does not cancel a Retry-After.
            paused_until: self.paused_until,
            other_read: read.or(self.other_read.take()),
            ..Self::default()
        };
    }

    /// Returns whether this failure opened the breaker.
    pub fn failed(&mut self, failure: BreakerFailure, now: Moment) -> bool {
        let is_repeat = failure
            .read
            .as_ref()
            .is_some_and(|read| self.is_failed_read(read));
        let tells_nothing_new = is_repeat && failure.is_inconclusive;
        if self.is_open || !tells_nothing_new {
            self.failures_in_a_row += 1;
        }
        self.last_was_quick = failure.is_quick;
        self.last_has_left = failure.has_left;
        if let Some(was_turned_away) = failure.was_turned_away {
            self.last_call_was_turned_away = was_turned_away;
        }
        if let Some(read) = failure.read {
            self.remember_failed(read);
        }
        if let Some(wait) = failure.retry_after {
            self.paused_until = self.paused_until.max(now + wait);
        }
        let has_failed_enough = self.failures_in_a_row >= OPENING_FAILURES || failure.opens_at_once;
        if self.is_open || !has_failed_enough {
            return false;
        }
        self.is_open = true;
        self.probes = 1;
        self.next_probe = now + FIRST_WAIT;
        true
    }

    /// Remembers a read that the open breaker turned away, to probe with. If only one distinct
    /// request has failed so far, that request may be the cause, so the probe is due at once.
    pub fn skipped(&mut self, read: RepeatableRead, now: Moment) {
        if self.is_failed_read(&read) {
            return;
        }
        if self.other_read.is_none() && self.may_be_fault_of_read() {
            self.next_probe = now;
        }
        self.other_read = Some(read);
    }

    /// Whether a queued write may be the probe: the last call has shown that trying does no harm.
    pub fn suits_write_as_probe(&self) -> bool {
        self.is_open && self.last_call_was_turned_away
    }

    /// Forgets the reads that may no longer be repeated.
    pub fn retain_reads(&mut self, may_repeat: impl Fn(&Request) -> bool) {
        self.failed_read.take_if(|read| !may_repeat(&read.request));
        self.other_read.take_if(|read| !may_repeat(&read.request));
    }

    pub fn is_probe_due(&self, now: Moment) -> bool {
        self.is_open && now >= self.next_probe && now >= self.paused_until
    }

    /// Gives the probe that is due, if one is, and plans the next.
    pub fn take_probe(&mut self, now: Moment) -> Option<Probe> {
        if !self.is_probe_due(now) {
            return None;
        }
        let longest = if self.last_was_quick {
            LONGEST_QUICK_WAIT
        } else {
            LONGEST_WAIT
        };
        self.probes += 1;
        self.next_probe = now + backoff(self.probes).min(longest);
        Some(match (&self.other_read, &self.failed_read) {
            (Some(other), _) if self.may_be_fault_of_read() => Probe::Read(other.clone()),
            (_, Some(failed)) => Probe::Read(failed.clone()),
            _ => Probe::Head,
        })
    }

    fn remember_failed(&mut self, read: RepeatableRead) {
        let differs = |earlier: &RepeatableRead| earlier.digest != read.digest;
        let other = self.other_read.take().filter(differs);
        let failed_before = self.failed_read.take().filter(differs);
        self.other_read = other.or(failed_before);
        self.failed_read = Some(read);
    }

    fn may_be_fault_of_read(&self) -> bool {
        self.last_has_left && self.failed_read.is_some()
    }

    fn is_failed_read(&self, read: &RepeatableRead) -> bool {
        self.failed_read
            .as_ref()
            .is_some_and(|failed| failed.digest == read.digest)
    }
}

#[cfg(test)]
mod tests;
