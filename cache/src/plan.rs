//! When an entry is refreshed. Pure, like the decision.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use presoak_config::{Cron, KeepWarm, Refresh};
use presoak_store::{Digest, Due};

use crate::{Lifetime, Times};

/// Covers the daemon's own delays, beside the partner's.
const MARGIN: SignedDuration = SignedDuration::from_millis(300);
const WIDEST_SPREAD: SignedDuration = SignedDuration::from_secs(30);
/// A cron expression that misses this many openings in a row is taken never to meet the window.
const MOST_OPENINGS: usize = 400;

impl Lifetime<'_> {
    /// A `warm` request is kept fresh whatever `refresh` says.
    pub fn due(self, entry: Times, digest: &Digest, is_warm: bool) -> Option<Due> {
        let by_cron = match &self.timing.refresh {
            Refresh::Cron(cron) => self.next_in_window(cron, entry.asked_at).map(Due::exactly),
            _ => None,
        };
        let follows_expiry = is_warm || matches!(self.timing.refresh, Refresh::BeforeExpiry);
        let by_expiry = self.before_expiry(entry, digest).filter(|_| follows_expiry);
        by_cron
            .into_iter()
            .chain(by_expiry)
            .min_by_key(|due| due.at)
    }

    /// Whether an entry that was last called at `used_at` is still kept fresh.
    pub fn is_in_use(self, used_at: Timestamp, now: Timestamp) -> bool {
        match self.timing.keep_warm() {
            _ if used_at == Timestamp::UNIX_EPOCH => false,
            KeepWarm::Forever => true,
            KeepWarm::For(length) => !self.window.is_open_for(length, used_at, now),
        }
    }

    /// The nominal refreshes of a local day, for an entry that is kept warm throughout.
    pub fn day_plan(self, date: Date, is_warm: bool) -> impl Iterator<Item = Timestamp> {
        let midnight = |date: Option<Date>| self.window.timezone.to_timestamp(date?.into()).ok();
        let day = midnight(Some(date)).zip(midnight(date.tomorrow().ok()));
        let (start, end) = day.unwrap_or_default();
        let just_before = start - SignedDuration::from_nanos(1);
        let cron = match &self.timing.refresh {
            Refresh::Cron(cron) => Some(cron),
            _ => None,
        };
        let follows_expiry = is_warm || matches!(self.timing.refresh, Refresh::BeforeExpiry);
        let next = move |last: &Timestamp| {
            let expires = self
                .expires(Times {
                    asked_at: *last,
                    fetched_at: *last,
                })
                .filter(|_| follows_expiry);
            let by_cron = cron.and_then(|cron| self.next_in_window(cron, *last));
            expires
                .map(|time| self.window.next_open(time))
                .into_iter()
                .chain(by_cron)
                .min()
        };
        // Fixed times set the rhythm where there are any; otherwise it starts with the day.
        let first = match (
            follows_expiry,
            self.timing.expiry,
            self.next_expires_at(start - SignedDuration::from_hours(24)),
        ) {
            (true, Some(_), Some(yesterday)) => Some(self.window.next_open(yesterday)),
            (true, Some(_), None) => Some(self.window.next_open(start)),
            _ => next(&just_before),
        };
        std::iter::successors(first, next)
            .skip_while(move |time| *time < start)
            .take_while(move |time| *time < end)
    }

    fn before_expiry(self, entry: Times, digest: &Digest) -> Option<Due> {
        let expires = self.expires(entry)?;
        let opening = self.window.next_open(expires);
        // Ahead of an `expires_at`, the partner still has the old value.
        let Some(expiry) = self
            .timing
            .expiry
            .filter(|expiry| entry.fetched_at + *expiry == expires && opening == expires)
        else {
            return Some(Due::exactly(opening));
        };
        let spread = (expiry / 20).min(WIDEST_SPREAD) * i32::from(digest[0]) / 256;
        let lead = (entry.latency() * 2 + MARGIN + spread).min(expiry / 3);
        let whole = |time: Timestamp| {
            Timestamp::from_microsecond(time.as_microsecond() + 1).unwrap_or(time)
        };
        Some(Due {
            ready_at: whole(expires - expiry / 3),
            at: self.window.next_open(whole(expires - lead)),
        })
    }

    fn next_in_window(self, cron: &Cron, mut after: Timestamp) -> Option<Timestamp> {
        for _ in 0..MOST_OPENINGS {
            let next = cron.next_after(after, &self.window.timezone)?;
            match self.window.next_open(next) {
                opening if opening == next => return Some(next),
                opening => after = opening - SignedDuration::from_secs(1),
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::decision::tests::{at, service};

    fn plan(settings: &str, date: &str) -> Vec<Timestamp> {
        Lifetime::of(&service(settings), "Get")
            .day_plan(date.parse().unwrap(), false)
            .collect()
    }

    /// How long after the fetch the refresh is due, in milliseconds.
    fn due_after(settings: &str, fetched: &str, latency_ms: i64, spread: u8) -> Option<i128> {
        let entry = Times {
            asked_at: at(fetched) - SignedDuration::from_millis(latency_ms),
            fetched_at: at(fetched),
        };
        let due = Lifetime::of(&service(settings), "Get").due(entry, &[spread; 16], false)?;
        Some(due.at.duration_since(entry.fetched_at).as_millis())
    }

    #[test]
    fn a_day_has_as_many_refreshes_as_its_open_time_holds() {
        let berlin = "expiry = '30m'\ntimezone = 'Europe/Berlin'";
        let counts =
            ["2027-03-27", "2027-03-28", "2027-10-31"].map(|date| plan(berlin, date).len());
        assert_eq!(counts, [48, 46, 50]);
        let office = "expiry = '30m'\navailable = ['Mon-Fri 09:00-17:00']";
        assert_eq!(
            (
                plan(office, "2027-01-01").len(),
                plan(office, "2027-01-01")[15]
            ),
            (16, at("01T16:30"))
        );
        assert_eq!(plan(office, "2027-01-02"), []);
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
        let office = "expiry = '30m'\navailable = ['Mon-Fri 09:00-17:00']";
        assert_eq!(
            due_after(office, "01T16:45", 0, 9),
            Some(at("04T09:00").duration_since(at("01T16:45")).as_millis())
        );
    }
}
