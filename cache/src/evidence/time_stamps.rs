//! Whether a field of a reply may be its own time stamp.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use presoak_config::name_words;

/// How far a partner's clock may be from ours, in seconds.
const SLACK: i64 = 5 * 60;
/// Nearly all time zones differ by a multiple of this.
const HALF_HOUR: i64 = 30 * 60;
const LONGEST: usize = 40;
/// A field with one of these in its name is about another time than the reply's.
const OTHER_TIMES: &[&str] = &[
    "expir", "until", "valid", "deadline", "due", "next", "cursor", "since", "token",
];
/// A field whose name ends in one of these only has a time in its value.
const OTHER_THINGS: &[&str] = &[
    "receipt",
    "id",
    "ref",
    "reference",
    "number",
    "no",
    "nr",
    "seq",
    "sequence",
    "message",
    "code",
    "key",
];
/// How the names of days and months start.
const CALENDAR_WORDS: &[&str] = &[
    "mon", "tue", "wed", "thu", "fri", "sat", "sun", "jan", "feb", "mar", "apr", "may", "jun",
    "jul", "aug", "sep", "oct", "nov", "dec",
];
/// Such as `CEST`.
const LONGEST_ZONE: usize = 4;

pub fn may_be_own_time(path: &str, text: &str, now: Timestamp) -> bool {
    if text.len() > LONGEST || !is_about(text, now) {
        return false;
    }
    let words = name_words(path.rsplit('/').next().unwrap_or_default());
    let is_other_time = |word: &String| OTHER_TIMES.iter().any(|it| word.starts_with(it));
    let is_other_thing = words
        .last()
        .is_some_and(|word| OTHER_THINGS.contains(&word.as_str()));
    !words.iter().any(is_other_time) && !is_other_thing
}

fn is_about(text: &str, now: Timestamp) -> bool {
    let is_near = |second: i64| second.abs_diff(now.as_second()) <= SLACK as u64;
    if let Ok(time) = text.parse::<Timestamp>() {
        return is_near(time.as_second());
    }
    if epoch_second(text).is_some_and(is_near) {
        return true;
    }
    if !has_only_words_of_a_date(text) {
        return false;
    }
    // Without a zone, only the minutes and seconds can be compared.
    let Some(second) = second_of_hour(text, now) else {
        return false;
    };
    let ahead = (second - now.as_second()).rem_euclid(HALF_HOUR);
    ahead <= SLACK || ahead >= HALF_HOUR - SLACK
}

/// Of a count of seconds, or of their thousandths and so on, since 1970.
fn epoch_second(text: &str) -> Option<i64> {
    // .NET writes `/Date(1798798830123+0100)/`.
    let in_dot_net = text
        .strip_prefix("/Date(")
        .and_then(|rest| rest.split([')', '+', '-']).next());
    let text = in_dot_net.unwrap_or(text);
    let (whole, _fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_count = matches!(whole.len(), 10 | 13 | 16 | 19) && text.parse::<f64>().is_ok();
    whole.get(..10).filter(|_| is_count)?.parse().ok()
}

fn has_only_words_of_a_date(text: &str) -> bool {
    text.split(|c: char| !c.is_alphabetic()).all(|word| {
        let is_zone = word.len() <= LONGEST_ZONE && word.chars().all(char::is_uppercase);
        is_zone
            || CALENDAR_WORDS
                .iter()
                .any(|it| word.to_lowercase().starts_with(it))
    })
}

/// Of a time such as `10:20:30` in any form of date, or of `20270101102030`.
fn second_of_hour(text: &str, now: Timestamp) -> Option<i64> {
    if let Some((_, after_hour)) = text.split_once(':') {
        let (minute, after_minute) = after_hour.split_once(':')?;
        return clock_second(minute, after_minute.get(..2)?);
    }
    let digits = text.split(['.', '+', 'Z']).next()?.replace('T', "");
    let year = TimeZone::UTC.to_datetime(now).year().to_string();
    if !matches!(digits.len(), 14 | 17) || !digits.starts_with(&year) {
        return None;
    }
    clock_second(digits.get(10..12)?, digits.get(12..14)?)
}

fn clock_second(minute: &str, second: &str) -> Option<i64> {
    let minute: u8 = minute.parse().ok()?;
    let second: u8 = second.parse().ok()?;
    Some(60 * i64::from(minute) + i64::from(second))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_own(path: &str, text: &str) -> bool {
        may_be_own_time(path, text, "2027-01-01T10:20:30Z".parse().unwrap())
    }

    #[test]
    fn the_present_is_told_in_any_form_and_zone() {
        for text in [
            "2027-01-01T13:20:31.123+03:00",
            "2027-01-01T15:50:29",
            "01.01.2027 11:20:30",
            "Fri, 01 Jan 2027 10:21:00 GMT",
            "20270101112030",
            "10:20:30",
            "1798798830",
            "1798798830123",
            "/Date(1798798830123+0100)/",
        ] {
            assert!(is_own("At", text), "{text}");
        }
    }

    #[test]
    fn other_times_and_numbers_are_not_the_present() {
        for text in [
            "2027-01-01T11:20:30Z",
            "10:35:30",
            "2027-01-01",
            "1798",
            "é:é:é",
        ] {
            assert!(!is_own("At", text), "{text}");
        }
    }

    #[test]
    fn a_time_that_is_named_for_something_else_is_not_the_replys_own() {
        assert!(!is_own("Quote/ValidUntil", "2027-01-01T10:21:30Z"));
        assert!(!is_own("Receipt", "1798798830123"));
    }

    #[test]
    fn a_text_that_has_more_than_the_time_is_no_time_stamp() {
        for text in [
            "20270101102030000368",
            "179879883017",
            "order 17 shipped 10:20:30",
        ] {
            assert!(!is_own("At", text), "{text}");
        }
    }
}
