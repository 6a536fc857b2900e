//! A queue drains even if its partner fails every HEAD request.

use presoak_test_support::{Received, Scripted, World};

use crate::setup::{QUEUED, with_default_replies};

async fn failing_head_requests() -> World {
    let world = with_default_replies(QUEUED).await;
    world.partner.answer_probes_with(502);
    world
}

#[tokio::test]
async fn after_a_refused_connection_the_first_write_is_the_probe() {
    let mut world = failing_head_requests().await;
    world.partner.stop().await;
    world.call("Log", "a").await;
    world.call("Log", "b").await;
    world.run_for("10s", "1s").await;
    world.partner.resume();
    world.run_for("5s", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log b"]);
    assert_eq!(world.partner.probes(), 0);
}

#[tokio::test]
async fn after_a_429_or_503_it_is_the_probe_at_a_probes_pace() {
    for status in [429, 503] {
        let mut world = failing_head_requests().await;
        world.partner.script(move |_| Scripted::new(status, ""));
        world.call("Log", "a").await;
        assert_eq!(world.run_for("60s", "1s").await.len(), 6);
        world.partner.script(Received::numbered);
        assert_eq!(world.run_for("30s", "1s").await.len(), 1);
        assert_eq!(world.queue().await.len(), 0);
    }
}

#[tokio::test]
async fn after_a_call_that_may_have_arrived_only_an_operator_makes_a_write_the_probe() {
    let mut world = failing_head_requests().await;
    world.partner.script(|_| Scripted::hang_up());
    world.call("Log", "a").await;
    world.call("Log", "b").await;
    world.partner.script(Received::numbered);
    assert_eq!(world.run_for("1m", "1s").await, []);

    world.folder.run(&["queue", "retry", "1"]).ok();
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a", "Log b"]);
}

#[tokio::test]
async fn an_idempotent_write_is_the_probe_after_any_outage() {
    let mut world = failing_head_requests().await;
    world.partner.script(|_| Scripted::hang_up());
    world.call("Put", "a").await;
    world.partner.script(Received::numbered);
    world.run_for("5s", "1s").await;
    assert_eq!(world.partner.seen(), ["Put a", "Put a"]);
}
