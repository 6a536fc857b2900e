//! Weekly hours, dates, times of day and time zones, as people write them.

use std::ops::Range;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use crate::value::mistake::Mistake;
use crate::value::text::single_spaced;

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

/// A stretch of open time within one weekday.
#[derive(Debug, Clone)]
pub struct Hours {
    /// Monday is 0.
    pub weekday: usize,
    /// Counted from midnight.
    pub minutes: Range<u16>,
}

impl Hours {
    pub fn whole_week() -> Vec<Self> {
        let whole_day = |weekday| Self {
            weekday,
            minutes: 0..DAY_MINUTES,
        };
        (0..7).map(whole_day).collect()
    }
}

/// Minutes from midnight. An `end` before `start` is on the next day.
struct TimeRange {
    start: u16,
    end: u16,
}

/// Reads `Mon-Fri 09:00-17:30`, `Sat,Sun`, or `22:00-06:00`.
/// Hours past midnight belong to the day they start on.
pub fn hours(text: &str) -> Result<Vec<Hours>, Mistake> {
    let normalised = single_spaced(&text.to_lowercase().replace(['–', '—'], "-"))
        .replace(" -", "-")
        .replace("- ", "-");
    days_and_times(&normalised).ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a window"),
            "write days, hours or both, such as \"Mon-Fri 09:00-17:30\", \"Sat,Sun\" or \"22:00-06:00\"",
        )
    })
}

fn days_and_times(text: &str) -> Option<Vec<Hours>> {
    if text.is_empty() {
        return None;
    }
    let first_digit = text.find(|c: char| c.is_ascii_digit());
    let (days, times) = text.split_at(first_digit.unwrap_or(text.len()));
    let times = time_ranges(times)?;
    let mut hours = Vec::new();
    for weekday in weekdays(days)? {
        for &TimeRange { start, end } in &times {
            if start < end {
                hours.push(Hours {
                    weekday,
                    minutes: start..end,
                });
            } else {
                hours.push(Hours {
                    weekday,
                    minutes: start..DAY_MINUTES,
                });
                hours.push(Hours {
                    weekday: (weekday + 1) % 7,
                    minutes: 0..end,
                });
            }
        }
    }
    Some(hours)
}

fn list_items(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', ' ']).filter(|item| !item.is_empty())
}

/// An empty list means every day.
fn weekdays(list: &str) -> Option<Vec<usize>> {
    let mut days = Vec::new();
    for item in list_items(list).filter(|item| *item != "daily") {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let mut day = weekday(first)?;
        let last = weekday(last)?;
        days.push(day);
        while day != last {
            day = (day + 1) % 7;
            days.push(day);
        }
    }
    if days.is_empty() {
        days.extend(0..7);
    }
    Some(days)
}

fn weekday(name: &str) -> Option<usize> {
    if name.len() < 3 {
        return None;
    }
    WEEKDAYS.iter().position(|day| day.starts_with(name))
}

/// An empty list means the whole day.
fn time_ranges(list: &str) -> Option<Vec<TimeRange>> {
    let mut ranges = Vec::new();
    for item in list_items(list) {
        let (start, end) = item.split_once('-')?;
        let start = minute_of_day(start)?;
        let end = minute_of_day(end)?;
        if start == end || start >= DAY_MINUTES {
            return None;
        }
        ranges.push(TimeRange { start, end });
    }
    if ranges.is_empty() {
        ranges.push(TimeRange {
            start: 0,
            end: DAY_MINUTES,
        });
    }
    Some(ranges)
}

fn minute_of_day(time: &str) -> Option<u16> {
    let (hour, minute) = time.split_once(':')?;
    if minute.len() != 2 {
        return None;
    }
    let hour = u16::from(hour.parse::<u8>().ok()?);
    let minute = u16::from(minute.parse::<u8>().ok()?);
    let total = hour * 60 + minute;
    if minute >= 60 || total > DAY_MINUTES {
        return None;
    }
    Some(total)
}

pub fn local_time(text: &str) -> Result<Time, Mistake> {
    let padded = if text == "24:00" {
        "00:00".to_owned()
    } else if text.find(':') == Some(1) {
        format!("0{text}")
    } else {
        text.to_owned()
    };
    // The parser would also accept a date or an offset beside the time.
    let is_bare_time =
        padded.find(':') == Some(2) && padded.chars().all(|c| c.is_ascii_digit() || c == ':');
    match padded.parse() {
        Ok(time) if is_bare_time => Ok(time),
        _ => Err(Mistake::new(
            format!("`{text}` is not a time of day"),
            "write it as \"15:30\", in the service's `timezone`",
        )),
    }
}

pub fn date(text: &str) -> Result<Date, Mistake> {
    text.parse().map_err(|_| {
        Mistake::new(
            format!("`{text}` is not a date"),
            "write it as \"2027-01-01\"",
        )
    })
}

pub fn timezone(text: &str) -> Result<TimeZone, Mistake> {
    match TimeZone::get(text) {
        Ok(zone) if !zone.is_unknown() => Ok(zone),
        _ => Err(Mistake::new(
            format!("`{text}` is not a time zone"),
            "write an IANA name, such as \"Europe/Istanbul\" or \"UTC\"",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn malformed_hours_are_refused() {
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
