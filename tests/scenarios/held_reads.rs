//! What becomes of calls behind a queue that does not move, and `while_queued`.

use presoak_test_support::{Got, Received, Scripted, World, assert_contains};

use crate::setup::{QUEUED, set_rate, soon, with_default_replies};

const PAY: &str = "operations.Pay.replay = true\ntimeout = '1h'\n";
const ASK: &str = "while_queued = 'ask'\n";

/// Write 1, a `Pay` that invalidates the whole service, is in doubt. The partner is up.
async fn behind_a_write_in_doubt(settings: &str) -> World {
    let mut world = with_default_replies(&format!("{settings}{PAY}")).await;
    world.partner.stop().await;
    world.call("Pay", "a").await;
    world.partner.resume();
    world.partner.script(|_| Scripted::hang_up());
    world.run_for("5s", "1s").await;
    assert_eq!(world.queue().await, ["in-doubt"]);
    world.partner.script(Received::numbered);
    world
}

#[track_caller]
fn assert_names_the_write(got: &Got, state: &str) {
    assert_eq!(got.cache_status(), "detail=queued-write");
    let named = format!("write 1 (`Pay` of `rates`) {state}");
    assert_contains(&got.field("faultstring"), &named);
}

#[tokio::test]
async fn a_call_behind_a_write_in_doubt_fails_at_once_and_names_it() {
    let world = behind_a_write_in_doubt("").await;
    assert_names_the_write(&soon(world.get("USD")).await, "is in doubt");
    assert_names_the_write(&soon(world.call("Set", "USD")).await, "is in doubt");
    assert_eq!(world.partner.calls(), 1);
}

#[tokio::test]
async fn a_read_does_not_wait_for_a_window_that_opens_after_its_timeout() {
    let world = with_default_replies(&format!("available = '12:00-13:00'\n{PAY}")).await;
    world.call("Pay", "a").await;
    assert_names_the_write(&soon(world.get("USD")).await, "is first in the queue");
}

#[tokio::test]
async fn with_ask_an_affected_read_goes_to_the_partner_and_is_not_stored() {
    let world = behind_a_write_in_doubt(ASK).await;
    for number in [2, 3] {
        let got = world.get("USD").await;
        assert_eq!(got.number(), number);
        assert_eq!(got.cache_status(), "fwd=bypass; detail=queued-write");
    }
    assert_eq!(world.stats().await.entries, 0);
}

#[tokio::test]
async fn with_ask_a_write_still_does_not_overtake() {
    let world = behind_a_write_in_doubt(ASK).await;
    assert_names_the_write(&world.call("Set", "USD").await, "is in doubt");
}

#[tokio::test]
async fn with_ask_the_default_reply_answers_in_an_outage() {
    let world = with_default_replies(&format!("{ASK}{QUEUED}")).await;
    world.partner.stop().await;
    set_rate(&world, "", "USD", "7").await;
    assert_eq!(world.get("USD").await.field("Value"), "7");

    world.partner.resume();
    assert_eq!(world.get("USD").await.number(), 1);
    assert_eq!(world.get("EUR").await.cache_status(), "fwd=miss; stored");
}

#[tokio::test]
async fn with_ask_check_does_not_warn_of_a_write_that_holds_a_whole_service() {
    for (setting, warns) in [("", true), (ASK, false)] {
        let world = with_default_replies(&format!("{setting}{PAY}")).await;
        let ran = world.folder.run(&["check"]);
        assert_eq!((ran.out + &ran.err).contains("a whole service, so"), warns);
    }
}
