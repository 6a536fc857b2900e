//! The hours in which a partner operates.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::quantity::single_spaced;
use crate::reader::Mistake;

const DAY_MINUTES: u16 = 24 * 60;
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// Open minutes of one weekday, counted from Monday.
pub(crate) type Hours = (usize, Range<u16>);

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
            hours = (0..7).map(|day| (day, 0..DAY_MINUTES)).collect();
        }
        hours.sort_by_key(|(_, minutes)| minutes.start);
        let mut week: [Vec<Range<u16>>; 7] = Default::default();
        for (day, minutes) in hours {
            match week[day].last_mut() {
                Some(last) if minutes.start <= last.end => last.end = last.end.max(minutes.end),
                _ => week[day].push(minutes),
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

    /// Whether the window is open for at least `length` in all between two times.
    pub fn is_open_for(&self, length: SignedDuration, from: Timestamp, until: Timestamp) -> bool {
        let elapsed = until.duration_since(from);
        if self.always_open || elapsed < length {
            return elapsed >= length;
        }
        let spans = self.open_spans(from).take_while(|span| span.start < until);
        spans
            .map(|span| span.end.min(until).duration_since(span.start))
            .sum::<SignedDuration>()
            >= length
    }

    /// The stretches of open time between two times.
    pub fn open_between(&self, from: Timestamp, until: Timestamp) -> Vec<Range<Timestamp>> {
        let mut stretches: Vec<Range<Timestamp>> = Vec::new();
        for span in self.open_spans(from).take_while(|span| span.start < until) {
            match stretches.last_mut() {
                Some(last) if last.end == span.start => last.end = span.end.min(until),
                _ => stretches.push(span.start..span.end.min(until)),
            }
        }
        stretches
    }

    /// The open time from `from` on, in order. A span ends at local midnight at the latest.
    fn open_spans(&self, from: Timestamp) -> impl Iterator<Item = Range<Timestamp>> {
        let today = self.timezone.to_datetime(from).date();
        std::iter::successors(Some(today), |date| date.tomorrow().ok())
            .filter(|date| !self.closed.contains(date))
            .flat_map(move |date| {
                let hours =
                    &self.week[usize::from(date.weekday().to_monday_zero_offset().unsigned_abs())];
                hours.iter().filter_map(move |minutes| {
                    Some(
                        self.instant(date, minutes.start)?.max(from)
                            ..self.instant(date, minutes.end)?,
                    )
                })
            })
            .filter(|span| !span.is_empty())
    }

    fn instant(&self, date: Date, minute: u16) -> Option<Timestamp> {
        let local = date
            .to_datetime(Time::midnight())
            .checked_add(SignedDuration::from_mins(minute.into()))
            .ok()?;
        self.timezone.to_timestamp(local).ok()
    }
}

/// Reads `Mon-Fri 09:00-17:30`, `Sat,Sun`, or `22:00-06:00`. Hours past midnight belong to the day they start on.
pub(crate) fn hours(text: &str) -> Result<Vec<Hours>, Mistake> {
    let plain = single_spaced(&text.to_lowercase().replace(['–', '—'], "-"))
        .replace(" -", "-")
        .replace("- ", "-");
    let (days, times) = plain.split_at(
        plain
            .find(|c: char| c.is_ascii_digit())
            .unwrap_or(plain.len()),
    );
    let read = || {
        let days = weekdays(days)?;
        let mut spans: Vec<(u16, u16)> = parts(times).map(minute_span).collect::<Option<_>>()?;
        if spans.is_empty() {
            spans.push((0, DAY_MINUTES));
        }
        let mut hours = Vec::new();
        for (day, (start, end)) in days
            .iter()
            .flat_map(|day| spans.iter().map(move |span| (*day, *span)))
        {
            if start < end {
                hours.push((day, start..end));
            } else {
                hours.extend([(day, start..DAY_MINUTES), ((day + 1) % 7, 0..end)]);
            }
        }
        Some(hours).filter(|_| !plain.is_empty())
    };
    read().ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a window"),
            "write days, hours or both, such as \"Mon-Fri 09:00-17:30\", \"Sat,Sun\" or \"22:00-06:00\"",
        )
    })
}

fn parts(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', ' ']).filter(|part| !part.is_empty())
}

fn weekdays(text: &str) -> Option<Vec<usize>> {
    let weekday = |name: &str| {
        WEEKDAYS
            .iter()
            .position(|day| name.len() >= 3 && day.starts_with(name))
    };
    let mut days = Vec::new();
    for part in parts(text).filter(|part| *part != "daily") {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last) = (weekday(first)?, weekday(last)?);
        days.extend((0..=(last + 7 - first) % 7).map(|offset| (first + offset) % 7));
    }
    Some(if days.is_empty() {
        (0..7).collect()
    } else {
        days
    })
}

fn minute_span(text: &str) -> Option<(u16, u16)> {
    let minute = |time: &str| {
        let (hour, minute) = time
            .split_once(':')
            .filter(|(_, minute)| minute.len() == 2)?;
        let (hour, minute) = (
            u16::from(hour.parse::<u8>().ok()?),
            u16::from(minute.parse::<u8>().ok()?),
        );
        Some(hour * 60 + minute).filter(|total| minute < 60 && *total <= DAY_MINUTES)
    };
    let (start, end) = text.split_once('-')?;
    Some((minute(start)?, minute(end)?)).filter(|(start, end)| start != end && *start < DAY_MINUTES)
}

pub(crate) fn date(text: &str) -> Result<Date, Mistake> {
    text.parse().map_err(|_| {
        Mistake::new(
            format!("`{text}` is not a date"),
            "write it as \"2027-01-01\"",
        )
    })
}

pub(crate) fn timezone(text: &str) -> Result<TimeZone, Mistake> {
    TimeZone::get(text)
        .ok()
        .filter(|zone| !zone.is_unknown())
        .ok_or_else(|| {
            Mistake::new(
                format!("`{text}` is not a time zone"),
                "write an IANA name, such as \"Europe/Istanbul\" or \"UTC\"",
            )
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn window(available: &[&str], closed: &[&str], zone: &str) -> Window {
        let open = available
            .iter()
            .flat_map(|text| hours(text).unwrap())
            .collect();
        Window::new(
            open,
            closed.iter().map(|text| date(text).unwrap()).collect(),
            timezone(zone).unwrap(),
        )
    }

    fn at(text: &str) -> Timestamp {
        text.parse().unwrap()
    }

    #[test]
    fn a_weekday_window_reopens_after_the_weekend_and_a_holiday() {
        let office = window(&["Mon-Fri 09:00-17:30"], &["2027-01-04"], "Europe/Istanbul");
        assert!(
            office.is_open(at("2027-01-01T06:00:00Z"))
                && !office.is_open(at("2027-01-01T05:59:59Z"))
        );
        assert_eq!(
            office.next_open(at("2027-01-01T14:30:00Z")),
            at("2027-01-05T06:00:00Z")
        );
    }

    #[test]
    fn hours_across_midnight_belong_to_the_day_they_start_on() {
        let night = window(&["Sun 22:00 – 06:00"], &[], "UTC");
        assert!(
            night.is_open(at("2027-01-03T23:00:00Z")) && night.is_open(at("2027-01-04T05:59:00Z"))
        );
        assert!(
            !night.is_open(at("2027-01-03T05:00:00Z"))
                && !night.is_open(at("2027-01-04T06:00:00Z"))
        );
    }

    #[test]
    fn open_time_skips_closed_hours_and_counts_overlaps_once() {
        let office = window(
            &["Fri-Mon 09:00-12:00", "Fri,Sat,Sun,Mon 11:00-17:00"],
            &["2027-01-02", "2027-01-03"],
            "UTC",
        );
        let (friday, monday) = (at("2027-01-01T16:00:00Z"), at("2027-01-04T13:00:00Z"));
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

    #[test]
    fn nonsense_is_refused() {
        for text in [
            "",
            "Mo",
            "Mon-Fry",
            "Mon 9-5",
            "25:00-26:00",
            "09:60-10:00",
            "09:00-09:00",
            "09:00",
        ] {
            assert!(hours(text).is_err(), "{text}");
        }
    }
}
