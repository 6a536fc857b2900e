//! What an edge fetches before a planned outage of its link.

use std::time::Duration;

use presoak_edge::Hoarder;
use presoak_test_support::{Post, World, request};

use crate::edge::{start_edge, start_hub};
use crate::plans::{KEY, invoke, process};
use crate::setup::calls_for;

/// The hoarder waits for its pace on the edge's clock, so that clock must creep on while it works.
async fn hoard(hoarder: &mut Hoarder, edge: &World) {
    let move_the_clock = async {
        loop {
            tokio::time::sleep(Duration::from_millis(1)).await;
            edge.skip("10us");
        }
    };
    tokio::select! {
        () = hoarder.tick() => {}
        () = move_the_clock => {}
    }
}

#[tokio::test]
async fn before_a_planned_outage_it_hoards_the_smallest_within_its_budget() {
    let hub = start_hub("").await;
    hub.partner.script(|call| {
        let padding = "<a/>".repeat(call.field("Code").parse().unwrap());
        call.answer(&format!("<Number>{}</Number>{padding}", call.number))
    });
    let (mut edge, relay) =
        start_edge(&hub, "offline = '10:25-10:45'\nhoard_budget = '5 KiB'").await;
    for size in ["900", "1", "100"] {
        edge.get(size).await;
    }
    edge.until_prefetched().await;
    edge.start().await;
    let mut hoarder = edge.hoarder();
    for (step, calls) in [("20m", 3), ("299s", 5)] {
        hub.skip(step);
        edge.skip(step);
        hoard(&mut hoarder, &edge).await;
        assert_eq!(hub.partner.calls(), calls);
    }
    relay.is_down.send_replace(true);
    edge.skip("15m");
    assert_eq!(edge.get("1").await.status, 200);
    assert_eq!(edge.get("100").await.status, 200);
    assert_eq!(edge.get("900").await.status, 502);
}

const OUTAGE: &str = "offline = '10:25-10:45'\n";

/// Has the edge save what it has learned, and hoard just before `OUTAGE`.
async fn hoard_for_outage(hub: &World, edge: &mut World) {
    edge.until_prefetched().await;
    edge.start().await;
    let until_outage = "2027-01-01T10:24:59Z".parse::<jiff::Timestamp>().unwrap();
    for clock in [&hub.clock, &edge.clock] {
        clock.advance(until_outage.duration_since(clock.now()));
    }
    hoard(&mut edge.hoarder(), edge).await;
}

#[tokio::test]
async fn it_hoards_keys_that_come_back_and_no_one_off_keys() {
    let hub = start_hub("").await;
    let (mut edge, _relay) = start_edge(&hub, OUTAGE).await;
    for code in 0..30 {
        edge.get(&format!("once{code}")).await;
    }
    for _ in 0..5 {
        edge.get("often").await;
        edge.flush().await;
        edge.skip("4m");
    }
    hoard_for_outage(&hub, &mut edge).await;
    assert_eq!(calls_for(&hub, "once"), 30);
    assert_eq!(calls_for(&hub, "often"), 2);
}

#[tokio::test]
async fn priority_decides_what_fits_into_the_hoard_budget() {
    let hub = start_hub("").await;
    let settings = format!(
        "{OUTAGE}hoard_budget = '900 B'\n[services.rates.operations.GetName]\npriority = 5"
    );
    let (mut edge, _relay) = start_edge(&hub, &settings).await;
    edge.get("r").await;
    edge.call("GetName", "name").await;
    hoard_for_outage(&hub, &mut edge).await;
    assert_eq!(calls_for(&hub, "r"), 1);
    assert_eq!(calls_for(&hub, "name"), 2);
}

#[tokio::test]
async fn what_was_purged_is_not_hoarded() {
    let hub = start_hub("").await;
    let (mut edge, _relay) = start_edge(&hub, OUTAGE).await;
    edge.get("USD").await;
    edge.flush().await;
    edge.folder.run_beside(&["purge"]).await.ok();
    hoard_for_outage(&hub, &mut edge).await;
    assert_eq!(hub.partner.calls(), 1);
}

#[tokio::test]
async fn it_hoards_what_a_plan_says_will_follow_for_the_same_caller_only() {
    let hub = start_hub("").await;
    let (mut edge, _relay) = start_edge(&hub, OUTAGE).await;
    let activities = [invoke("GetA", KEY), invoke("GetB", KEY)];
    edge.folder.write("in/Quote.bpel", process(&activities));
    edge.folder.edit(
        "presoak.toml",
        "reads =",
        "partner_links = 'Rates'\nreads =",
    );
    edge.folder.edit(
        "presoak.toml",
        "[parent]",
        "[prefetch]\nplans = ['out']\n[parent]",
    );
    edge.folder.run(&["rewrite", "in", "--out", "out"]).ok();
    edge.start().await;
    let call = |edge: &World, operation, code| {
        Post::new(edge.url("/soap/rates/Quote"), request(operation, code))
    };
    for (operation, code) in [("GetA", "first"), ("GetB", "first"), ("GetA", "second")] {
        call(&edge, operation, code).send().await;
        edge.until_prefetched().await;
    }
    let others = call(&edge, "GetA", "private").header("authorization", "Basic eA==");
    others.send().await;
    hoard_for_outage(&hub, &mut edge).await;
    assert!(call(&edge, "GetB", "second").send().await.is_hit());
    assert_eq!(calls_for(&hub, "private"), 2, "only `GetA`, twice");
}
