//! What a reply says of its own end, by `expires_from` and by `Cache-Control`.

use jiff::civil::{DateTime, Time};
use jiff::fmt::rfc2822;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};
use presoak_config::Service;
use presoak_store::{Reason, Stated, Times};

use crate::model::reply::Reply;
use crate::policy::cache_control::partners_max_age;
use crate::policy::decide::earlier;

/// An end that is further off states nothing. Some partners write the year 9999 for "never".
const LONGEST: SignedDuration = SignedDuration::from_hours(100 * 366 * 24);
/// A smaller number is a duration in seconds. This one is a time in 2001, in seconds since 1970.
const LEAST_SECONDS_SINCE_1970: f64 = 1e9;
const LEAST_MILLISECONDS_SINCE_1970: f64 = 1e12;

/// A reply that is about to be stored.
pub struct Arrived<'a> {
    pub reply: &'a Reply,
    pub times: Times,
    /// From its `Age` header.
    pub age: SignedDuration,
}

#[derive(Debug, PartialEq, Eq)]
enum End {
    At(Timestamp),
    After(SignedDuration),
}

impl Arrived<'_> {
    /// Its times, with what it states. The error is why it may not be stored.
    pub fn stated_times(&self, service: &Service, operation: &str) -> Result<Times, Reason> {
        let mut times = self.times;
        if service.cache_control
            && let Some(max_age) = partners_max_age(&self.reply.headers)
        {
            self.shorten(&mut times.stated, End::After(max_age - self.age));
            if has_ended(times) {
                return Err(Reason::CacheControl);
            }
        }
        if let Some(path) = service.expires_from(operation)
            && let Some(envelope) = self.reply.envelope()
        {
            for text in envelope.values(path).iter().filter(|it| !it.is_empty()) {
                let end = parse_end(text, &service.window.timezone, times.asked_at);
                self.shorten(&mut times.stated, end.ok_or(Reason::UnreadableExpiry)?);
            }
            if has_ended(times) {
                return Err(Reason::Expired);
            }
        }
        Ok(times)
    }

    fn shorten(&self, stated: &mut Stated, end: End) {
        match end {
            End::At(time) if time.duration_since(self.times.asked_at) < LONGEST => {
                stated.until = earlier(stated.until, Some(time));
            }
            End::After(length) if length < LONGEST => {
                // The partner may have counted from any moment after it was asked.
                let age = length.max(SignedDuration::ZERO) - self.times.latency();
                stated.age = Some(stated.age.map_or(age, |other| other.min(age)));
            }
            End::At(_) | End::After(_) => {}
        }
    }
}

fn has_ended(times: Times) -> bool {
    times
        .stated_end()
        .is_some_and(|end| end <= times.fetched_at)
}

/// A time without an offset is in `zone`, a date is its start, and a time of day is today's.
fn parse_end(text: &str, zone: &TimeZone, now: Timestamp) -> Option<End> {
    if let Some(time) = parse_date_in_digits(text, zone) {
        return Some(End::At(time));
    }
    if let Ok(number) = text.parse::<f64>() {
        return end_of_number(number);
    }
    if let Some(time) = parse_date(text, zone) {
        return Some(End::At(time));
    }
    if let Ok(time) = rfc2822::DateTimeParser::new().parse_timestamp(text) {
        return Some(End::At(time));
    }
    let today = zone.to_datetime(now).date();
    if text.contains(':') {
        return parse_date(&format!("{today}T{text}"), zone).map(End::At);
    }
    let span: Span = text.parse().ok()?;
    Some(End::After(span.to_duration(today).ok()?))
}

fn end_of_number(number: f64) -> Option<End> {
    let seconds = if number < LEAST_MILLISECONDS_SINCE_1970 {
        number
    } else {
        number / 1000.0
    };
    let length = SignedDuration::try_from_secs_f64(seconds).ok()?;
    if number < LEAST_SECONDS_SINCE_1970 {
        return Some(End::After(length));
    }
    Timestamp::from_duration(length).ok().map(End::At)
}

/// Such as `20270101` or `20270101153000`, which would be years away if read as a number.
fn parse_date_in_digits(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    let is_date =
        matches!(text.len(), 8 | 12 | 14 | 17) && text.bytes().all(|it| it.is_ascii_digit());
    if !is_date || !(text.starts_with("19") || text.starts_with("20")) {
        return None;
    }
    let digits = format!("{text:0<14}");
    parse_date(&format!("{}T{}", &digits[..8], &digits[8..14]), zone)
}

/// XML Schema's `dateTime` or `date`.
fn parse_date(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    const DATE_LENGTH: usize = "2027-01-01".len();
    let with_time = match text.split_at_checked(DATE_LENGTH)? {
        (date, offset) if offset.starts_with(['Z', '+', '-']) => format!("{date}T00:00{offset}"),
        _ => text.to_owned(),
    };
    let pieces = Pieces::parse(&with_time).ok()?;
    let local = DateTime::from_parts(pieces.date(), pieces.time().unwrap_or(Time::midnight()));
    let time = match pieces.to_numeric_offset() {
        Some(offset) => offset.to_timestamp(local),
        None => zone.to_ambiguous_timestamp(local).earlier(),
    };
    // The last hours of the year 9999 are past the last timestamp.
    let latest = (local.year() > 0).then_some(Timestamp::MAX);
    time.ok().or(latest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::examples::at;

    /// At 10:00 UTC, three hours behind the service.
    fn parsed(text: &str) -> Option<End> {
        let zone = TimeZone::get("Europe/Istanbul").unwrap();
        parse_end(text, &zone, at("01T10:00"))
    }

    #[test]
    fn a_time_is_read_in_the_forms_that_partners_write() {
        for text in [
            "2027-01-01T21:00:00Z",
            "2027-01-01T22:00:00.0000000+01:00",
            "2027-01-02T00:00:00",
            "2027-01-02 00:00",
            "2027-01-02",
            "2027-01-02+03:00",
            "21:00:00Z",
            "Fri, 01 Jan 2027 21:00:00 GMT",
            "20270102",
            "20270102000000",
            "1798837200",
            "1798837200000",
        ] {
            assert_eq!(parsed(text), Some(End::At(at("01T21:00"))), "{text}");
        }
    }

    #[test]
    fn a_duration_is_read_in_the_forms_that_partners_write() {
        let expected = Some(End::After(SignedDuration::from_mins(90)));
        for text in ["5400", "5400.0", "PT1H30M", "P0Y0M0DT1H30M0S", "90 min"] {
            assert_eq!(parsed(text), expected, "{text}");
        }
    }

    #[test]
    fn what_could_be_read_in_two_ways_is_not_read() {
        for text in ["01/02/2027", "soon", "NaN", "1e400", "25:00", "ääääääääää"] {
            assert_eq!(parsed(text), None, "{text}");
        }
    }
}
