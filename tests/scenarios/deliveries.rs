//! How the daemon delivers queued writes, and what becomes of each.

use presoak_test_support::{Scripted, World, assert_contains, request};

use crate::setup::{QUEUED, set_rate, with_default_replies};

/// Each write, an operation and a `Code`, was queued in an outage that has just ended.
async fn with_queued(writes: &[(&str, &str)]) -> World {
    let world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    for (operation, code) in writes {
        let got = world.call(operation, code).await;
        assert!(got.cache_status().starts_with("detail=queued"));
    }
    world.partner.resume();
    world
}

#[tokio::test]
async fn after_a_restart_writes_are_delivered_in_order_at_the_pace_before_any_refresh() {
    let mut world = with_default_replies(&format!("background_limit = '1/s'{QUEUED}")).await;
    world.get("EUR").await;
    world.partner.stop().await;
    set_rate(&world, "", "USD", "1").await;
    world.call("Log", "a").await;
    world.skip("30m");
    world.start().await;
    world.partner.resume();
    world.call("Log", "c").await;
    assert_eq!(world.run_for("1s", "1s").await.len(), 1);
    world.run_for("5s", "1s").await;
    assert_eq!(
        world.partner.seen()[1..],
        ["SetRate USD", "Log a", "Log c", "GetRate EUR"]
    );
    assert_eq!(world.queue().await.len(), 0);
    assert_eq!(world.stats().await.total.replays, 3);
}

#[tokio::test]
async fn a_read_without_a_default_waits_for_the_delivery() {
    let mut world = with_queued(&[("Put", "USD")]).await;
    let read = tokio::spawn(world.post(request("GetName", "USD")).send());
    world.run_for("2s", "1s").await;
    assert_eq!(read.await.unwrap().number(), 2);
    assert_eq!(world.partner.probes(), 0);
}

#[tokio::test]
async fn a_write_in_doubt_holds_the_queue_until_an_operator_decides_unless_it_is_idempotent() {
    let mut world = with_queued(&[("Put", "a"), ("Log", "b"), ("Log", "c"), ("Log", "d")]).await;
    world.partner.script(|call| match call.number {
        1 | 3 | 5 => Scripted::hang_up(),
        _ => call.numbered(),
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.queue().await, ["in-doubt", "waiting", "waiting"]);
    assert_contains(&world.folder.run(&["queue", "list"]).ok(), "2 is in doubt");
    world.folder.run_beside(&["queue", "retry", "2"]).await.ok();
    world.run_for("1m", "1s").await;
    world
        .folder
        .run_beside(&["queue", "cancel", "3"])
        .await
        .ok();
    world.run_for("1m", "1s").await;
    assert_eq!(
        world.partner.seen(),
        ["Put a", "Put a", "Log b", "Log b", "Log c", "Log d"]
    );
    let error = world
        .folder
        .run_beside(&["queue", "cancel", "3"])
        .await
        .error();
    assert_contains(&error, "write 3: it is not in the queue");
}

#[tokio::test]
async fn a_write_that_is_turned_away_is_sent_again_before_the_next() {
    let mut world = with_queued(&[("Log", "a"), ("Log", "b")]).await;
    world.partner.script(|call| match call.number {
        1 => Scripted::new(503, ""),
        _ => call.numbered(),
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a", "Log b"]);
}

#[tokio::test]
async fn a_rejected_write_is_set_aside_with_its_fault() {
    let mut world = with_queued(&[("Log", "a"), ("Log", "b")]).await;
    world.partner.script(|call| match call.number {
        1 => Scripted::new(503, ""),
        2 => Scripted::fault(500, "no such account"),
        _ => call.numbered(),
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a", "Log b"]);
    let listed = world.folder.run(&["queue", "list", "--json"]).json();
    assert_eq!(listed[0]["state"], "rejected");
    assert_eq!(listed[0]["fault"], "s:Server: no such account");
    assert_eq!(world.call("Log", "c").await.number(), 4);
}

#[tokio::test]
async fn a_page_in_place_of_an_answer_does_not_count_as_delivery() {
    let mut world = with_queued(&[("Log", "a"), ("Log", "b")]).await;
    world.partner.script(|call| {
        let status = if call.number == 1 { 404 } else { 200 };
        Scripted::new(status, "<html>Back soon</html>")
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a"]);
    assert_eq!(world.queue().await, ["in-doubt", "waiting"]);
}

#[tokio::test]
async fn a_queued_write_whose_reply_is_too_large_to_read_is_in_doubt() {
    let mut world =
        World::configured("max_reply = '1 KiB'", "", "operations.Log.replay = true").await;
    world.partner.stop().await;
    assert_eq!(world.call("Log", "a").await.status, 202);
    world
        .partner
        .script(|_| Scripted::fault(200, &"x".repeat(2000)));
    world.partner.resume();
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await, ["in-doubt"]);
}
