//! `stale_while_revalidate`. The scenarios start at 10:00.

use presoak_test_support::{Scripted, World, eventually};

use crate::setup::READS;

/// Has an entry that is stale by half a minute.
async fn with_stale_entry(settings: &str) -> World {
    let own = "refresh = false\nstale_while_revalidate = '1m'";
    let world = World::new(&format!("{READS}{own}\n{settings}")).await;
    world.partner.script(|call| {
        call.answer(&format!(
            "<Number>{}</Number><Until>10:30:10</Until>",
            call.number
        ))
    });
    world.get("USD").await;
    world.skip("30m 30s");
    world
}

async fn until_fetches_have_ended(world: &World) {
    eventually("the fetches end", async || {
        world.running().cache.tasks.is_empty()
    })
    .await;
}

#[tokio::test]
async fn callers_get_the_stale_entry_while_one_call_fetches_it_anew() {
    let world = with_stale_entry("").await;
    world.partner.hold(1);
    for _ in 0..3 {
        let got = world.get("USD").await;
        assert_eq!(
            got.cache_status(),
            "hit; ttl=-30; detail=stale-while-revalidate"
        );
        assert_eq!(got.number(), 1);
    }
    world.partner.until_called(2).await;
    world.partner.release();
    until_fetches_have_ended(&world).await;
    let got = world.get("USD").await;
    assert_eq!(got.cache_status(), "hit; ttl=1800");
    assert_eq!(got.number(), 2);
    assert_eq!(world.partner.calls(), 2);
}

#[tokio::test]
async fn after_its_length_the_caller_waits() {
    let world = with_stale_entry("").await;
    world.skip("30s");
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn it_never_outlasts_an_invalidation() {
    let world = with_stale_entry("").await;
    world.call("SetRate", "USD").await;
    assert_eq!(world.get("USD").await.number(), 3);
}

#[tokio::test]
async fn it_never_outlasts_a_fixed_end_nor_answers_where_nothing_may_be_fetched() {
    for settings in [
        "expires_at = ['10:30']",
        "operations.GetRate.expires_from = 'Until'",
        "available = ['09:00-10:15']",
        "mode = 'fallback'",
    ] {
        let world = with_stale_entry(settings).await;
        assert_eq!(world.get("USD").await.number(), 2, "{settings}");
    }
}

#[tokio::test]
async fn refused_credentials_end_it() {
    let world = with_stale_entry("").await;
    world.partner.script(|_| Scripted::new(403, ""));
    assert_eq!(world.get("USD").await.number(), 1);
    until_fetches_have_ended(&world).await;
    world.catch_up().await;
    assert_eq!(world.get("USD").await.status, 403);
}

#[tokio::test]
async fn its_fetch_counts_against_the_budget() {
    let world = with_stale_entry("budget = '0/day'").await;
    assert_eq!(world.get("USD").await.number(), 1);
    until_fetches_have_ended(&world).await;
    assert_eq!(world.partner.calls(), 1);
}

#[tokio::test]
async fn its_fetches_back_off_after_replies_that_unless_rejects() {
    let world = with_stale_entry("operations.GetRate.unless = 'Busy'").await;
    world.partner.script(|call| call.answer("<Busy/>"));
    for _ in 0..25 {
        assert_eq!(world.get("USD").await.number(), 1);
        until_fetches_have_ended(&world).await;
        world.skip("1s");
    }
    assert_eq!(world.partner.calls(), 1 + 4, "after 0, 1, 3 and 11 seconds");
}
