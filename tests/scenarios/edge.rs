//! An edge and its hub, with a bad link between.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use presoak_daemon::Hoarder;
use presoak_test_support::{Cut, Relay, Scripted, World, eventually, request};

const SERVICE: &str =
    "reads = 'Get*'\nexpiry = '30m'\nrefresh = false\nbackground_limit = '2000000/s'
operations.Set.invalidates = [{ operation = 'GetRate', match = { Code = 'Code' } }]
operations.Log = { replay = true, invalidates = [] }\noperations.GetPublic.shared = true\n";

async fn hub(more: &str) -> World {
    World::new(&format!("{SERVICE}{more}\n[edges]\ntoken = 'right'")).await
}

async fn edge(hub: &World, parent: &str) -> (World, Arc<Relay>) {
    let (relay, mut edge) = (
        Relay::start(hub.address(), Duration::from_millis(1), 1e7).await,
        World::unstarted(),
    );
    let token = if parent.contains("token") {
        ""
    } else {
        "token = 'right'"
    };
    edge.configure(
        "",
        "",
        &format!(
            "{SERVICE}[parent]\nurl = 'http://{}'\n{token}\n{parent}",
            relay.address
        ),
    );
    edge.start().await;
    (edge, relay)
}

#[tokio::test]
async fn an_entry_keeps_its_age_and_its_caller_and_a_wrong_token_is_refused() {
    let hub = hub("").await;
    hub.get("USD").await;
    hub.skip("20m");
    let ((edge, _), (stranger, _)) = (edge(&hub, "").await, edge(&hub, "token = 'wrong'").await);
    let (miss, hit) = (edge.get("USD").await, edge.get("USD").await);
    assert_eq!(
        (
            miss.number(),
            miss.header("age"),
            hit.header("age"),
            hit.is_hit()
        ),
        (1, "1200", "1200", true)
    );
    assert_eq!(
        edge.post(request("GetRate", "USD"))
            .header("authorization", "Basic eA==")
            .send()
            .await
            .number(),
        2
    );
    assert!(
        stranger
            .get("USD")
            .await
            .field("faultstring")
            .contains("`token` is not the one")
    );
    assert_eq!((hub.partner.calls(), edge.partner.calls()), (2, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_probe_tells_a_wrong_token() {
    let hub = hub("").await;
    for (parent, status, finding) in [
        ("", 0, "takes the token"),
        ("token = 'wrong'", 1, "refuses `token`"),
    ] {
        let ran = edge(&hub, parent).await.0.folder.run(&["check", "--probe"]);
        assert!(
            ran.status == status && (ran.out + &ran.err).contains(finding),
            "{parent}"
        );
    }
}

#[tokio::test]
async fn a_write_in_doubt_is_on_record_once() {
    let hub = hub("").await;
    let (edge, _) = edge(&hub, "").await;
    hub.partner.script(|_| Scripted::new(504, ""));
    assert_eq!(edge.call("Log", "a").await.status, 504);
    assert_eq!(
        (edge.queue().await, hub.queue().await),
        (vec!["in-doubt"], vec![])
    );
}

#[tokio::test]
async fn invalidations_reach_an_edge_and_it_catches_up_after_a_cut_and_a_restart() {
    let hub = hub("").await;
    let (mut edge, relay) = edge(&hub, "").await;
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

    let other = self::hub("").await;
    *relay.target.lock() = other.address();
    relay.is_down.send_replace(true);
    edge.start().await;
    relay.is_down.send_replace(false);
    eventually("another log drops all", async || {
        edge.stats().await.entries == 0
    })
    .await;
}

#[tokio::test]
async fn wherever_the_link_breaks_the_partner_sees_a_write_once_and_the_edge_gets_its_answer() {
    let hub = hub("").await;
    let (edge, relay) = edge(&hub, "").await;
    edge.get("first").await;
    for (index, cut) in [
        Cut::BeforeRequest,
        Cut::DuringRequest,
        Cut::WhileWaiting,
        Cut::DuringReply,
    ]
    .into_iter()
    .enumerate()
    {
        *relay.cut.lock() = Some(cut);
        assert_eq!(
            (edge.call("Set", "x").await.number(), hub.partner.calls()),
            (index + 2, index + 2),
            "{cut:?}"
        );
        assert_eq!(*relay.cut.lock(), None);
    }
}

#[tokio::test]
async fn with_the_link_down_writes_are_queued_and_then_delivered_once() {
    let hub = hub("").await;
    let (mut edge, relay) = edge(&hub, "").await;
    edge.get("USD").await;
    hub.partner.hold(1);
    let cut = async {
        hub.partner.until_called(2).await;
        relay.is_down.send_replace(true);
        hub.partner.release();
    };
    assert_eq!(tokio::join!(edge.call("Log", "a"), cut).0.status, 202);
    assert_eq!(
        (
            edge.call("Log", "b").await.status,
            edge.get("USD").await.number()
        ),
        (202, 1)
    );
    relay.is_down.send_replace(false);
    edge.run_for("1m", "5s").await;
    assert_eq!(
        (hub.partner.seen(), edge.queue().await.len()),
        (
            ["GetRate USD", "Log a", "Log b"].map(String::from).into(),
            0
        )
    );
}

#[tokio::test]
async fn a_sequence_costs_one_round_trip_and_only_rules_and_shared_requests_pass_between_edges() {
    let hub = hub("prefetch = true").await;
    let ((first, relay), (second, _)) = (edge(&hub, "").await, edge(&hub, "").await);
    let (metered, _) = edge(&hub, "prices = { '09:00-11:00' = 1000 }\nmax_waste = 0").await;
    let run = async |edge: &World, key: &str| {
        let mut hits = Vec::new();
        for operation in ["GetA", "GetB", "GetPublic"] {
            hits.push(edge.call(operation, key).await.is_hit());
        }
        hits
    };
    for key in ["k", "l", "m"] {
        run(&first, key).await;
    }
    for key in ["n", "o", "p"] {
        let before = relay.calls.load(SeqCst);
        assert_eq!(
            (run(&first, key).await, relay.calls.load(SeqCst) - before),
            (vec![false, true, true], 1)
        );
    }
    assert_eq!(
        (run(&second, "q").await, run(&second, "r").await),
        (vec![false, false, true], vec![false, true, true])
    );
    assert_eq!(
        (run(&metered, "s").await, run(&metered, "t").await),
        (vec![false; 3], vec![false; 3])
    );
}

#[tokio::test]
async fn a_new_edge_starts_with_the_shared_entries_that_need_no_credentials() {
    let hub = hub("").await;
    hub.call("GetPublic", "open").await;
    hub.post(request("GetPublic", "private"))
        .header("cookie", "a=b")
        .send()
        .await;
    hub.get("unshared").await;
    let (edge, _) = edge(&hub, "").await;
    eventually("it is warm", async || edge.stats().await.entries > 0).await;
    assert!(edge.call("GetPublic", "open").await.is_hit() && edge.stats().await.entries == 1);
}

#[tokio::test]
async fn before_a_planned_outage_it_hoards_the_smallest_within_its_budget() {
    let hub = hub("").await;
    hub.partner.script(|call| {
        call.answer(&format!(
            "<Number>{}</Number>{}",
            call.number,
            "<a/>".repeat(call.field("Code").parse().unwrap())
        ))
    });
    let (mut edge, relay) = edge(&hub, "offline = '10:25-10:45'\nhoard_budget = '5 KiB'").await;
    for size in ["900", "1", "100"] {
        edge.get(size).await;
    }
    edge.until_prefetched().await;
    edge.start().await;
    let mut hoarder = Hoarder::new(edge.running().cache.clone());
    for (step, calls) in [("20m", 3), ("299s", 5)] {
        hub.skip(step);
        edge.skip(step);
        let pace = async {
            loop {
                tokio::time::sleep(Duration::from_millis(1)).await;
                edge.skip("10us");
            }
        };
        tokio::select! { () = hoarder.tick() => {}, () = pace => {} }
        assert_eq!(hub.partner.calls(), calls);
    }
    relay.is_down.send_replace(true);
    edge.skip("15m");
    assert_eq!(
        [
            edge.get("1").await.status,
            edge.get("100").await.status,
            edge.get("900").await.status
        ],
        [200, 200, 502]
    );
}
