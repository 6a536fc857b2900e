//! Whether an entry is refreshed, and what that is worth.

use jiff::{SignedDuration, Timestamp};
use presoak_store::Times;

use crate::policy::refresh_times::RefreshTimes;
use crate::policy::worth::forecast::Forecast;
use crate::policy::worth::history::{History, PAUSE};

/// How likely a background call must be to spare a caller a wait.
pub const LEAST_LIKELIHOOD: f64 = 1.0 / 7.0;
/// The same, for a key that has been asked for more than once, and within three expiries.
const LEAST_LIKELIHOOD_IN_USE: f64 = 1.0 / 32.0;
/// A key that comes every few expiries is worth the refreshes in between, up to so many.
const MOST_REFRESHES_AHEAD: u32 = 8;

/// For a cron expression that has no further time.
const PERIOD_OF_LAST_REFRESH: SignedDuration = SignedDuration::from_hours(24);

/// An entry that a caller has used, at the time of a refresh.
pub struct RefreshCase<'a> {
    pub schedule: RefreshTimes<'a>,
    pub forecast: &'a Forecast,
    pub history: &'a History,
    pub entry: Times,
    /// When the key's rhythm says that it comes next.
    pub expected_at: Option<Timestamp>,
    pub at: Timestamp,
}

#[derive(Debug, Clone, Copy)]
pub struct RefreshWorth {
    /// Of one call.
    pub worth: f64,
    /// From one refresh to the next.
    pub period: SignedDuration,
}

impl RefreshCase<'_> {
    /// `None` if the entry is not to be refreshed.
    pub fn judge(&self) -> Option<RefreshWorth> {
        let lifetime = self.schedule.lifetime;
        let next = self.entry.repeated_at(self.at);
        let period = self.schedule.period(next).unwrap_or(PERIOD_OF_LAST_REFRESH);
        if self.schedule.is_warm {
            let worth = f64::MAX;
            return Some(RefreshWorth { worth, period });
        }
        let useful_for = match lifetime.valid_until(next) {
            Some(end) => end.duration_since(self.at).min(period),
            None => period,
        };
        let likelihood = self.likelihood(useful_for);
        let worth = self.forecast.worth(likelihood, lifetime.timing.priority());
        let is_refreshed = if lifetime.timing.refreshes_by_worth() {
            self.pays(likelihood, useful_for)
        } else {
            self.schedule.is_in_use(self.history.used_at, self.at)
        };
        is_refreshed.then_some(RefreshWorth { worth, period })
    }

    fn pays(&self, likelihood: f64, useful_for: SignedDuration) -> bool {
        let timing = self.schedule.lifetime.timing;
        let is_recent = self.was_used_within_three_expiries();
        let expiry = timing.expiry.unwrap_or(useful_for).min(useful_for);
        if self.expected_at.is_none() && !self.forecast.has_evidence(expiry) {
            return is_recent && timing.priority() > 0.0;
        }
        let least = if is_recent && self.history.was_repeated() {
            LEAST_LIKELIHOOD_IN_USE
        } else {
            LEAST_LIKELIHOOD
        };
        likelihood * timing.priority() >= least
    }

    fn was_used_within_three_expiries(&self) -> bool {
        let used_at = self.history.used_at;
        if let Some(end) = self.entry.stated_end() {
            let stated = end.duration_since(self.entry.fetched_at);
            let window = self.schedule.lifetime.window;
            if window.is_open_for(stated * 3, used_at, self.at) {
                return false;
            }
        }
        self.schedule.is_in_use(used_at, self.at)
    }

    /// The waits that are spared for each call, if the entry is refreshed as often as pays best.
    fn likelihood(&self, useful_for: SignedDuration) -> f64 {
        let last_age_that_counts = self.last_age_before_rhythm();
        let comes_only_when_expected = self.history.usual_gap() > last_age_that_counts / 2.0;
        if comes_only_when_expected {
            return 0.0;
        }
        let age = self.history.age_at(self.at);
        let mut calls = 0.0;
        let mut has_come = 0.0;
        let mut best: f64 = 0.0;
        for refreshes in 1..=MOST_REFRESHES_AHEAD {
            calls += 1.0 - has_come;
            let last_age = age + useful_for.as_secs_f64() * f64::from(refreshes);
            let ages = age..last_age.min(last_age_that_counts);
            has_come = self.forecast.likelihood(self.history, ages);
            best = best.max(has_come / calls);
        }
        best
    }

    /// An expected visit gets a fetch of its own, so it is no reason to refresh until then. Uses in
    /// the later half of the wait for it are taken to be that visit.
    fn last_age_before_rhythm(&self) -> f64 {
        match self.expected_at {
            Some(time) if time.duration_since(self.history.used_at) >= PAUSE => {
                self.history.age_at(time) / 2.0
            }
            _ => f64::MAX,
        }
    }
}

#[cfg(test)]
mod tests;
