//! `observe` and `fallback`.

use futures_util::future::join_all;
use presoak_test_support::{Partner, Post, Scripted, World, assert_contains, request};

use crate::advising::observing;
use crate::setup::{FAST, PREFETCH, QUEUED, READS, edge_of, set_rate, with_default_replies};

const OBSERVED: &str = "fwd=bypass; detail=observe";

#[tokio::test]
async fn an_observed_read_reaches_the_partner_once_for_each_call() {
    let mut world = World::new(&format!("{READS}mode = 'observe'")).await;
    for number in 1..=3 {
        let got = world.get("USD").await;
        assert_eq!(got.cache_status(), OBSERVED);
        assert_eq!(got.number(), number);
    }
    world.run_for("2h", "10m").await;
    assert_eq!(world.partner.calls(), 3);
    assert_eq!(world.stats().await.entries, 0);
}

#[tokio::test]
async fn calls_at_the_same_time_each_reach_the_partner() {
    for mode in ["observe", "fallback"] {
        let world = World::new(&format!("{READS}mode = '{mode}'")).await;
        world.partner.hold(3);
        let release = async {
            world.partner.until_called(3).await;
            world.partner.release();
        };
        let (answers, ()) = tokio::join!(join_all([(); 3].map(|()| world.get("USD"))), release);
        let mut numbers: Vec<usize> = answers.iter().map(|got| got.number()).collect();
        numbers.sort();
        assert_eq!(numbers, [1, 2, 3], "{mode}");
    }
}

#[tokio::test]
async fn an_observed_read_invalidates_nothing() {
    let world = World::new(&format!("{READS}operations.GetNews.mode = 'observe'")).await;
    world.get("USD").await;
    assert_eq!(world.call("GetNews", "all").await.cache_status(), OBSERVED);
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn observing_neither_uses_nor_refreshes_what_was_stored_before() {
    let mut world = World::unstarted();
    world.folder.write("warm.xml", request("GetRate", "EUR"));
    world.configure(
        "",
        "",
        &format!("{READS}{FAST}warm = 'warm.xml'\nstale_if_error = '1d'"),
    );
    world.start().await;
    world.get("USD").await;

    world.start_observing().await;
    assert_eq!(world.get("USD").await.number(), 2);
    world.run_for("1h", "5m").await;
    assert_eq!(world.partner.calls(), 2);
    world.partner.stop().await;
    assert_eq!(world.get("USD").await.status, 502);
}

#[tokio::test]
async fn refreshes_go_on_once_observing_has_ended() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.start_observing().await;
    world.run_for("30m", "5m").await;
    world.start().await;
    world.run_for("1m", "10s").await;
    assert_eq!(world.partner.calls(), 2);
}

#[tokio::test]
async fn a_write_that_is_observed_still_invalidates() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.start_observing().await;
    world.call("SetRate", "USD").await;
    world.start().await;
    assert_eq!(world.get("USD").await.number(), 3);
}

#[tokio::test]
async fn observing_queues_nothing_new_and_delivers_what_was_queued() {
    let mut world = with_default_replies(&format!("{FAST}{QUEUED}")).await;
    world.partner.stop().await;
    set_rate(&world, "", "USD", "1").await;
    world.start_observing().await;
    world.partner.resume();
    world.run_for("1m", "10s").await;
    assert_eq!(world.partner.seen(), ["SetRate USD"]);

    world.partner.stop().await;
    assert_eq!(set_rate(&world, "", "EUR", "2").await.status, 502);
    assert_eq!(world.get("EUR").await.status, 502);
    assert!(world.queue().await.is_empty());
}

#[tokio::test]
async fn an_observed_call_gets_the_partners_own_outage() {
    let replica = Partner::start();
    let mut world = observing(&format!("{READS}replicas = ['{}']", replica.url())).await;
    world
        .partner
        .script(|_| Scripted::new(503, "later").header("retry-after", "3600"));
    for operation in ["GetRate", "SetRate"].repeat(5) {
        assert_eq!(world.call(operation, "USD").await.text(), "later");
    }
    world.run_for("2h", "10m").await;
    assert_eq!(world.partner.calls(), 10);
    assert_eq!(world.partner.probes(), 0);
    assert_eq!(replica.calls(), 0);
}

#[tokio::test]
async fn only_a_read_in_cache_mode_is_prefetched() {
    for (mode, is_prefetched) in [("cache", true), ("observe", false), ("fallback", false)] {
        let world = World::new(&format!(
            "{PREFETCH}{FAST}operations.GetScore.mode = '{mode}'"
        ))
        .await;
        for number in 0..8 {
            for operation in ["GetCustomer", "GetScore"] {
                world.call(operation, &format!("customer-{number}")).await;
                world.until_prefetched().await;
            }
            world.skip("1m");
        }
        assert_eq!(
            world.stats().await.total.prefetches_made > 0,
            is_prefetched,
            "{mode}"
        );
    }
}

#[tokio::test]
async fn serve_observe_overrules_the_config_also_after_a_reload() {
    let world = World::unstarted();
    world.configure("", "", &format!("{READS}operations.GetRate.mode = 'cache'"));
    let served = world.folder.serve(&["serve", "--observe"]);
    let get = || served.post("rates", request("GetRate", "USD")).send();
    assert_eq!(get().await.cache_status(), OBSERVED);
    assert_eq!(
        Post::new(served.admin("/api/reload"), "")
            .send()
            .await
            .status,
        200
    );
    assert_eq!(get().await.cache_status(), OBSERVED);
}

#[tokio::test]
async fn a_hub_only_observes_the_calls_of_an_edge_that_does() {
    let hub = with_default_replies(&format!("{QUEUED}[edges]\ntoken = 'secret'")).await;
    let edge = edge_of(&hub, "mode = 'observe'").await;
    hub.get("USD").await;
    assert_eq!(edge.get("USD").await.number(), 2);
    edge.get("EUR").await;
    assert_eq!(hub.stats().await.entries, 1);

    hub.partner.stop().await;
    assert_eq!(edge.get("USD").await.status, 502);
    assert_eq!(set_rate(&edge, "", "USD", "1").await.status, 502);
    assert!(hub.queue().await.is_empty());
}

#[tokio::test]
async fn fallback_always_asks_and_has_the_last_reply_for_an_outage() {
    let mut world = World::new(&format!("{READS}mode = 'fallback'\nstale_if_error = '1h'")).await;
    assert_eq!(world.get("USD").await.number(), 1);
    assert_eq!(world.get("USD").await.number(), 2);
    world.run_for("80m", "5m").await;
    assert_eq!(world.partner.calls(), 2, "nothing is refreshed");

    world.partner.stop().await;
    let in_outage = world.get("USD").await;
    assert_contains(in_outage.cache_status(), "detail=stale-if-error");
    assert_eq!(in_outage.number(), 2);
    world.skip("10m");
    assert_eq!(world.get("USD").await.status, 502);
}

#[tokio::test]
async fn a_write_removes_the_entry_that_fallback_keeps() {
    let world = World::new(&format!("{READS}mode = 'fallback'")).await;
    world.get("USD").await;
    world.call("SetRate", "USD").await;
    world.partner.stop().await;
    assert_eq!(world.get("USD").await.status, 502);
}

#[tokio::test]
async fn only_an_observed_read_needs_no_expiry() {
    let world = World::unstarted();
    world.configure("", "", "reads = 'GetRate'\nmode = 'observe'");
    assert_contains(&world.folder.run(&["check"]).ok(), "observed");
    world.configure("", "", "reads = 'GetRate'\nmode = 'fallback'");
    assert_contains(&world.folder.run(&["check"]).error(), "no `expiry`");
    world.configure("", "", &format!("{READS}mode = 'watch'"));
    assert_contains(&world.folder.run(&["check"]).error(), "\"observe\"");
}
