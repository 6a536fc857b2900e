//! An edge and its hub, with a bad link between.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use presoak_test_support::{Cut, Relay, Scripted, World, assert_contains, eventually, request};

const SERVICE: &str =
    "reads = 'Get*'\nexpiry = '30m'\nrefresh = false\nbackground_limit = '2000000/s'
operations.Set.invalidates = [{ operation = 'GetRate', match = { Code = 'Code' } }]
operations.Log = { replay = true, invalidates = [] }\noperations.GetPublic.shared = true\n";

/// `settings` go under the service.
pub async fn start_hub(settings: &str) -> World {
    World::new(&format!("{SERVICE}{settings}\n[edges]\ntoken = 'right'")).await
}

/// Returns the edge, and its link to the hub. `settings` go under `[parent]`.
pub async fn start_edge(hub: &World, settings: &str) -> (World, Arc<Relay>) {
    let relay = Relay::start(hub.address(), Duration::from_millis(1), 1e7).await;
    let token = if settings.contains("token") {
        ""
    } else {
        "token = 'right'"
    };
    let parent = format!("[parent]\nurl = 'http://{}'\n{token}", relay.address);
    let edge = World::new(&format!("{SERVICE}{parent}\n{settings}")).await;
    (edge, relay)
}

#[tokio::test]
async fn an_entry_from_the_hub_keeps_its_age() {
    let hub = start_hub("").await;
    hub.get("USD").await;
    hub.skip("20m");
    let (edge, _) = start_edge(&hub, "").await;
    let miss = edge.get("USD").await;
    assert_eq!(miss.number(), 1);
    assert_eq!(miss.header("age"), "1200");
    let hit = edge.get("USD").await;
    assert!(hit.is_hit());
    assert_eq!(hit.header("age"), "1200");
}

#[tokio::test]
async fn another_caller_at_an_edge_gets_its_own_answer_through_the_hub() {
    let hub = start_hub("").await;
    hub.get("USD").await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.get("USD").await;
    let post = edge.post(request("GetRate", "USD"));
    let got = post.header("authorization", "Basic eA==").send().await;
    assert_eq!(got.number(), 2);
    assert_eq!(hub.partner.calls(), 2);
    assert_eq!(edge.partner.calls(), 0);
}

#[tokio::test]
async fn a_wrong_token_is_refused() {
    let hub = start_hub("").await;
    hub.get("USD").await;
    let (edge, _) = start_edge(&hub, "token = 'wrong'").await;
    let got = edge.get("USD").await;
    assert_contains(&got.field("faultstring"), "`token` is not the one");
    assert_eq!(hub.partner.calls(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_probe_accepts_the_right_token() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "").await;
    let ran = edge.folder.run(&["check", "--probe"]);
    assert_eq!(ran.status, 0, "{ran:?}");
    assert_contains(&(ran.out + &ran.err), "takes the token");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_probe_tells_a_wrong_token() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "token = 'wrong'").await;
    let ran = edge.folder.run(&["check", "--probe"]);
    assert_eq!(ran.status, 1, "{ran:?}");
    assert_contains(&(ran.out + &ran.err), "refuses `token`");
}

#[tokio::test]
async fn a_write_in_doubt_is_on_record_once() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "").await;
    hub.partner.script(|_| Scripted::new(504, ""));
    assert_eq!(edge.call("Log", "a").await.status, 504);
    assert_eq!(edge.queue().await, ["in-doubt"]);
    assert_eq!(hub.queue().await.len(), 0);
}

#[tokio::test]
async fn invalidations_reach_an_edge_even_across_a_cut_and_a_restart() {
    let hub = start_hub("").await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    for code in ["a", "b", "c"] {
        edge.get(code).await;
    }
    hub.call("Set", "a").await;
    eventually("it has arrived", async || !edge.get("a").await.is_hit()).await;

    relay.is_down.send_replace(true);
    hub.call("Set", "b").await;
    edge.start().await;
    assert!(edge.get("b").await.is_hit());
    relay.is_down.send_replace(false);
    eventually("it has caught up", async || {
        edge.get("b").await.number() != 2
    })
    .await;
    assert_eq!(edge.get("c").await.number(), 3);
}

#[tokio::test]
async fn an_edge_drops_all_entries_when_its_hub_has_another_change_log() {
    let hub = start_hub("").await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    edge.get("a").await;
    assert_eq!(edge.stats().await.entries, 1);
    let other_hub = start_hub("").await;
    *relay.target.lock() = other_hub.address();
    relay.is_down.send_replace(true);
    edge.start().await;
    relay.is_down.send_replace(false);
    eventually("no entry is left", async || edge.stats().await.entries == 0).await;
}

#[tokio::test]
async fn wherever_the_link_breaks_a_write_is_carried_out_once_and_answered() {
    let hub = start_hub("").await;
    let (edge, relay) = start_edge(&hub, "").await;
    edge.get("first").await;
    let mut calls = 1;
    for cut in [
        Cut::BeforeRequest,
        Cut::DuringRequest,
        Cut::WhileWaiting,
        Cut::DuringReply,
    ] {
        *relay.cut.lock() = Some(cut);
        calls += 1;
        assert_eq!(edge.call("Set", "x").await.number(), calls, "{cut:?}");
        assert_eq!(hub.partner.calls(), calls, "{cut:?}");
        assert_eq!(*relay.cut.lock(), None, "the link never broke");
    }
}

#[tokio::test]
async fn with_the_link_down_writes_are_queued_and_then_delivered_once() {
    let hub = start_hub("").await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    edge.get("USD").await;
    hub.partner.hold(1);
    let cut = async {
        hub.partner.until_called(2).await;
        relay.is_down.send_replace(true);
        hub.partner.release();
    };
    let (under_way, ()) = tokio::join!(edge.call("Log", "a"), cut);
    assert_eq!(under_way.status, 202);
    assert_eq!(edge.call("Log", "b").await.status, 202);
    assert_eq!(edge.get("USD").await.number(), 1);
    relay.is_down.send_replace(false);
    edge.run_for("1m", "5s").await;
    assert_eq!(hub.partner.seen(), ["GetRate USD", "Log a", "Log b"]);
    assert_eq!(edge.queue().await.len(), 0);
}

/// Makes three reads on one key, the last of them `shared`. Returns which of them hit.
async fn run_sequence(edge: &World, key: &str) -> Vec<bool> {
    let mut hits = Vec::new();
    for operation in ["GetA", "GetB", "GetPublic"] {
        hits.push(edge.call(operation, key).await.is_hit());
    }
    hits
}

/// A hub that has learned the sequence from an edge of its own.
async fn hub_that_knows_the_sequence() -> World {
    let hub = start_hub("prefetch = true").await;
    let (mut edge, _) = start_edge(&hub, "").await;
    for key in ["k", "l", "m", "n", "o", "p"] {
        run_sequence(&edge, key).await;
    }
    edge.stop().await;
    hub
}

#[tokio::test]
async fn a_learned_sequence_costs_one_round_trip() {
    let hub = start_hub("prefetch = true").await;
    let (edge, relay) = start_edge(&hub, "").await;
    for key in ["k", "l", "m"] {
        run_sequence(&edge, key).await;
    }
    for key in ["n", "o", "p"] {
        let before = relay.calls.load(SeqCst);
        assert_eq!(run_sequence(&edge, key).await, [false, true, true]);
        assert_eq!(relay.calls.load(SeqCst) - before, 1);
    }
}

#[tokio::test]
async fn only_rules_and_shared_requests_pass_between_edges() {
    let hub = hub_that_knows_the_sequence().await;
    let (edge, _) = start_edge(&hub, "").await;
    assert_eq!(run_sequence(&edge, "q").await, [false, false, true]);
    assert_eq!(run_sequence(&edge, "r").await, [false, true, true]);
}

#[tokio::test]
async fn an_edge_that_may_waste_nothing_is_sent_nothing_ahead() {
    let hub = hub_that_knows_the_sequence().await;
    let metered = "prices = { '09:00-11:00' = 1000 }\nmax_waste = 0";
    let (edge, _) = start_edge(&hub, metered).await;
    assert_eq!(run_sequence(&edge, "s").await, [false; 3]);
    assert_eq!(run_sequence(&edge, "t").await, [false; 3]);
}

#[tokio::test]
async fn a_new_edge_starts_with_the_shared_entries_that_need_no_credentials() {
    let hub = start_hub("").await;
    hub.call("GetPublic", "open").await;
    let private = hub.post(request("GetPublic", "private"));
    private.header("cookie", "a=b").send().await;
    hub.get("unshared").await;
    let (edge, _) = start_edge(&hub, "").await;
    eventually("it is warm", async || edge.stats().await.entries > 0).await;
    assert!(edge.call("GetPublic", "open").await.is_hit());
    assert_eq!(edge.stats().await.entries, 1);
}
