//! Whether an entry may answer a call: a pure function of entry, policy and time.

use jiff::{SignedDuration, Timestamp};
use presoak_config::{Mode, Service, Timing, WhenClosed, Window};

use crate::model::entry::Times;

/// An entry dated further in the future than this was stored before the clock was set back. Its age
/// is unknown, so it counts as expired.
const CLOCK_SLACK: SignedDuration = SignedDuration::from_secs(2);

/// The settings that say how long one operation's entries last.
#[derive(Debug, Clone, Copy)]
pub struct Lifetime<'a> {
    pub timing: &'a Timing,
    pub window: &'a Window,
    pub mode: Mode,
    when_closed: WhenClosed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    /// Answer from the entry. `ttl` is `None` if it never expires.
    Fresh { ttl: Option<SignedDuration> },
    /// Ask the partner, and answer from the entry only in an outage. `ttl` is above zero only in
    /// fallback mode.
    Stale { ttl: SignedDuration },
    /// Ask the partner.
    Expired,
}

impl Decision {
    pub fn is_fresh(self) -> bool {
        matches!(self, Self::Fresh { .. })
    }
}

impl<'a> Lifetime<'a> {
    pub fn new(service: &'a Service, timing: &'a Timing) -> Self {
        Self {
            timing,
            window: &service.window,
            mode: service.mode_under(timing),
            when_closed: service.when_closed,
        }
    }

    pub fn of(service: &'a Service, operation: &str) -> Self {
        Self::new(service, service.timing_of(operation))
    }

    pub fn decide(self, entry: Times, now: Timestamp) -> Decision {
        match (self.mode, self.decide_by_age(entry, now)) {
            (Mode::Observe, _) => Decision::Expired,
            (Mode::Fallback, Decision::Fresh { ttl }) => Decision::Stale {
                ttl: ttl.unwrap_or_default(),
            },
            (_, by_age) => by_age,
        }
    }

    /// As in cache mode.
    pub(crate) fn decide_by_age(self, entry: Times, now: Timestamp) -> Decision {
        if entry.fetched_at > now + CLOCK_SLACK {
            return Decision::Expired;
        }
        let Some(end) = self.valid_until(entry) else {
            return Decision::Fresh { ttl: None };
        };
        let ttl = end.duration_since(now);
        if ttl.is_positive() {
            Decision::Fresh { ttl: Some(ttl) }
        } else if -ttl < self.timing.stale_if_error {
            Decision::Stale { ttl }
        } else {
            Decision::Expired
        }
    }

    /// Until when an entry is fresh. `None` is for ever.
    pub fn valid_until(self, entry: Times) -> Option<Timestamp> {
        let expires = self.expires(entry)?;
        match self.when_closed {
            WhenClosed::Hold => earlier(Some(self.window.next_open(expires)), entry.stated_end()),
            WhenClosed::Ask => Some(expires),
        }
    }

    /// The negative `ttl` of a stale entry that may answer while it is fetched anew. That never
    /// outlasts an `expires_at`, or the end that the reply has stated.
    pub fn ttl_while_revalidating(self, entry: Times, now: Timestamp) -> Option<SignedDuration> {
        let ttl = self.valid_until(entry)?.duration_since(now);
        let is_within = !ttl.is_positive() && -ttl < self.timing.stale_while_revalidate;
        let fixed_end = earlier(self.next_expires_at(entry.asked_at), entry.stated_end());
        let may_answer = self.mode == Mode::Cache && fixed_end.is_none_or(|end| now < end);
        (is_within && may_answer).then_some(ttl)
    }

    /// The `expiry`, or the age that the reply has stated if that is less.
    pub(crate) fn expiry_of(self, entry: Times) -> Option<SignedDuration> {
        let ages = [self.timing.expiry, entry.stated.age];
        ages.into_iter().flatten().min()
    }

    /// By `expiry`, `expires_at` or what the reply has stated, whichever comes first.
    pub(crate) fn expires(self, entry: Times) -> Option<Timestamp> {
        let by_age = self.timing.expiry.map(|expiry| entry.fetched_at + expiry);
        // Counted from `asked_at`: with `expires_at` 15:30, a reply that was asked for at 15:29 may
        // hold the old value, even if it came at 15:31.
        let by_time_of_day = self.next_expires_at(entry.asked_at);
        earlier(earlier(by_age, by_time_of_day), entry.stated_end())
    }

    pub(crate) fn next_expires_at(self, after: Timestamp) -> Option<Timestamp> {
        if self.timing.expires_at.is_empty() {
            return None;
        }
        let zone = &self.window.timezone;
        let today = zone.to_datetime(after).date();
        let mut next = None;
        for day in std::iter::once(today).chain(today.tomorrow().ok()) {
            for time in &self.timing.expires_at {
                let candidate = zone.to_timestamp(day.to_datetime(*time)).ok();
                next = earlier(next, candidate.filter(|candidate| *candidate > after));
            }
        }
        next
    }
}

/// `None` is never.
pub fn earlier(a: Option<Timestamp>, b: Option<Timestamp>) -> Option<Timestamp> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::examples::{at, service};

    fn decide(settings: &str, fetched: &str, now: &str) -> Decision {
        let entry = Times::new(at(fetched) - SignedDuration::from_secs(1), at(fetched));
        Lifetime::of(&service(settings), "Get").decide(entry, at(now))
    }

    fn fresh(minutes: i64) -> Decision {
        Decision::Fresh {
            ttl: Some(SignedDuration::from_mins(minutes)),
        }
    }

    #[test]
    fn an_entry_is_fresh_then_stale_then_expired() {
        let policy = "expiry = '30m'\nstale_if_error = '1h'";
        assert_eq!(decide(policy, "01T10:00", "01T10:29"), fresh(1));
        assert_eq!(
            decide(policy, "01T10:00", "01T10:30"),
            Decision::Stale {
                ttl: SignedDuration::ZERO
            }
        );
        assert_eq!(decide(policy, "01T10:00", "01T11:30"), Decision::Expired);
    }

    #[test]
    fn without_stale_if_error_an_entry_is_never_stale() {
        assert_eq!(
            decide("expiry = '30m'", "01T10:00", "01T10:30"),
            Decision::Expired
        );
    }

    #[test]
    fn an_entry_without_expiry_stays_fresh() {
        assert_eq!(
            decide("expiry = 'never'", "01T10:00", "31T10:00"),
            Decision::Fresh { ttl: None }
        );
    }

    const DAILY: &str = "expiry = 'never'\nexpires_at = ['15:30']\ntimezone = 'Europe/Istanbul'";

    #[test]
    fn expires_at_is_local() {
        assert_eq!(decide(DAILY, "01T10:00", "01T12:00"), fresh(30));
        assert_eq!(decide(DAILY, "01T12:31", "02T12:29"), fresh(1));
    }

    #[test]
    fn expires_at_counts_from_the_asking() {
        assert_eq!(decide(DAILY, "01T12:30", "01T12:31"), Decision::Expired);
    }

    #[test]
    fn hold_carries_only_what_was_fresh_at_closing() {
        let ask = "expiry = '30m'\navailable = ['Mon-Fri 09:00-17:00']";
        let hold = &format!("{ask}\nwhen_closed = 'hold'");
        assert_eq!(decide(hold, "01T16:45", "04T08:00"), fresh(60));
        assert_eq!(decide(hold, "01T16:45", "04T09:00"), Decision::Expired);
        assert_eq!(decide(hold, "01T16:29", "01T17:05"), Decision::Expired);
        assert_eq!(decide(ask, "01T16:45", "01T17:15"), Decision::Expired);
    }

    #[test]
    fn an_entry_from_the_future_is_not_trusted() {
        let policy = "expiry = '30m'\nstale_if_error = '1h'";
        assert_eq!(decide(policy, "02T10:00", "01T10:00"), Decision::Expired);
    }
}
