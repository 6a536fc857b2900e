//! The clock is set back by an hour.

use presoak_test_support::{Received, Scripted, World};

use crate::setup::{QUEUED, READS, with_default_replies};

#[tokio::test]
async fn retry_after_keeps_its_length() {
    let world = World::new(READS).await;
    world
        .partner
        .script(|_| Scripted::new(429, "").header("retry-after", "2"));
    world.get("USD").await;
    world.partner.script(Received::numbered);
    world.skip("-1h");
    assert_eq!(world.get("USD").await.status, 503);
    world.skip("2s");
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn a_write_that_was_turned_away_is_sent_again_in_time() {
    let mut world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    world.call("Log", "a").await;
    world.partner.resume();
    world.partner.script(|_| Scripted::new(404, ""));
    assert_eq!(world.run_for("1s", "1s").await.len(), 1);
    world.partner.script(Received::numbered);
    world.skip("-1h");
    world.run_for("5s", "1s").await;
    assert_eq!(world.queue().await.len(), 0);
}

#[tokio::test]
async fn the_lease_of_a_sender_that_died_ends_in_time() {
    let mut world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    world.call("Log", "a").await;
    world.partner.resume();
    let store = &world.running().store;
    let write = store.queue.head("rates").await.unwrap().unwrap();
    let now = world.clock.now();
    let until = now + jiff::SignedDuration::from_secs(5);
    store.deliveries.lease(&write, now, until).await.unwrap();
    world.skip("-1h");
    world.run_for("10s", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a"]);
}

#[tokio::test]
async fn an_entry_keeps_its_age() {
    let world = World::new("reads = 'Get*'\nexpiry = '2h'").await;
    world.get("USD").await;
    world.skip("90m");
    assert!(world.get("USD").await.is_hit());
    world.skip("-1h");
    world.catch_up().await;
    assert_eq!(world.get("USD").await.header("age"), "5400");
    world.skip("30m");
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn an_entry_is_not_fresh_again_when_the_clock_has_caught_up() {
    let world = World::new(READS).await;
    world.get("USD").await;
    world.skip("-1h");
    world.catch_up().await;
    world.skip("61m");
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn a_refresh_comes_in_time() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.skip("-1h");
    assert_eq!(world.run_for("30m", "1m").await.len(), 1);
}
