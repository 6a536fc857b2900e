//! Puts the evidence's figures and places into words.

use presoak_cache::{Micros, Place, PlaceKind};

use crate::evidence::{DAY, HOUR, MINUTE, SECOND};

/// Such as `4,210`.
pub fn number(value: f64) -> String {
    let digits = format!("{value:.0}");
    let groups = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// Such as `1 call` or `4,210 calls`.
pub fn count(value: impl TryInto<u64>, thing: &str) -> String {
    match value.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {thing}"),
        value => format!("{} {thing}s", number(value as f64)),
    }
}

/// A share that is neither none nor all is not rounded to that.
pub fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    match percent {
        ..0.005 => "0%".to_owned(),
        ..0.1 => format!("{percent:.2}%"),
        ..10.0 | 99.5..99.95 => format!("{percent:.1}%"),
        _ => format!("{percent:.0}%"),
    }
}

/// Such as `90 seconds` or `7 days`.
pub fn length(micros: Micros) -> String {
    let units = [
        (DAY, "day"),
        (HOUR, "hour"),
        (MINUTE, "minute"),
        (SECOND, "second"),
    ];
    let suits =
        |(unit, _): &(Micros, &str)| micros >= 3 * unit || (micros >= *unit && micros % unit == 0);
    let (unit, name) = units
        .into_iter()
        .find(suits)
        .unwrap_or((SECOND / 1000, "millisecond"));
    count((micros + unit / 2) / unit, name)
}

pub fn show_place(place: &Place) -> String {
    let path = &place.path;
    match place.kind {
        PlaceKind::HttpHeader => format!("the HTTP header `{path}`"),
        PlaceKind::Cookie => format!("the cookie `{path}`"),
        PlaceKind::SoapHeader => format!("the SOAP header `{path}`"),
        PlaceKind::Field | PlaceKind::ReplyField => format!("the field `{path}`"),
        PlaceKind::ReplyElement => format!("the element `{path}`"),
        PlaceKind::Unnamed => path.clone(),
    }
}

/// Such as `a, b and c`. A long list is cut short.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    const MOST: usize = 5;
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > MOST + 1 {
        let more = items.len() - MOST;
        items.truncate(MOST);
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
        None => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_takes_the_largest_unit_that_does_not_blur_it() {
        assert_eq!(length(2 * MINUTE), "2 minutes");
        assert_eq!(length(90 * SECOND), "90 seconds");
        assert_eq!(length(7 * DAY - SECOND), "7 days");
        assert_eq!(length(SECOND / 5), "200 milliseconds");
    }

    #[test]
    fn thousands_are_set_apart() {
        assert_eq!(count(1_204_210, "repeat"), "1,204,210 repeats");
    }
}
