//! When a key will be asked for, from the local times of its visits on earlier days.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

use crate::policy::worth::history::History;

/// All times here are in seconds of local time, in which each day has the same length.
const DAY: i64 = 24 * 3600;
const WORKING_DAY: i64 = 8 * 3600;
/// Visits within this are at about the same time.
const WIDEST_SPREAD: i64 = 40 * 60;
const FURTHEST_AHEAD: i64 = 8 * DAY;

/// Four days reach from a Monday back over the weekend.
const RECENT_DAYS: [i64; 4] = [1, 2, 3, 4];
const SAME_WEEKDAYS: [i64; 3] = [7, 14, 21];
const RECENT_DAYS_A_WEEK_AGO: [i64; 4] = [8, 9, 10, 11];
/// Visits that agree are no rhythm if random ones would do so more often than this.
const MOST_CHANCE: f64 = 0.05;

pub struct ExpectedVisit {
    pub during: Range<Timestamp>,
    pub likelihood: f64,
}

/// The visits that were made at about the same time of day as one that may come.
struct Agreement {
    /// As if they had been made on its day.
    times: Vec<i64>,
    /// How many days were looked at.
    days: usize,
}

/// In order.
struct LocalVisits(Vec<i64>);

/// Those of the next eight days, in order. The first may have begun.
pub fn expected_visits(history: &History, zone: &TimeZone, now: Timestamp) -> Vec<ExpectedVisit> {
    let visits = LocalVisits::of(history, zone);
    let now = to_local(now, zone);
    let mut expected = Vec::new();
    let mut taken_until = i64::MIN;
    for start in visits.repeated_within(now - 2 * WIDEST_SPREAD..now + FURTHEST_AHEAD) {
        if start > taken_until
            && let Some(agreement) = visits.daily(start).or_else(|| visits.weekly(start))
        {
            taken_until = start + WIDEST_SPREAD;
            expected.extend(agreement.visit(zone));
        }
    }
    expected
}

impl LocalVisits {
    fn of(history: &History, zone: &TimeZone) -> Self {
        let times = history.visits().iter();
        let times = times.filter_map(|second| Timestamp::from_second(*second).ok());
        let mut local: Vec<i64> = times.map(|time| to_local(time, zone)).collect();
        local.sort_unstable();
        Self(local)
    }

    /// The times at which a visit would come if it were repeated after days or weeks, in order.
    fn repeated_within(&self, times: Range<i64>) -> Vec<i64> {
        let mut repeated = Vec::new();
        for visit in &self.0 {
            for days in RECENT_DAYS.into_iter().chain(SAME_WEEKDAYS) {
                repeated.push(visit + days * DAY);
            }
        }
        repeated.retain(|time| times.contains(time));
        repeated.sort_unstable();
        repeated.dedup();
        repeated
    }

    fn daily(&self, start: i64) -> Option<Agreement> {
        let agreement = self.rhythm_from(start, &RECENT_DAYS)?;
        let around = start - WIDEST_SPREAD..start + 2 * WIDEST_SPREAD;
        let came_on = |days: &[i64]| !self.on_days(around.clone(), days).is_empty();
        let rests_on_this_weekday = came_on(&RECENT_DAYS_A_WEEK_AGO) && !came_on(&SAME_WEEKDAYS);
        (!rests_on_this_weekday).then_some(agreement)
    }

    fn weekly(&self, start: i64) -> Option<Agreement> {
        self.rhythm_from(start, &SAME_WEEKDAYS)
    }

    /// `None` unless the visits of these earlier days agree, with the earliest of them at `start`.
    fn rhythm_from(&self, start: i64, days_before: &[i64]) -> Option<Agreement> {
        let agreement = Agreement {
            times: self.on_days(start..start + WIDEST_SPREAD, days_before),
            days: days_before.len(),
        };
        if agreement.times.len() < 2 || !agreement.times.contains(&start) {
            return None;
        }
        let span = agreement.span();
        let share_of_day = (span.end - span.start) as f64 / WORKING_DAY as f64;
        let chance_on_one_day = self.visits_a_day(start, days_before) * share_of_day;
        let chance = chance_on_one_day.powi(agreement.times.len() as i32 - 1);
        (chance <= MOST_CHANCE).then_some(agreement)
    }

    /// For each of these days before, its first visit at these times of day, moved to their day.
    fn on_days(&self, times: Range<i64>, days_before: &[i64]) -> Vec<i64> {
        let mut found = Vec::new();
        for days in days_before {
            let shift = days * DAY;
            let visits = self.within(times.start - shift..times.end - shift);
            found.extend(visits.first().map(|visit| visit + shift));
        }
        found
    }

    fn visits_a_day(&self, time: i64, days_before: &[i64]) -> f64 {
        let mut visits = 0;
        for days in days_before {
            let then = time - days * DAY;
            visits += self.within(then - DAY / 2..then + DAY / 2).len();
        }
        visits as f64 / days_before.len() as f64
    }

    fn within(&self, times: Range<i64>) -> &[i64] {
        let first = self.0.partition_point(|visit| *visit < times.start);
        let end = self.0.partition_point(|visit| *visit < times.end);
        &self.0[first..end]
    }
}

impl Agreement {
    fn span(&self) -> Range<i64> {
        let earliest = self.times.iter().min().copied().unwrap_or_default();
        let latest = self.times.iter().max().copied().unwrap_or_default();
        earliest..latest
    }

    fn visit(&self, zone: &TimeZone) -> Option<ExpectedVisit> {
        let span = self.span();
        // The next visit may lie outside of the few that were seen.
        let margin = (span.end - span.start) / self.times.len() as i64;
        Some(ExpectedVisit {
            during: from_local(span.start - margin, zone)?..from_local(span.end + margin, zone)?,
            likelihood: self.times.len() as f64 / (self.days + 1) as f64,
        })
    }
}

fn to_local(time: Timestamp, zone: &TimeZone) -> i64 {
    time.as_second() + i64::from(zone.to_offset(time).seconds())
}

fn from_local(second: i64, zone: &TimeZone) -> Option<Timestamp> {
    let local = Offset::UTC.to_datetime(Timestamp::from_second(second).ok()?);
    zone.to_timestamp(local).ok()
}
