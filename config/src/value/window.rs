//! The hours in which a partner operates.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::value::calendar::Hours;

/// The cache stores a hash of this type's `Debug` output, so its name and fields must not change.
#[derive(Debug, Clone)]
pub struct Window {
    /// For each weekday, its open minutes in order and without overlap.
    week: [Vec<Range<u16>>; 7],
    closed: BTreeSet<Date>,
    pub timezone: TimeZone,
    always_open: bool,
}

impl Window {
    /// With no `hours`, every day that is not `closed` is open throughout.
    pub(crate) fn new(mut hours: Vec<Hours>, closed: Vec<Date>, timezone: TimeZone) -> Self {
        let always_open = hours.is_empty() && closed.is_empty();
        if hours.is_empty() {
            hours = Hours::whole_week();
        }
        hours.sort_by_key(|hours| hours.minutes.start);
        let mut week: [Vec<Range<u16>>; 7] = Default::default();
        for Hours { weekday, minutes } in hours {
            match week[weekday].last_mut() {
                Some(last) if minutes.start <= last.end => last.end = last.end.max(minutes.end),
                _ => week[weekday].push(minutes),
            }
        }
        Self {
            week,
            closed: closed.into_iter().collect(),
            timezone,
            always_open,
        }
    }

    pub fn is_always_open(&self) -> bool {
        self.always_open
    }

    pub fn is_open(&self, at: Timestamp) -> bool {
        self.next_open(at) == at
    }

    /// `from` itself while the window is open, else its next opening.
    pub fn next_open(&self, from: Timestamp) -> Timestamp {
        if self.always_open {
            return from;
        }
        self.open_spans(from).next().map_or(from, |span| span.start)
    }

    /// Whether the open time between two times adds up to at least `length`.
    pub fn is_open_for(&self, length: SignedDuration, from: Timestamp, until: Timestamp) -> bool {
        if until.duration_since(from) < length {
            return false;
        }
        if self.always_open {
            return true;
        }
        let mut open = SignedDuration::ZERO;
        for span in self.open_spans_until(from, until) {
            open += span.end.duration_since(span.start);
        }
        open >= length
    }

    /// The stretches of open time between two times.
    pub fn open_between(&self, from: Timestamp, until: Timestamp) -> Vec<Range<Timestamp>> {
        let mut stretches: Vec<Range<Timestamp>> = Vec::new();
        for span in self.open_spans_until(from, until) {
            match stretches.last_mut() {
                Some(last) if last.end == span.start => last.end = span.end,
                _ => stretches.push(span),
            }
        }
        stretches
    }

    fn open_spans_until(
        &self,
        from: Timestamp,
        until: Timestamp,
    ) -> impl Iterator<Item = Range<Timestamp>> {
        self.open_spans(from)
            .take_while(move |span| span.start < until)
            .map(move |span| span.start..span.end.min(until))
    }

    /// The open time from `from` on, in order. A span ends at local midnight at the latest.
    fn open_spans(&self, from: Timestamp) -> impl Iterator<Item = Range<Timestamp>> {
        let today = self.timezone.to_datetime(from).date();
        let days = std::iter::successors(Some(today), |date| date.tomorrow().ok());
        days.filter(|date| !self.closed.contains(date))
            .flat_map(|date| self.spans_on(date))
            .map(move |span| span.start.max(from)..span.end)
            .filter(|span| !span.is_empty())
    }

    fn spans_on(&self, date: Date) -> impl Iterator<Item = Range<Timestamp>> {
        let weekday = usize::from(date.weekday().to_monday_zero_offset().unsigned_abs());
        self.week[weekday].iter().filter_map(move |minutes| {
            let start = self.instant(date, minutes.start)?;
            let end = self.instant(date, minutes.end)?;
            Some(start..end)
        })
    }

    fn instant(&self, date: Date, minute: u16) -> Option<Timestamp> {
        let local = date
            .to_datetime(Time::midnight())
            .checked_add(SignedDuration::from_mins(minute.into()))
            .ok()?;
        self.timezone.to_timestamp(local).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::calendar::{date, hours, timezone};

    fn window(available: &[&str], closed: &[&str], zone: &str) -> Window {
        let open = available.iter().flat_map(|text| hours(text).unwrap());
        let closed = closed.iter().map(|text| date(text).unwrap());
        Window::new(open.collect(), closed.collect(), timezone(zone).unwrap())
    }

    fn at(text: &str) -> Timestamp {
        text.parse().unwrap()
    }

    fn office_in_istanbul() -> Window {
        window(&["Mon-Fri 09:00-17:30"], &["2027-01-04"], "Europe/Istanbul")
    }

    #[test]
    fn a_window_opens_at_its_local_time() {
        let office = office_in_istanbul();
        assert!(office.is_open(at("2027-01-01T06:00:00Z")));
        assert!(!office.is_open(at("2027-01-01T05:59:59Z")));
    }

    #[test]
    fn a_weekday_window_reopens_after_the_weekend_and_a_holiday() {
        assert_eq!(
            office_in_istanbul().next_open(at("2027-01-01T14:30:00Z")),
            at("2027-01-05T06:00:00Z")
        );
    }

    #[test]
    fn hours_across_midnight_belong_to_the_day_they_start_on() {
        let night = window(&["Sun 22:00 – 06:00"], &[], "UTC");
        assert!(night.is_open(at("2027-01-03T23:00:00Z")));
        assert!(night.is_open(at("2027-01-04T05:59:00Z")));
        assert!(!night.is_open(at("2027-01-03T05:00:00Z")));
        assert!(!night.is_open(at("2027-01-04T06:00:00Z")));
    }

    #[test]
    fn open_time_skips_closed_hours_and_counts_overlaps_once() {
        let office = window(
            &["Fri-Mon 09:00-12:00", "Fri,Sat,Sun,Mon 11:00-17:00"],
            &["2027-01-02", "2027-01-03"],
            "UTC",
        );
        let friday = at("2027-01-01T16:00:00Z");
        let monday = at("2027-01-04T13:00:00Z");
        assert!(office.is_open_for(SignedDuration::from_hours(5), friday, monday));
        assert!(!office.is_open_for(SignedDuration::from_mins(301), friday, monday));
    }

    #[test]
    fn a_window_follows_daylight_saving() {
        let office = window(&["09:00-17:00"], &[], "Europe/Berlin");
        assert_eq!(
            office.next_open(at("2027-03-27T20:00:00Z")),
            at("2027-03-28T07:00:00Z")
        );
    }
}
