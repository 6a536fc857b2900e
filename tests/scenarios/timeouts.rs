//! A service's `timeout`.
//!
//! It runs on real time. So that a slow machine cannot fail a call that should succeed, each
//! scenario starts with the default of 30 seconds, and shortens it only for the call that should
//! time out.

use presoak_test_support::{Got, Partner, World, assert_contains, eventually, request};

use crate::setup::{QUEUED, READS, set_rate, soon, with_default_replies};

/// Long enough for a call to reach its partner on a loaded machine.
const SHORT: &str = "[services.rates]\ntimeout = '1s'\n";
const DEFAULT: &str = "[services.rates]\n";

/// The window opens two hours after the start, so until then writes are queued.
const CLOSED: &str = "available = '12:00-13:00'";

async fn shorten_timeout(world: &World) {
    world.folder.edit("presoak.toml", DEFAULT, SHORT);
    assert_eq!(world.reload().await.status, 200);
}

async fn restore_timeout(world: &World) {
    world.folder.edit("presoak.toml", SHORT, DEFAULT);
    assert_eq!(world.reload().await.status, 200);
}

/// Makes a call with the short time-out. If it reaches the partner, it is carried out but never
/// answered.
async fn call_unanswered(world: &World, operation: &str, code: &str) -> Got {
    shorten_timeout(world).await;
    world.partner.hold(1);
    let got = soon(world.call(operation, code)).await;
    restore_timeout(world).await;
    got
}

#[tokio::test]
async fn a_read_that_times_out_gets_504_and_leaves_no_entry() {
    let world = World::new(READS).await;
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.status, 504);
    assert_eq!(got.cache_status(), "fwd=miss; detail=timeout");
    assert_contains(&got.field("faultstring"), "did not answer within `timeout`");
    assert_eq!(world.partner.calls(), 1);

    // A reply that comes late is not stored either.
    world.partner.release();
    assert_eq!(world.stats().await.entries, 0);
    let next = world.get("USD").await;
    assert_eq!(next.cache_status(), "fwd=miss; stored");
    assert_eq!(next.number(), 2);
}

#[tokio::test]
async fn a_read_that_times_out_gets_its_stale_entry() {
    let world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    world.get("USD").await;
    world.skip("31m");
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.number(), 1);
    assert_eq!(
        got.cache_status(),
        "fwd=stale; ttl=-60; detail=stale-if-error"
    );
    assert_eq!(world.partner.calls(), 2);
}

#[tokio::test]
async fn a_read_that_times_out_gets_its_default_reply() {
    let world = with_default_replies("operations.GetRate.default_reply = 'rate.xml'").await;
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.status, 200);
    assert_eq!(got.cache_status(), "fwd=miss; detail=default-reply");
    assert_eq!(got.field("Code"), "USD");
    assert_eq!(world.partner.calls(), 1);
}

#[tokio::test]
async fn a_read_that_times_out_goes_on_to_a_replica() {
    let replica = Partner::start();
    let world = World::new(&format!("{READS}replicas = '{}'", replica.url())).await;
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.cache_status(), "fwd=miss; stored");
    assert_eq!(world.partner.seen(), ["GetRate USD"]);
    assert_eq!(replica.seen(), ["GetRate USD"]);
}

#[tokio::test]
async fn a_read_has_one_timeout_for_all_its_replicas() {
    // A time-out at each of these in turn would take longer than `soon` allows.
    let replicas: Vec<Partner> = (0..24).map(|_| Partner::start()).collect();
    let urls: Vec<String> = replicas.iter().map(Partner::url).collect();
    let world = World::new(&format!("{READS}replicas = {urls:?}")).await;
    for replica in &replicas {
        replica.hold(1);
    }
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.cache_status(), "fwd=miss; detail=timeout");
}

#[tokio::test]
async fn the_first_endpoint_may_still_answer_once_a_replica_has_been_asked() {
    let replica = Partner::start();
    let world = World::new(&format!(
        "{READS}timeout = '8s'\nreplicas = '{}'",
        replica.url()
    ))
    .await;
    world.partner.hold(1);
    replica.hold(1);
    let read = tokio::spawn(world.post(request("GetRate", "USD")).send());
    replica.until_called(1).await;
    world.partner.release();
    assert_eq!(read.await.unwrap().cache_status(), "fwd=miss; stored");
}

#[tokio::test]
async fn an_endpoint_that_replicas_keep_overtaking_is_left_out() {
    let replica = Partner::start();
    let world = World::new(&format!(
        "{READS}timeout = '3s'\nreplicas = '{}'",
        replica.url()
    ))
    .await;
    world.partner.hold(9);
    for code in ["a", "b", "c", "d"] {
        assert_eq!(world.get(code).await.status, 200);
    }
    assert_eq!(world.partner.calls(), 3);
}

#[tokio::test]
async fn a_write_that_times_out_is_sent_once_and_to_no_replica() {
    let replica = Partner::start();
    let mut world = World::new(&format!("{READS}replicas = '{}'", replica.url())).await;
    let got = call_unanswered(&world, "SetRate", "USD").await;
    assert_eq!(got.status, 504);
    assert_eq!(got.cache_status(), "fwd=bypass; detail=write");
    assert_contains(&got.field("faultstring"), "The call may have arrived.");
    world.run_for("1m", "10s").await;
    assert_eq!(world.partner.seen(), ["SetRate USD"]);
    assert_eq!(replica.calls(), 0);
    assert_eq!(world.queue().await.len(), 0);
}

#[tokio::test]
async fn a_write_that_times_out_invalidates_at_once_and_five_seconds_later() {
    let world = World::new(READS).await;
    world.get("USD").await;
    call_unanswered(&world, "SetRate", "USD").await;
    assert_eq!(world.get("USD").await.number(), 3);
    assert!(world.get("USD").await.is_hit());

    // The partner may have carried the write out only after that read.
    world.skip("6s");
    eventually("it has invalidated again", async || {
        !world.get("USD").await.is_hit()
    })
    .await;
    assert_eq!(world.partner.calls(), 4);
}

#[tokio::test]
async fn a_replay_write_that_times_out_is_in_doubt() {
    let mut world = with_default_replies(QUEUED).await;
    let got = call_unanswered(&world, "Log", "a").await;
    assert_eq!(got.status, 504);
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await, ["in-doubt"]);
    assert_eq!(world.partner.seen(), ["Log a"]);
}

#[tokio::test]
async fn an_idempotent_write_that_times_out_is_queued_to_be_sent_again() {
    let mut world = with_default_replies(QUEUED).await;
    let got = call_unanswered(&world, "Put", "a").await;
    assert_eq!(got.status, 202);
    assert_eq!(world.queue().await, ["waiting"]);
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await.len(), 0);
    assert_eq!(world.partner.seen(), ["Put a", "Put a"]);
}

/// Queues two writes of this operation, and has the delivery of the first time out.
async fn after_an_unanswered_delivery(operation: &str) -> World {
    let mut world = with_default_replies(&format!("{CLOSED}{QUEUED}")).await;
    for code in ["a", "b"] {
        assert_eq!(world.call(operation, code).await.status, 202);
    }
    // A test's daemon takes a new `timeout` only at a restart.
    world.folder.edit("presoak.toml", DEFAULT, SHORT);
    world.start().await;
    world.partner.hold(1);
    world.skip("2h");
    soon(world.tick()).await;
    assert_eq!(world.partner.calls(), 1);
    world.folder.edit("presoak.toml", SHORT, DEFAULT);
    world.start().await;
    world
}

#[tokio::test]
async fn a_delivery_that_times_out_is_in_doubt() {
    let mut world = after_an_unanswered_delivery("Log").await;
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await, ["in-doubt", "waiting"]);
    assert_eq!(world.partner.seen(), ["Log a"]);
}

#[tokio::test]
async fn an_idempotent_delivery_that_times_out_is_sent_again() {
    let mut world = after_an_unanswered_delivery("Put").await;
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await.len(), 0);
    assert_eq!(world.partner.seen(), ["Put a", "Put a", "Put b"]);
}

#[tokio::test]
async fn waiting_for_max_concurrent_ends_as_busy() {
    let world = World::new(&format!("{READS}max_concurrent = 1")).await;
    world.partner.hold(1);
    let first = tokio::spawn(world.post(request("GetRate", "USD")).send());
    world.partner.until_called(1).await;

    shorten_timeout(&world).await;
    let second = soon(world.get("EUR")).await;
    assert_eq!(second.status, 503);
    assert_eq!(second.cache_status(), "fwd=miss; detail=busy");
    assert_contains(&second.field("faultstring"), "safe to repeat");

    world.partner.release();
    first.await.unwrap();
    assert_eq!(world.partner.seen(), ["GetRate USD"]);
}

/// The window is open and the partner is up, but the daemon stands still, so the queued write
/// stays.
async fn behind_a_queued_write() -> World {
    let queued = "operations.SetRate.replay = true";
    let world = World::new(&format!("{READS}{CLOSED}\n{queued}")).await;
    assert_eq!(set_rate(&world, "", "USD", "1").await.status, 202);
    world.skip("2h");
    world
}

#[tokio::test]
async fn a_read_stops_waiting_for_a_queued_write() {
    let world = behind_a_queued_write().await;
    let got = call_unanswered(&world, "GetRate", "USD").await;
    assert_eq!(got.status, 503);
    assert_eq!(got.cache_status(), "detail=queued-write");
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn a_write_stops_waiting_for_a_queued_write() {
    let world = behind_a_queued_write().await;
    let got = call_unanswered(&world, "Pay", "a").await;
    assert_eq!(got.status, 503);
    assert_eq!(got.cache_status(), "detail=queued-write");
    assert_eq!(world.partner.calls(), 0);
    assert_eq!(world.queue().await, ["waiting"]);
}
