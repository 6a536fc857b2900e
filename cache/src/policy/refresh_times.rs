//! When an entry is refreshed.

use std::ops::Range;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use presoak_config::{KeepWarm, Mode, Refresh};
use presoak_store::{Digest, Due};

use crate::model::entry::Times;
use crate::policy::decide::{Lifetime, earlier};

/// Covers the daemon's own delays, beside the partner's.
const MARGIN: SignedDuration = SignedDuration::from_millis(300);
const WIDEST_SPREAD: SignedDuration = SignedDuration::from_secs(30);
/// If a cron expression misses this many openings of the window in a row, the search gives up.
const MOST_OPENINGS: usize = 400;

#[derive(Debug, Clone, Copy)]
pub struct RefreshTimes<'a> {
    pub(crate) lifetime: Lifetime<'a>,
    pub(crate) is_warm: bool,
    /// Whether an entry is refreshed before it expires.
    follows_expiry: bool,
}

impl<'a> RefreshTimes<'a> {
    pub fn new(lifetime: Lifetime<'a>) -> Self {
        let is_before_expiry = matches!(lifetime.timing.refresh, Refresh::BeforeExpiry);
        Self {
            lifetime,
            is_warm: false,
            follows_expiry: is_before_expiry && lifetime.mode == Mode::Cache,
        }
    }

    /// A `warm` request is kept fresh whatever `refresh` says.
    #[must_use]
    pub fn for_warm_request(self) -> Self {
        Self {
            is_warm: true,
            follows_expiry: true,
            ..self
        }
    }

    pub fn due(self, entry: Times, digest: &Digest) -> Option<Due> {
        let by_cron = self.next_by_cron(entry.asked_at).map(Due::exactly);
        if !self.follows_expiry {
            return by_cron;
        }
        let by_expiry = self.before_expiry(entry, digest);
        [by_cron, by_expiry]
            .into_iter()
            .flatten()
            .min_by_key(|due| due.at)
    }

    /// From an entry's fetch to its refresh. `None` if it gets none.
    pub(crate) fn period(self, entry: Times) -> Option<SignedDuration> {
        let due = self.due(entry, &[0; 16])?;
        Some(due.at.duration_since(entry.fetched_at))
    }

    /// Whether an entry that was last called at `used_at` is still within `keep_warm`.
    pub fn is_in_use(self, used_at: Timestamp, now: Timestamp) -> bool {
        let was_never_used = used_at == Timestamp::UNIX_EPOCH;
        if was_never_used {
            return false;
        }
        match self.lifetime.timing.keep_warm() {
            KeepWarm::Forever => true,
            KeepWarm::For(length) => !self.lifetime.window.is_open_for(length, used_at, now),
        }
    }

    /// The nominal refreshes of a local day, for an entry that is kept warm throughout.
    pub fn day_plan(self, date: Date) -> impl Iterator<Item = Timestamp> {
        let Range { start, end } = self.local_day(date);
        std::iter::successors(self.first_of_plan(start), move |last| {
            self.next_of_plan(*last)
        })
        .skip_while(move |time| *time < start)
        .take_while(move |time| *time < end)
    }

    /// Empty at the ends of the calendar.
    pub fn local_day(self, date: Date) -> Range<Timestamp> {
        let midnight = |date: Date| self.lifetime.window.timezone.to_timestamp(date.into()).ok();
        match (midnight(date), date.tomorrow().ok().and_then(midnight)) {
            (Some(start), Some(end)) => start..end,
            _ => Range::default(),
        }
    }

    /// An `expiry` is counted from yesterday's `expires_at` where there is one, or else from
    /// midnight.
    fn first_of_plan(self, midnight: Timestamp) -> Option<Timestamp> {
        if !self.follows_expiry || self.lifetime.timing.expiry.is_none() {
            return self.next_of_plan(midnight - SignedDuration::from_nanos(1));
        }
        let yesterday = self
            .lifetime
            .next_expires_at(midnight - SignedDuration::from_hours(24));
        Some(
            self.lifetime
                .window
                .next_open(yesterday.unwrap_or(midnight)),
        )
    }

    fn next_of_plan(self, last: Timestamp) -> Option<Timestamp> {
        let by_cron = self.next_by_cron(last);
        if !self.follows_expiry {
            return by_cron;
        }
        let expires = self.lifetime.expires(Times::new(last, last));
        earlier(
            expires.map(|time| self.lifetime.window.next_open(time)),
            by_cron,
        )
    }

    /// The refresh starts early enough to finish before the entry expires, but never before the
    /// last third of the entry's lifetime.
    fn before_expiry(self, entry: Times, digest: &Digest) -> Option<Due> {
        let window = self.lifetime.window;
        let expires = self.lifetime.expires(entry)?;
        let opening = window.next_open(expires);
        // No early refresh if the entry expires in closed hours, or at a fixed time: before that
        // time, the partner still has the old value.
        let expiry = match self.lifetime.expiry_of(entry) {
            Some(expiry) if entry.fetched_at + expiry == expires && opening == expires => expiry,
            _ => return Some(Due::exactly(opening)),
        };
        // Entries that were fetched together are spread out, by their digests.
        let spread = (expiry / 20).min(WIDEST_SPREAD) * i32::from(digest[0]) / 256;
        let lead = (entry.latency() * 2 + MARGIN + spread).min(expiry / 3);
        Some(Due {
            ready_at: next_microsecond(expires - expiry / 3),
            at: window.next_open(next_microsecond(expires - lead)),
        })
    }

    /// The next time of a cron `refresh` at which the window is open.
    fn next_by_cron(self, mut after: Timestamp) -> Option<Timestamp> {
        let Refresh::Cron(cron) = &self.lifetime.timing.refresh else {
            return None;
        };
        if self.lifetime.mode != Mode::Cache {
            return None;
        }
        let window = self.lifetime.window;
        for _ in 0..MOST_OPENINGS {
            let next = cron.next_after(after, &window.timezone)?;
            let opening = window.next_open(next);
            if opening == next {
                return Some(next);
            }
            after = opening - SignedDuration::from_secs(1);
        }
        None
    }
}

/// Rounds up. The database keeps whole microseconds, and would otherwise make the time earlier.
fn next_microsecond(time: Timestamp) -> Timestamp {
    Timestamp::from_microsecond(time.as_microsecond() + 1).unwrap_or(time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::examples::{at, service};

    const OFFICE: &str = "expiry = '30m'\navailable = ['Mon-Fri 09:00-17:00']";

    fn plan(settings: &str, date: &str) -> Vec<Timestamp> {
        let service = service(settings);
        let times = RefreshTimes::new(Lifetime::of(&service, "Get"));
        times.day_plan(date.parse().unwrap()).collect()
    }

    /// How long after the fetch the refresh is due, in milliseconds.
    fn due_after(settings: &str, fetched: &str, latency_ms: i64, spread: u8) -> Option<i128> {
        let entry = Times::new(
            at(fetched) - SignedDuration::from_millis(latency_ms),
            at(fetched),
        );
        let due =
            RefreshTimes::new(Lifetime::of(&service(settings), "Get")).due(entry, &[spread; 16])?;
        Some(due.at.duration_since(entry.fetched_at).as_millis())
    }

    #[test]
    fn a_day_on_which_the_clocks_change_has_fewer_or_more_refreshes() {
        let berlin = "expiry = '30m'\ntimezone = 'Europe/Berlin'";
        assert_eq!(plan(berlin, "2027-03-27").len(), 48);
        assert_eq!(plan(berlin, "2027-03-28").len(), 46);
        assert_eq!(plan(berlin, "2027-10-31").len(), 50);
    }

    #[test]
    fn a_day_has_as_many_refreshes_as_its_open_time_holds() {
        assert_eq!(plan(OFFICE, "2027-01-01").len(), 16);
        assert_eq!(plan(OFFICE, "2027-01-01")[15], at("01T16:30"));
        assert_eq!(plan(OFFICE, "2027-01-02"), []);
        assert_eq!(
            plan("expiry = '1h'\navailable = ['22:00-02:00']", "2027-01-01").len(),
            4
        );
    }

    #[test]
    fn fixed_times_appear_in_the_plan() {
        assert_eq!(
            plan("expiry = '1d'\nexpires_at = ['15:30']", "2027-01-01"),
            [at("01T15:30")]
        );
        assert_eq!(
            plan("expiry = 'never'\nexpires_at = ['00:00']", "2027-01-01"),
            [at("01T00:00")]
        );
        let cron = "expiry = '30m'\nrefresh = '0 */6 * * *'\navailable = ['00:00-13:00']";
        assert_eq!(
            plan(cron, "2027-01-01"),
            [at("01T00:00"), at("01T06:00"), at("01T12:00")]
        );
    }

    #[test]
    fn what_is_never_refreshed_has_an_empty_plan() {
        assert_eq!(plan("expiry = 'never'", "2027-01-01"), []);
        assert_eq!(plan("expiry = '30m'\nrefresh = false", "2027-01-01"), []);
    }

    #[test]
    fn the_lead_follows_latency_but_stays_in_the_last_third() {
        assert_eq!(
            due_after("expiry = '1m'", "01T10:00", 1000, 0),
            Some(57_700)
        );
        assert_eq!(
            due_after("expiry = '1m'", "01T10:00", 1000, 128),
            Some(56_200)
        );
        assert_eq!(due_after("expiry = '3s'", "01T10:00", 2500, 0), Some(2000));
        assert_eq!(due_after("expiry = 'never'", "01T10:00", 0, 0), None);
    }

    #[test]
    fn what_expires_in_closed_hours_is_due_at_opening() {
        let until_monday = at("04T09:00").duration_since(at("01T16:45"));
        assert_eq!(
            due_after(OFFICE, "01T16:45", 0, 9),
            Some(until_monday.as_millis())
        );
    }
}
