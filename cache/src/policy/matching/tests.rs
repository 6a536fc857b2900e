use presoak_store::Place;

use super::*;
use crate::policy::examples::{config, request};

const CONFIG: &str = "
    [services.rates]
    reads = ['Get', 'GetPair', 'List']
    expiry = '1m'
    [services.rates.operations.Set]
    invalidates = [{ operation = 'Get', match = { Code = 'Code' } }]
    [services.rates.operations.SetPair]
    invalidates = [{ operation = 'GetPair', match = { From = 'From', To = 'To' } }]
    [services.rates.operations.Log]
    invalidates = []
    [services.rates.operations.Publish]
    invalidates = ['news']
    [services.news]
    reads = ['Headlines']
    expiry = '1m'";

fn scopes(operation: Option<&str>, payload: &str) -> Vec<Scope> {
    let config = config(CONFIG);
    let rates = &config.services["rates"];
    Matching::new(&config, [1; 32]).scopes(&config, rates, operation, &request(payload))
}

/// Each message is named after its operation.
fn invalidates(write: &str, read: &str) -> bool {
    let read = request(read);
    let operation = read.envelope.payload_name();
    let tags = &Matching::new(&config(CONFIG), [1; 32]).tags("rates", operation, &read);
    let scopes = scopes(Some(request(write).envelope.payload_name()), write);
    scopes.iter().any(|scope| {
        scope.covers(Place {
            service: "rates",
            operation,
            tags,
        })
    })
}

fn set_invalidates_get(written: &str, asked: &str) -> bool {
    invalidates(
        &format!("<Set><Code>{written}</Code></Set>"),
        &format!("<Get><Code>{asked}</Code></Get>"),
    )
}

#[test]
fn a_write_invalidates_only_the_reads_with_its_value() {
    assert!(set_invalidates_get("USD", "USD"));
    assert!(!set_invalidates_get("USD", "EUR"));
    assert!(!invalidates("<Set><Code>USD</Code></Set>", "<List/>"));
}

#[test]
fn values_that_a_partner_may_take_for_equal_match() {
    assert!(set_invalidates_get("usd", "USD"));
    assert!(set_invalidates_get("007", "7.0"));
    assert!(set_invalidates_get("978-3-16", "978316"));
    assert!(set_invalidates_get("true", "1"));
    assert!(!set_invalidates_get("70", "7"));
}

#[test]
fn each_item_of_a_list_in_a_write_matches() {
    assert!(set_invalidates_get("USD, EUR", "EUR"));
    assert!(!set_invalidates_get("USD, EUR", "GBP"));
}

#[test]
fn a_read_without_the_value_matches_every_write() {
    assert!(invalidates("<Set><Code>USD</Code></Set>", "<Get/>"));
}

#[test]
fn a_write_without_the_value_matches_every_read() {
    assert!(invalidates("<Set/>", "<Get><Code>EUR</Code></Get>"));
}

#[test]
fn a_read_with_too_many_values_matches_every_write() {
    let codes: String = (0..=MOST_IN_A_READ)
        .map(|code| format!("<Code>C{code}</Code>"))
        .collect();
    assert!(invalidates(
        "<Set><Code>USD</Code></Set>",
        &format!("<Get>{codes}</Get>")
    ));
}

#[test]
fn a_batch_of_writes_matches_every_read() {
    let batch = "<Set><Code>USD</Code></Set><Set><Code>GBP</Code></Set>";
    assert!(invalidates(batch, "<Get><Code>EUR</Code></Get>"));
}

#[test]
fn with_two_paths_both_must_match() {
    let write = "<SetPair><From>USD</From><To>EUR</To></SetPair>";
    assert!(invalidates(
        write,
        "<GetPair><From>USD</From><To>EUR</To></GetPair>"
    ));
    assert!(!invalidates(
        write,
        "<GetPair><From>USD</From><To>GBP</To></GetPair>"
    ));
    assert!(!invalidates(
        write,
        "<GetPair><From>EUR</From><To>USD</To></GetPair>"
    ));
}

#[test]
fn a_write_without_settings_invalidates_its_service() {
    assert_eq!(scopes(Some("Other"), "<Other/>"), [Scope::service("rates")]);
}

#[test]
fn an_empty_list_invalidates_nothing() {
    assert_eq!(scopes(Some("Log"), "<Log/>"), []);
}

#[test]
fn an_unknown_write_invalidates_what_any_write_would() {
    assert_eq!(
        scopes(None, "<Other/>"),
        [Scope::service("news"), Scope::service("rates")]
    );
}
