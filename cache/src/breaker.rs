//! A circuit breaker for one endpoint. Time is an argument.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::Request;
use presoak_store::Digest;

/// One or two failures may be the requests' own.
const OPENING_FAILURES: u64 = 3;
const FIRST_WAIT: SignedDuration = SignedDuration::from_millis(500);
/// With the daemon's own delays, still under 30 seconds.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_secs(29);
/// A connection that is refused at once costs nobody anything, so it is tried often.
const LONGEST_QUICK_WAIT: SignedDuration = SignedDuration::from_secs(1);

/// How long to wait after this many failures in a row.
pub fn backoff(failures: u32) -> SignedDuration {
    (FIRST_WAIT * (1 << failures.saturating_sub(1).min(10))).min(LONGEST_WAIT)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Circuit {
    Closed,
    /// `is_quick` if it refuses connections at once.
    Open {
        is_quick: bool,
    },
    /// It has asked, with Retry-After, not to be called for this long.
    Resting(SignedDuration),
}

#[derive(Default)]
pub struct Breaker {
    /// In a row.
    pub failures: u64,
    is_open: bool,
    is_quick: bool,
    has_left: bool,
    probes: u32,
    next_probe: Timestamp,
    rests_until: Timestamp,
    /// The last read that failed, to probe with.
    read: Option<Read>,
    /// Another read, which is tried first. Otherwise one request that always fails would keep it open.
    other: Option<Read>,
}

/// A request that can be repeated as it is.
#[derive(Clone)]
pub struct Read {
    pub digest: Digest,
    pub request: Arc<Request>,
}

/// An outage, as one call met it.
pub struct Setback {
    pub is_quick: bool,
    /// If the request never left, another would have fared no better.
    pub has_left: bool,
    pub retry_after: Option<SignedDuration>,
    pub read: Option<Read>,
    /// It met a background call, and may be that request's own.
    pub is_inconclusive: bool,
    /// A write that is queued must not be what finds out whether the partner is back.
    pub opens_at_once: bool,
}

impl Breaker {
    pub fn circuit(&self, now: Timestamp) -> Circuit {
        match self.is_open {
            _ if now < self.rests_until => Circuit::Resting(self.rests_until.duration_since(now)),
            true => Circuit::Open {
                is_quick: self.is_quick,
            },
            false => Circuit::Closed,
        }
    }

    pub fn succeeded(&mut self, read: Option<Read>) {
        // A call that was under way does not take back a Retry-After.
        *self = Self {
            rests_until: self.rests_until,
            other: read.or(self.other.take()),
            ..Self::default()
        };
    }

    /// Takes a read that was not sent for the next probe. That is due now if only one request has failed so far.
    pub fn skipped(&mut self, read: &Read, now: Timestamp) {
        if !self.has_failed(read)
            && self.other.replace(read.clone()).is_none()
            && self.suspects_read()
        {
            self.next_probe = now;
        }
    }

    fn suspects_read(&self) -> bool {
        self.has_left && self.read.is_some()
    }

    fn has_failed(&self, read: &Read) -> bool {
        self.read
            .as_ref()
            .is_some_and(|last| last.digest == read.digest)
    }

    /// Says whether this opened it.
    pub fn failed(&mut self, setback: Setback, now: Timestamp) -> bool {
        let is_repeat = setback
            .read
            .as_ref()
            .is_some_and(|read| self.has_failed(read));
        self.failures += u64::from(self.is_open || !(is_repeat && setback.is_inconclusive));
        (self.is_quick, self.has_left) = (setback.is_quick, setback.has_left);
        if let Some(read) = setback.read {
            let mut earlier = [self.other.take(), self.read.take()].into_iter().flatten();
            self.other = earlier.find(|other| other.digest != read.digest);
            self.read = Some(read);
        }
        self.rests_until = self.rests_until.max(
            setback
                .retry_after
                .map_or(self.rests_until, |wait| now + wait),
        );
        let opens = !self.is_open && (self.failures >= OPENING_FAILURES || setback.opens_at_once);
        if opens {
            (self.is_open, self.probes, self.next_probe) = (true, 1, now + FIRST_WAIT);
        }
        opens
    }

    /// If a probe is due, plans the next and gives the read to probe with, if there is one.
    pub fn take_probe(&mut self, now: Timestamp) -> Option<Option<Read>> {
        let is_due = now >= self.next_probe || self.next_probe > now + LONGEST_WAIT;
        if !self.is_open || !is_due || now < self.rests_until {
            return None;
        }
        self.probes += 1;
        self.next_probe = now
            + backoff(self.probes).min(if self.is_quick {
                LONGEST_QUICK_WAIT
            } else {
                LONGEST_WAIT
            });
        Some(
            self.other
                .clone()
                .filter(|_| self.suspects_read())
                .or_else(|| self.read.clone()),
        )
    }
}
