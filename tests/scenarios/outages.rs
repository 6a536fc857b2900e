//! Stale answers, replicas, the breaker, Retry-After, `max_concurrent`, and taking a service
//! offline.

use futures_util::future::join_all;
use presoak_test_support::{Partner, Post, Scripted, World, assert_contains, eventually};

use crate::setup::{READS, with_default_replies};

const STALE: &str = "stale_if_error = '1d'\nrefresh = false\n";

#[tokio::test]
async fn every_kind_of_outage_gets_the_stale_entry_but_a_fault_does_not() {
    let settings = format!("{READS}stale_if_error = '1h'\noutage_faults = ['BUSY']");
    for outage in [
        Scripted::fault(429, "later"),
        Scripted::fault(502, "later"),
        Scripted::fault(503, "later"),
        Scripted::fault(504, "later"),
        Scripted::new(500, "<html/>"),
        Scripted::fault(200, "BUSY now"),
        Scripted::hang_up(),
    ] {
        let world = World::new(&settings).await;
        world.get("USD").await;
        world.skip("31m");
        world
            .partner
            .script(|_| Scripted::fault(500, "no such rate"));
        assert_eq!(world.get("USD").await.field("faultstring"), "no such rate");
        world.partner.script(move |_| outage.clone());
        let stale = world.get("USD").await;
        assert_eq!(stale.number(), 1);
        assert_eq!(stale.header("age"), "1860");
        assert_eq!(
            stale.cache_status(),
            "fwd=stale; ttl=-60; detail=stale-if-error"
        );
    }
}

#[tokio::test]
async fn past_stale_if_error_an_outage_is_a_fault() {
    let world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    world.get("USD").await;
    world.partner.stop().await;
    world.skip("89m");
    assert_eq!(world.get("USD").await.number(), 1);
    world.skip("1m");
    let failed = world.get("USD").await;
    assert_eq!(failed.status, 502);
    assert_eq!(failed.cache_status(), "fwd=stale; detail=unreachable");
    let fault = failed.field("faultstring");
    assert!(fault.ends_with("The call was not sent, and is safe to repeat."));
}

#[tokio::test]
async fn a_caller_who_was_refused_gets_no_stale_answer() {
    let world = World::new(&format!("{READS}{STALE}")).await;
    world.get("USD").await;
    world.skip("1h");
    for status in [401, 503] {
        world.partner.script(move |_| Scripted::new(status, ""));
        assert_eq!(world.get("USD").await.status, status);
    }
}

/// The partner answers the code `a` with a listed fault, and hangs up on any other.
async fn failing_partner_with(replica: &Partner) -> World {
    let settings = format!("outage_faults = 'BUSY'\nreplicas = '{}'", replica.url());
    let world = World::new(&format!("{READS}{settings}")).await;
    world
        .partner
        .script(|call| match call.field("Code").as_str() {
            "a" => Scripted::fault(500, "BUSY"),
            _ => Scripted::hang_up(),
        });
    world
}

#[tokio::test]
async fn a_read_goes_on_to_a_replica() {
    let replica = Partner::start();
    let world = failing_partner_with(&replica).await;
    assert_eq!(world.get("a").await.number(), 1);
    assert_eq!(world.get("b").await.number(), 2);
    assert_eq!(replica.seen(), ["GetRate a", "GetRate b"]);
}

#[tokio::test]
async fn a_write_goes_on_to_a_replica_only_if_it_never_left() {
    let replica = Partner::start();
    let world = failing_partner_with(&replica).await;
    assert_eq!(world.call("Set", "a").await.status, 500);
    assert_eq!(world.call("Set", "b").await.status, 502);
    world.partner.stop().await;
    assert_eq!(world.call("Set", "c").await.status, 200);
    assert_eq!(replica.seen(), ["Set c"]);
}

/// Has a stale entry for `USD`. Its partner answers 504, and has done so three times.
async fn with_an_open_breaker() -> World {
    let world = World::new(&format!("{READS}{STALE}")).await;
    world.get("USD").await;
    world.skip("1h");
    world.partner.script(|_| Scripted::new(504, ""));
    for _ in 0..3 {
        assert_eq!(world.get("USD").await.number(), 1);
    }
    world
}

#[tokio::test]
async fn an_open_breaker_gives_the_stale_answer_without_a_call() {
    let world = with_an_open_breaker().await;
    for _ in 0..6 {
        assert_eq!(world.get("USD").await.number(), 1);
    }
    assert_eq!(world.partner.calls(), 1 + 3);
}

#[tokio::test]
async fn an_open_breaker_lets_a_read_without_an_entry_try() {
    let world = with_an_open_breaker().await;
    assert_eq!(world.get("EUR").await.status, 504);
    assert_eq!(world.call("GetName", "x").await.status, 504);
}

#[tokio::test]
async fn an_open_breaker_is_probed_with_a_read_until_the_partner_is_back() {
    let mut world = with_an_open_breaker().await;
    world.get("EUR").await;
    world.call("GetName", "x").await;
    let probes = world.run_for("5m", "1s").await;
    for pair in probes.windows(2) {
        assert!(pair[1].duration_since(pair[0]).as_secs() <= 30);
    }
    assert!(probes.len() < 20);
    assert!(world.partner.last().element().starts_with("Get"));
    world.partner.script(|call| call.numbered());
    assert_eq!(world.run_for("2m", "1s").await.len(), 1);
    assert_eq!(world.get("USD").await.cache_status(), "fwd=stale; stored");
}

#[tokio::test]
async fn a_listed_fault_is_an_outage_of_that_request_alone() {
    let world = World::new(&format!("{READS}{STALE}outage_faults = ['MS_UNAVAILABLE']")).await;
    join_all(["DE", "FR", "XX"].map(|code| world.get(code))).await;
    world.skip("1h");
    world
        .partner
        .script(|call| match call.field("Code").as_str() {
            "DE" => Scripted::fault(200, "MS_UNAVAILABLE"),
            "XX" => Scripted::fault(500, "INVALID_INPUT"),
            _ => call.numbered(),
        });
    for _ in 0..5 {
        let got = world.get("DE").await;
        assert!(got.cache_status().ends_with("stale-if-error"));
    }
    assert_eq!(world.get("FR").await.number(), 9);
    assert_eq!(world.get("XX").await.field("faultstring"), "INVALID_INPUT");
}

#[tokio::test]
async fn one_read_that_always_fails_does_not_keep_the_partner_down() {
    let mut world = with_default_replies("operations.GetRate.default_reply = 'rate.xml'").await;
    world
        .partner
        .script(|call| match call.field("Code").as_str() {
            "bad" => Scripted::new(500, ""),
            _ => call.numbered(),
        });
    world.get("bad").await;
    world.run_for("2m", "5s").await;
    assert_eq!(world.get("USD").await.cache_status(), "fwd=miss; stored");
    for _ in 0..3 {
        world.get("bad").await;
    }
    let while_open = world.get("EUR").await;
    assert!(while_open.cache_status().ends_with("default-reply"));
    world.run_for("2s", "1s").await;
    assert_eq!(world.get("CHF").await.cache_status(), "fwd=miss; stored");
}

#[tokio::test]
async fn retry_after_is_honoured_in_seconds_and_as_a_date() {
    // The partner's clock is an hour ahead.
    for until in ["120", "Fri, 01 Jan 2027 11:02:00 GMT"] {
        let mut world = World::new(READS).await;
        world.partner.script(move |_| {
            Scripted::new(429, "")
                .header("retry-after", until)
                .header("date", "Fri, 01 Jan 2027 11:00:00 GMT")
        });
        assert_eq!(world.get("USD").await.status, 429);
        world.partner.script(|call| call.numbered());
        assert_eq!(world.run_for("100s", "10s").await, []);
        let read = world.get("USD").await;
        assert_eq!(read.status, 503);
        assert_eq!(read.header("retry-after"), "21");
        assert_eq!(world.call("Set", "USD").await.status, 503);
        assert_eq!(world.partner.calls(), 1);
        world.skip("20s");
        assert_eq!(world.get("USD").await.number(), 2);
    }
}

#[tokio::test]
async fn online_ends_a_retry_after() {
    let world = World::new(READS).await;
    world
        .partner
        .script(|_| Scripted::new(429, "").header("retry-after", "3600"));
    world.get("USD").await;
    world.partner.script(|call| call.numbered());
    assert_contains(&world.get("USD").await.text(), "Retry-After ends in");
    let online = world.admin("/api/services/rates/online");
    Post::new(online, "").send().await;
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn no_more_than_max_concurrent_calls_are_in_flight() {
    let world = World::new(&format!("{READS}max_concurrent = 2")).await;
    world.get("known").await;
    world.partner.hold(9);
    let misses = join_all(["a", "b", "c", "d", "e"].map(|code| world.get(code)));
    let watch = async {
        world.partner.until_called(3).await;
        for _ in 0..20 {
            assert!(world.get("known").await.is_hit());
        }
        assert_eq!(world.partner.calls(), 3);
        world.partner.release();
    };
    let (answers, ()) = tokio::join!(misses, watch);
    for got in answers {
        assert_eq!(got.status, 200);
    }
}

#[tokio::test]
async fn a_service_that_is_offline_gets_no_call_across_a_restart() {
    let mut world = World::new(&format!("{READS}stale_if_error = '1d'")).await;
    world.get("USD").await;
    world.folder.run(&["offline", "rates"]).ok();
    eventually("it is offline", async || world.is_offline()).await;
    world.start().await;
    assert_eq!(world.run_for("1h", "5m").await, []);
    assert_eq!(world.get("USD").await.number(), 1);
    let write = world.call("Set", "x").await;
    assert_eq!(write.cache_status(), "fwd=bypass; detail=write");
    assert_contains(&world.get("EUR").await.field("faultstring"), "offline");
    world.folder.run(&["online", "rates"]).ok();
    assert_eq!(world.run_for("2s", "1s").await.len(), 1);
    assert_eq!(world.partner.seen(), ["GetRate USD"; 2]);
}
