//! Stored entries, and what is stored about entries to come and to go.

use std::collections::BTreeMap;
use std::io::Read;

use flate2::read::GzDecoder;
use presoak_test_support::Got;
use serde::Deserialize;

use crate::database::open::{DOWNTIME, Database};
use crate::fixtures;
use crate::soap::{RecordedRequest, call, received_by};

/// A request, and what the release answered from its entry.
#[derive(Deserialize)]
struct Hit {
    request: RecordedRequest,
    headers: BTreeMap<String, String>,
    /// Inflated.
    body: String,
}

fn released_hits() -> BTreeMap<String, Hit> {
    fixtures::json("database/hits.json")
}

fn inflated(got: &Got) -> String {
    if got.header("content-encoding") != "gzip" {
        return got.text();
    }
    let mut text = String::new();
    GzDecoder::new(&got.body[..])
        .read_to_string(&mut text)
        .unwrap();
    text
}

pub async fn each_entry_hits_with_the_same_bytes(database: Database) {
    let world = database.started().await;
    for (name, hit) in released_hits() {
        let got = hit.request.send(&world).await;
        assert!(got.is_hit(), "{name}: {got:?}");
        assert_eq!(got.status, 200, "{name}");
        assert_eq!(inflated(&got), hit.body, "{name}");
        for (header, value) in &hit.headers {
            assert_eq!(got.header(header), value, "{name}: {header}");
        }
    }
    assert_eq!(world.partner.calls(), 0);
}

pub async fn entries_outlast_a_first_start_that_only_observes(database: Database) {
    let mut world = database.unstarted().await;
    world.start_observing().await;
    world.start().await;
    assert!(call(&world, "rates", "GetRate", "USD").await.is_hit());
}

pub async fn an_entry_keeps_its_age_and_expires(database: Database) {
    let world = database.started().await;
    let got = call(&world, "rates", "GetRate", "USD").await;
    let age: i64 = got.header("age").parse().unwrap();
    // Filling the database took less than a minute.
    assert!((0..60).contains(&(age - DOWNTIME.as_secs())), "{age}");

    world.skip("1h");
    let got = call(&world, "rates", "GetRate", "USD").await;
    assert_eq!(got.cache_status(), "fwd=stale; stored");
}

pub async fn a_matched_write_removes_only_its_entry(database: Database) {
    let world = database.started().await;
    assert_eq!(call(&world, "rates", "SetRate", "usd").await.status, 200);
    let mut removed = Vec::new();
    for (name, hit) in released_hits() {
        if !hit.request.send(&world).await.is_hit() {
            removed.push(name);
        }
    }
    assert_eq!(removed, ["usd"]);
}

pub async fn entries_are_refreshed_with_their_own_requests(database: Database) {
    let mut world = database.started().await;
    world.run_for("30m", "10m").await;
    assert_eq!(received_by(&world, "rates").len(), 0, "none is due yet");

    world.skip("29m");
    world.run_for("200ms", "10ms").await;
    let refreshes = received_by(&world, "rates");
    let hits = released_hits();
    for name in [
        "basic-login",
        "cookie",
        "ws-security-login",
        "action-and-query",
    ] {
        let request = &hits[name].request;
        let login = request
            .headers
            .get("authorization")
            .map_or("", String::as_str);
        let cookie = request.headers.get("cookie").map_or("", String::as_str);
        let refresh = refreshes.iter().find(|refresh| {
            refresh.text() == request.body
                && refresh.header("authorization") == login
                && refresh.header("cookie") == cookie
        });
        request.assert_arrived_as(refresh.unwrap_or_else(|| panic!("{name} was not refreshed")));
    }
}

pub async fn a_wanted_read_is_fetched(database: Database) {
    let mut world = database.started().await;
    world.run_for("10s", "5s").await;
    let got = call(&world, "catalog", "GetItem", "lamp").await;
    assert!(got.is_hit(), "{got:?}");
    assert_eq!(got.field("Next"), "after-lamp");
    assert_eq!(received_by(&world, "catalog").len(), 1);
}

pub async fn a_write_that_was_under_way_invalidates(database: Database) {
    let world = database.started().await;
    let got = call(&world, "stock", "GetStock", "lamp").await;
    assert_eq!(got.cache_status(), "fwd=miss; stored");
}
