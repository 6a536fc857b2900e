//! When to fetch a read, so that it is fresh for its next expected visit.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use presoak_config::Mode;
use presoak_store::{Due, EarlyFetch, Times};

use crate::policy::decide::Lifetime;
use crate::policy::refresh_times::RefreshTimes;
use crate::policy::worth::history::History;
use crate::policy::worth::refresh::LEAST_LIKELIHOOD;
use crate::policy::worth::rhythm::{ExpectedVisit, expected_visits};

const LONGEST_LEAD: SignedDuration = SignedDuration::from_mins(5);
/// Where many reads are expected at once, the first may start this much earlier.
const LONGEST_EARLY_START: SignedDuration = SignedDuration::from_hours(1);
/// How far back a closing is looked for.
const LONGEST_CLOSURE: SignedDuration = SignedDuration::from_hours(8 * 24);

#[derive(Clone, Copy)]
pub struct EarlyFetches<'a> {
    lifetime: Lifetime<'a>,
}

impl<'a> EarlyFetches<'a> {
    /// `None` where the owner has said when entries are refreshed.
    pub fn new(lifetime: Lifetime<'a>) -> Option<Self> {
        let is_allowed = lifetime.mode == Mode::Cache && lifetime.timing.refreshes_by_worth();
        is_allowed.then_some(Self { lifetime })
    }

    /// `entry` is the read's own, if it has one. `None` if no visit is expected.
    pub fn next(
        self,
        history: &History,
        entry: Option<Times>,
        now: Timestamp,
    ) -> Option<EarlyFetch> {
        self.all(history, entry, now).next()
    }

    /// The first fetch for each visit that is expected, in order.
    pub fn all(
        self,
        history: &History,
        entry: Option<Times>,
        now: Timestamp,
    ) -> impl Iterator<Item = EarlyFetch> {
        let mut visits = expected_visits(history, &self.lifetime.window.timezone, now);
        visits.retain(|visit| history.used_at < visit.during.start);
        let visits = visits.into_iter();
        visits.filter_map(move |visit| self.for_visit(&visit, entry, now))
    }

    fn for_visit(
        self,
        visit: &ExpectedVisit,
        entry: Option<Times>,
        now: Timestamp,
    ) -> Option<EarlyFetch> {
        let likelihood = visit.likelihood / self.fetches_until_it_comes(visit);
        let end = visit.during.end + self.lead();
        if end < now || likelihood * self.lifetime.timing.priority() < LEAST_LIKELIHOOD {
            return None;
        }
        let start = visit.during.start.max(now);
        let mut due = self.due_before(start..end, now)?;
        // The entry counts only once it is time, since a write may remove it until then.
        if due.ready_at <= now
            && let Some(entry) = entry
        {
            let valid_until = self.lifetime.valid_until(entry)?;
            if valid_until > end {
                return None;
            }
            let ends_just_before =
                valid_until > start - self.lead() && self.lifetime.window.is_open(valid_until);
            if valid_until > start || ends_just_before {
                due = RefreshTimes::new(self.lifetime).due(entry, &[0; 16])?;
            }
        }
        Some(EarlyFetch {
            expected_at: visit.during.start,
            likelihood,
            due,
        })
    }

    /// On average, a visit comes halfway through the time in which it is expected.
    fn fetches_until_it_comes(self, visit: &ExpectedVisit) -> f64 {
        let Some(expiry) = self.lifetime.timing.expiry else {
            return 1.0;
        };
        let wait = visit.during.end.duration_since(visit.during.start) / 2;
        wait.div_duration_f64(expiry).max(1.0)
    }

    /// Just before the visit, or else before the window closes, or else when it opens.
    fn due_before(self, visit: Range<Timestamp>, now: Timestamp) -> Option<Due> {
        let window = self.lifetime.window;
        let lasts_until_visit = |time: Timestamp| {
            let valid_until = self.lifetime.valid_until(Times::new(time, time));
            valid_until.is_none_or(|end| end > visit.start)
        };
        let just_after_start = visit.start + SignedDuration::from_micros(1);
        let mut open = window.open_between(visit.start - LONGEST_CLOSURE, just_after_start);
        if let Some(last_open) = open.pop().filter(|open| open.end > now) {
            let end = last_open.end.min(visit.start);
            let at = (end - self.lead()).max(last_open.start);
            let ready_at = (end - self.early_start()).max(last_open.start);
            if lasts_until_visit(ready_at) {
                return Some(Due { ready_at, at });
            }
            // Before an `expires_at`, the partner has the old value.
            let new_value_at = self.lifetime.next_expires_at(ready_at);
            let at = at.max(new_value_at.filter(|time| *time <= end).unwrap_or(at));
            if lasts_until_visit(at) && window.is_open(at) {
                return Some(Due::exactly(at));
            }
        }
        let opening = window.next_open(visit.start);
        (opening <= visit.end).then_some(Due::exactly(opening))
    }

    fn lead(self) -> SignedDuration {
        let expiry = self.lifetime.timing.expiry;
        expiry.map_or(LONGEST_LEAD, |expiry| LONGEST_LEAD.min(expiry / 3))
    }

    fn early_start(self) -> SignedDuration {
        match self.lifetime.timing.expiry {
            Some(expiry) => LONGEST_EARLY_START.min(expiry * 2 / 3),
            None => LONGEST_EARLY_START,
        }
    }
}

#[cfg(test)]
mod tests;
