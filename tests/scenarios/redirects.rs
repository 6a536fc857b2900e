//! A redirect, or a proxy's demand for a login, is an outage.

use presoak_test_support::{Scripted, World};

use crate::setup::{QUEUED, READS, with_default_replies};

/// Two writes were queued, and the partner answers the first try with `status`.
async fn after_delivering_into(status: u16) -> World {
    let mut world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    world.call("Log", "a").await;
    world.call("Log", "b").await;
    world.partner.resume();
    world.partner.script(move |call| match call.number {
        1 => Scripted::new(status, ""),
        _ => call.numbered(),
    });
    world.run_for("1m", "1s").await;
    world
}

#[tokio::test]
async fn a_307_308_or_407_turns_a_queued_write_away() {
    for status in [307, 308, 407] {
        let world = after_delivering_into(status).await;
        assert_eq!(world.partner.seen(), ["Log a", "Log a", "Log b"]);
        assert_eq!(world.queue().await.len(), 0);
    }
}

#[tokio::test]
async fn a_301_to_303_puts_a_queued_write_in_doubt() {
    for status in [301, 302, 303] {
        let world = after_delivering_into(status).await;
        assert_eq!(world.partner.seen(), ["Log a"]);
        assert_eq!(world.queue().await, ["in-doubt", "waiting"]);
    }
}

#[tokio::test]
async fn a_callers_write_is_queued_after_a_307_and_in_doubt_after_a_302() {
    for (status, answered, state) in [(307, 202, "waiting"), (302, 302, "in-doubt")] {
        let world = with_default_replies(QUEUED).await;
        world.partner.script(move |_| Scripted::new(status, ""));
        assert_eq!(world.call("Log", "a").await.status, answered);
        assert_eq!(world.queue().await, [state]);
    }
}

#[tokio::test]
async fn a_read_gets_its_stale_entry() {
    for status in [301, 302, 303, 307, 308, 407] {
        let world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
        world.get("USD").await;
        world.skip("31m");
        world.partner.script(move |_| Scripted::new(status, ""));
        assert_eq!(world.get("USD").await.number(), 1);
    }
}
