//! Replicas, the breaker, Retry-After, `max_concurrent`, `default_reply`, and taking a service offline.

use futures_util::future::join_all;
use presoak_test_support::{Partner, Scripted, World, eventually};

use crate::READS;

const STALE: &str = "stale_if_error = '1d'\nrefresh = false\n";

pub async fn with_replies(settings: &str) -> World {
    let mut world = World::unstarted();
    world.folder.write(
        "rate.xml",
        "<Answer><Code>{{Code}}</Code><Value>{{write:Value | 'none'}}</Value></Answer>",
    );
    world
        .folder
        .write("ok.xml", "<Accepted><Code>{{Code}}</Code></Accepted>");
    world.configure("", "", &format!("{READS}{settings}"));
    world.start().await;
    world
}

#[tokio::test]
async fn a_read_goes_on_to_a_replica_and_a_write_only_if_it_never_left() {
    let replica = Partner::start();
    let world = World::new(&format!(
        "{READS}outage_faults = 'BUSY'\nreplicas = '{}'",
        replica.url()
    ))
    .await;
    world.partner.script(|call| {
        if call.field("Code") == "a" {
            Scripted::fault(500, "BUSY")
        } else {
            Scripted::hang_up()
        }
    });
    assert_eq!(
        (world.get("a").await.number(), world.get("b").await.number()),
        (1, 2)
    );
    assert_eq!(
        (
            world.call("Set", "a").await.status,
            world.call("Set", "b").await.status
        ),
        (500, 502)
    );
    world.partner.stop().await;
    assert_eq!(world.call("Set", "c").await.status, 200);
    assert_eq!(replica.seen(), ["GetRate a", "GetRate b", "Set c"]);
}

#[tokio::test]
async fn an_open_breaker_gives_the_stale_answer_without_a_call_and_is_probed_with_a_read() {
    let mut world = World::new(&format!("{READS}{STALE}")).await;
    world.get("USD").await;
    world.skip("1h");
    world.partner.script(|_| Scripted::new(504, ""));
    for _ in 0..9 {
        assert_eq!(world.get("USD").await.number(), 1);
    }
    assert_eq!(world.partner.calls(), 1 + 3);
    assert_eq!(
        (
            world.get("EUR").await.status,
            world.call("GetName", "x").await.status
        ),
        (504, 504),
        "no entry, so it is tried"
    );
    let probes = world.run_for("5m", "1s").await;
    assert!(
        probes
            .windows(2)
            .all(|pair| pair[1].duration_since(pair[0]).as_secs() <= 30)
            && probes.len() < 20
    );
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
        assert!(
            world
                .get("DE")
                .await
                .cache_status()
                .ends_with("stale-if-error")
        );
    }
    assert_eq!(
        (
            world.get("FR").await.number(),
            world.get("XX").await.field("faultstring").as_str()
        ),
        (9, "INVALID_INPUT")
    );
}

#[tokio::test]
async fn retry_after_is_honoured_in_seconds_and_as_a_date() {
    for until in ["120", "Fri, 01 Jan 2027 10:02:00 GMT"] {
        let mut world = World::new(READS).await;
        world
            .partner
            .script(move |_| Scripted::new(429, "").header("retry-after", until));
        assert_eq!(world.get("USD").await.status, 429);
        world.partner.script(|call| call.numbered());
        assert_eq!(world.run_for("100s", "10s").await, []);
        let (read, write) = (world.get("USD").await, world.call("Set", "USD").await);
        assert_eq!(
            (
                read.status,
                read.header("retry-after"),
                write.status,
                world.partner.calls()
            ),
            (503, "21", 503, 1)
        );
        world.skip("20s");
        assert_eq!(world.get("USD").await.number(), 2);
    }
}

#[tokio::test]
async fn no_more_than_max_concurrent_calls_are_in_flight() {
    let world = World::new(&format!("{READS}max_concurrent = 2")).await;
    world.get("known").await;
    world.partner.hold(9);
    let watch = async {
        world.partner.until_called(3).await;
        for _ in 0..20 {
            assert!(world.get("known").await.is_hit());
        }
        assert_eq!(world.partner.calls(), 3);
        world.partner.release();
    };
    let (answers, ()) = tokio::join!(
        join_all(["a", "b", "c", "d", "e"].map(|code| world.get(code))),
        watch
    );
    assert!(answers.iter().all(|got| got.status == 200));
}

#[tokio::test]
async fn a_default_reply_is_marked_escaped_not_stored_and_followed_by_the_real_answer() {
    let mut world = with_replies("operations.GetRate.default_reply = 'rate.xml'").await;
    world.partner.stop().await;
    let got = world.get("&lt;/Code>&amp;").await;
    assert_eq!(
        (got.status, got.cache_status(), got.field("Code").as_str()),
        (200, "fwd=miss; detail=default-reply", "</Code>&")
    );
    assert_eq!(
        (
            world.call("GetName", "x").await.status,
            world.stats().await.entries
        ),
        (502, 0)
    );
    world.start().await;
    world.partner.resume();
    world
        .partner
        .script(|call| call.answer("<Value>real</Value>"));
    assert_eq!(world.run_for("1m", "1s").await.len(), 1);
    let got = world.get("&lt;/Code>&amp;").await;
    assert!(got.is_hit() && got.field("Value") == "real");
}

#[tokio::test]
async fn a_service_that_is_offline_gets_no_call_across_a_restart() {
    let mut world = World::new(&format!("{READS}stale_if_error = '1d'")).await;
    world.get("USD").await;
    world.folder.run(&["offline", "rates"]).ok();
    eventually("it is offline", async || {
        world.running().cache.partner("rates").unwrap().is_offline()
    })
    .await;
    world.start().await;
    assert_eq!(world.run_for("1h", "5m").await, []);
    assert_eq!(
        (
            world.get("USD").await.number(),
            world.call("Set", "x").await.cache_status()
        ),
        (1, "fwd=bypass; detail=write")
    );
    assert!(
        world
            .get("EUR")
            .await
            .field("faultstring")
            .contains("offline")
    );
    world.folder.run(&["online", "rates"]).ok();
    assert_eq!(world.run_for("2s", "1s").await.len(), 1);
    assert_eq!(world.partner.seen(), ["GetRate USD"; 2]);
}

#[tokio::test]
async fn one_read_that_always_fails_does_not_keep_the_partner_down() {
    let mut world = with_replies("operations.GetRate.default_reply = 'rate.xml'").await;
    world.partner.script(|call| {
        if call.field("Code") == "bad" {
            Scripted::new(500, "")
        } else {
            call.numbered()
        }
    });
    world.get("bad").await;
    world.run_for("2m", "5s").await;
    assert_eq!(world.get("USD").await.cache_status(), "fwd=miss; stored");
    for _ in 0..3 {
        world.get("bad").await;
    }
    assert!(
        world
            .get("EUR")
            .await
            .cache_status()
            .ends_with("default-reply")
    );
    world.run_for("2s", "1s").await;
    assert_eq!(world.get("CHF").await.cache_status(), "fwd=miss; stored");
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

#[tokio::test]
async fn online_ends_a_retry_after() {
    let world = World::new(READS).await;
    world
        .partner
        .script(|_| Scripted::new(429, "").header("retry-after", "3600"));
    world.get("USD").await;
    world.partner.script(|call| call.numbered());
    assert!(
        world
            .get("USD")
            .await
            .text()
            .contains("Retry-After ends in")
    );
    presoak_test_support::Post::new(world.admin("/api/services/rates/online"), "")
        .send()
        .await;
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn a_queued_write_whose_reply_is_too_large_to_read_is_in_doubt() {
    let mut world = World::unstarted();
    world.configure("max_reply = '1 KiB'", "", "operations.Log.replay = true");
    world.start().await;
    world.partner.stop().await;
    assert_eq!(world.call("Log", "a").await.status, 202);
    world
        .partner
        .script(|_| Scripted::fault(200, &"x".repeat(2000)));
    world.partner.resume();
    world.run_for("1m", "10s").await;
    assert_eq!(world.queue().await, ["in-doubt"]);
}
