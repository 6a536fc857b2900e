use super::*;
use crate::policy::examples::{at, service};
use crate::policy::worth::history::Uses;

fn history(visits: &[Timestamp]) -> History {
    let add = |history, time: &Timestamp| Some(History::after(history, Uses::one(*time)));
    visits.iter().fold(None, add).unwrap()
}

fn in_january(visits: &[&str]) -> Vec<Timestamp> {
    visits.iter().map(|visit| at(visit)).collect()
}

/// The next fetch, as planned at the last of the visits.
fn next_fetch(settings: &str, visits: &[Timestamp]) -> Option<Timestamp> {
    let service = service(settings);
    let history = history(visits);
    let fetches = EarlyFetches::new(Lifetime::of(&service, "Get")).unwrap();
    let fetch = fetches.next(&history, None, history.used_at)?;
    Some(fetch.due.at)
}

const EXPIRY: &str = "expiry = '30m'\n";

#[test]
fn one_day_or_two_different_times_are_no_rhythm() {
    assert_eq!(next_fetch(EXPIRY, &in_january(&["04T09:00"])), None);
    assert_eq!(
        next_fetch(EXPIRY, &in_january(&["04T09:00", "05T11:00"])),
        None
    );
}

#[test]
fn visits_that_vary_are_expected_earlier() {
    let visits = in_january(&["04T09:00", "05T09:10"]);
    assert_eq!(next_fetch(EXPIRY, &visits), Some(at("06T08:50")));
}

#[test]
fn a_rhythm_may_lie_across_midnight() {
    let visits = in_january(&["04T23:58", "06T00:02"]);
    assert_eq!(next_fetch(EXPIRY, &visits), Some(at("06T23:51")));
}

#[test]
fn a_weekly_visit_is_expected_a_week_later() {
    let visits = in_january(&["04T09:00", "11T09:00"]);
    assert_eq!(next_fetch(EXPIRY, &visits), Some(at("18T08:55")));
}

#[test]
fn the_second_weekend_is_left_out() {
    let days = [4, 5, 6, 7, 8, 11, 12, 13, 14, 15];
    let visits = days.map(|day| at(&format!("{day:02}T09:00")));
    assert_eq!(next_fetch(EXPIRY, &visits), Some(at("18T08:55")));
}

#[test]
fn a_rhythm_keeps_its_local_time_when_the_clocks_change() {
    let time = |text: &str| text.parse::<Timestamp>().unwrap();
    let visits = [time("2027-03-26T08:00Z"), time("2027-03-27T08:00Z")];
    let berlin = format!("{EXPIRY}timezone = 'Europe/Berlin'");
    assert_eq!(
        next_fetch(&berlin, &visits),
        Some(time("2027-03-28T06:55Z"))
    );
}

#[test]
fn a_fetch_waits_for_the_opening_and_for_expires_at() {
    let visits = in_january(&["04T09:02", "05T09:02"]);
    for settings in ["available = ['09:00-17:00']", "expires_at = ['09:00']"] {
        let next = next_fetch(&format!("{EXPIRY}{settings}"), &visits);
        assert_eq!(next, Some(at("06T09:00")), "{settings}");
    }
}

#[test]
fn a_vague_rhythm_does_not_pay_with_a_short_expiry() {
    let visits = in_january(&["04T09:00", "05T09:20"]);
    assert_eq!(next_fetch("expiry = '1m'", &visits), None);
}

#[test]
fn a_fresh_entry_needs_no_fetch_for_the_visit_that_it_lasts_for() {
    let service = service(EXPIRY);
    let history = history(&in_january(&["04T09:00", "05T09:00"]));
    let fetches = EarlyFetches::new(Lifetime::of(&service, "Get")).unwrap();
    let entry = Times::new(at("06T08:50"), at("06T08:50"));
    let next = fetches.next(&history, Some(entry), at("06T08:55")).unwrap();
    assert_eq!(next.expected_at, at("07T09:00"));
}
