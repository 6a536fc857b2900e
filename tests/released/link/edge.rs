//! Today's edge sends what the released edge sent, and understands the released hub's answers.

use std::sync::Arc;

use presoak_test_support::{Got, Post, World, eventually};

use crate::link::recorded_hub::RecordedHub;
use crate::link::wire::{Cursor, Exchange, Message};
use crate::soap::{call, request};

async fn hub_with(calls: &[&str]) -> Arc<RecordedHub> {
    RecordedHub::start(calls.iter().copied().map(Exchange::named).collect()).await
}

/// Returns once it has started warm.
async fn edge_of(hub: &RecordedHub) -> World {
    let mut edge = hub.new_edge();
    edge.start().await;
    hub.until_followed_from(cursor_after("first-contact")).await;
    edge
}

fn cursor_after(name: &str) -> Cursor {
    Exchange::named(name)
        .decoded_answer()
        .changes
        .unwrap()
        .cursor
}

#[track_caller]
fn assert_sent_as_released(today: &Message, name: &str) {
    let released = Exchange::named(name).decoded_message();
    assert_eq!(
        today.clone().without_ids(),
        released.without_ids(),
        "{name}"
    );
}

#[track_caller]
fn assert_is_released_reply(got: &Got, name: &str) {
    let released = Exchange::named(name).decoded_answer().reply.unwrap();
    assert_eq!(got.status, released.status, "{name}");
    assert_eq!(got.text(), released.message.body, "{name}");
}

#[tokio::test]
async fn a_new_edge_starts_warm() {
    let hub = hub_with(&[]).await;
    let edge = edge_of(&hub).await;
    let messages = hub.messages();
    assert_sent_as_released(&messages[0], "first-contact");
    assert_sent_as_released(&messages[1], "warm");
    assert_sent_as_released(&messages[2], "changes");

    let got = call(&edge, "rates", "GetPublic", "NEWS").await;
    assert!(got.is_hit(), "{got:?}");
    assert_eq!(got.field("Next"), "after-NEWS");
}

#[tokio::test]
async fn a_read_is_stored_with_the_age_of_the_hubs_entry() {
    let hub = hub_with(&["read-hit"]).await;
    let edge = edge_of(&hub).await;
    call(&edge, "rates", "GetRate", "USD").await;
    assert_sent_as_released(&hub.calls()[0], "read-hit");

    let got = call(&edge, "rates", "GetRate", "USD").await;
    assert!(got.is_hit(), "{got:?}");
    assert_is_released_reply(&got, "read-hit");
    let reply = Exchange::named("read-hit").decoded_answer().reply.unwrap();
    let age: jiff::SignedDuration = reply.entry.unwrap().fetched_ago.parse().unwrap();
    assert_eq!(got.header("age"), age.as_secs().to_string());
}

#[tokio::test]
async fn each_verdict_is_understood() {
    for (name, code, cache_status) in [
        ("read-miss", "NOK", "fwd=miss; stored"),
        ("read-fault", "FAULT", "fwd=miss; detail=fault"),
        ("read-declined", "BUSY", "fwd=miss; detail=outage"),
        ("read-unavailable", "503", "fwd=miss; detail=outage"),
        ("read-broken", "504", "fwd=miss; detail=outage"),
    ] {
        let hub = hub_with(&[name]).await;
        let edge = edge_of(&hub).await;
        let got = call(&edge, "rates", "GetRate", code).await;
        assert_sent_as_released(&hub.calls()[0], name);
        assert_is_released_reply(&got, name);
        assert_eq!(got.cache_status(), cache_status, "{name}");
    }
}

#[tokio::test]
async fn a_pushed_entry_hits_and_its_use_is_reported() {
    let hub = hub_with(&["pushed-entries", "used-entries"]).await;
    let edge = edge_of(&hub).await;
    call(&edge, "loan/Assess", "GetCustomer", "eve").await;
    assert_sent_as_released(&hub.calls()[0], "pushed-entries");
    assert!(call(&edge, "loan/Assess", "GetScore", "eve").await.is_hit());

    call(&edge, "rates", "GetRate", "USD").await;
    // The report goes with whichever message is next.
    let reported: Vec<_> = hub
        .messages()
        .into_iter()
        .flat_map(|message| message.used)
        .collect();
    assert_eq!(
        reported,
        Exchange::named("used-entries").decoded_message().used
    );
}

#[tokio::test]
async fn a_write_whose_answer_is_lost_is_repeated_under_its_id() {
    let hub = hub_with(&["repeated-write"]).await;
    let edge = edge_of(&hub).await;
    hub.lose_next_answer();
    let got = call(&edge, "rates", "SetRate", "USD").await;
    assert_is_released_reply(&got, "repeated-write");

    let calls = hub.calls();
    assert_eq!(calls.len(), 2);
    assert_sent_as_released(&calls[0], "write");
    assert_eq!(calls[1], calls[0]);
}

#[tokio::test]
async fn an_invalidation_removes_only_its_entry() {
    let hub = hub_with(&["read-hit", "read-miss"]).await;
    let edge = edge_of(&hub).await;
    call(&edge, "rates", "GetRate", "USD").await;
    call(&edge, "rates", "GetRate", "NOK").await;
    hub.send_changes();
    hub.until_followed_from(cursor_after("changes")).await;
    assert!(!call(&edge, "rates", "GetRate", "USD").await.is_hit());
    assert!(call(&edge, "rates", "GetRate", "NOK").await.is_hit());
}

#[tokio::test]
async fn hoarding_on_a_priced_link_states_its_limits() {
    let hub = hub_with(&["hoard"]).await;
    let folder = hub.new_edge().folder;
    folder.edit("presoak.toml", "[parent]", "[parent]\nprice = 0.001");
    let served = folder.serve(&["serve", "--no-daemon"]);
    served.post("rates", request("GetRate", "USD")).send().await;
    eventually("the request is remembered", async || {
        Post::get(served.admin("/api/prefetch")).send().await.json()["requests"] == 1
    })
    .await;
    drop(served);

    folder.run_beside(&["hoard", "--for", "2h"]).await.ok();
    assert_sent_as_released(&hub.calls()[1], "hoard");
}
