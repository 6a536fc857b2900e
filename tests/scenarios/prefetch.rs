//! Prefetching by exact sequences and by learned data flow.

use futures_util::future::join_all;
use presoak_test_support::{Dice, Got, Scripted, World, envelope, eventually, request};

pub const PREFETCH: &str = "reads = ['Get*']\nexpiry = '30m'\nrefresh = false\nprefetch = true\n";
pub const FAST: &str = "background_limit = '10000/s'\n";

pub async fn prefetching(more: &str) -> World {
    World::new(&format!("{PREFETCH}{FAST}{more}")).await
}

async fn call_as(world: &World, user: &str, operation: &str, code: &str) -> Got {
    let got = world
        .post(request(operation, code))
        .header("authorization", user)
        .send()
        .await;
    world.until_prefetched().await;
    got
}

/// Which of the calls hit.
async fn run(world: &World, user: &str, calls: &[(&str, &str)]) -> Vec<bool> {
    let mut hits = Vec::new();
    for (operation, code) in calls {
        hits.push(call_as(world, user, operation, code).await.is_hit());
    }
    hits
}

const SEQUENCE: [(&str, &str); 4] = [("GetA", "w"), ("GetB", "x"), ("GetC", "y"), ("GetD", "z")];

#[tokio::test]
async fn a_sequence_that_was_seen_twice_is_followed_to_its_depth_after_a_restart() {
    let mut world = prefetching("[prefetch]\ndepth = 2").await;
    for _ in 0..2 {
        assert_eq!(run(&world, "a", &SEQUENCE).await, [false; 4]);
        world.skip("1h");
    }
    world.start().await;
    assert_eq!(run(&world, "b", &SEQUENCE[..1]).await, [false]);
    assert_eq!(
        world.partner.calls(),
        9,
        "another caller's sequence is not this one's"
    );
    call_as(&world, "a", "GetA", "w").await;
    assert_eq!(world.partner.calls(), 12);
    assert_eq!(run(&world, "a", &SEQUENCE[1..]).await, [true; 3]);
    let total = world.stats().await.total;
    assert_eq!(
        (
            total.prefetches_made,
            total.prefetches_used,
            world.partner.calls()
        ),
        (3, 3, 13)
    );
}

#[tokio::test]
async fn a_wasted_prefetch_lowers_its_edge() {
    let world = prefetching("").await;
    for calls in [2, 2, 1] {
        run(&world, "a", &SEQUENCE[..calls]).await;
        world.skip("1h");
    }
    eventually("it is wasted", async || {
        world.stats().await.total.prefetches_wasted == 1
    })
    .await;
    run(&world, "a", &SEQUENCE[..1]).await;
    assert_eq!(world.stats().await.total.prefetches_made, 1);
}

#[tokio::test]
async fn a_rule_is_shared_between_callers_but_a_value_never() {
    let world = prefetching("").await;
    for key in ["k", "l", "m"] {
        run(&world, "a", &[("GetA", key), ("GetB", key), ("GetC", key)]).await;
    }
    assert_eq!(
        run(&world, "a", &[("GetA", "é"), ("GetB", "é"), ("GetC", "é")]).await,
        [false, true, true]
    );
    assert_eq!(
        run(&world, "b", &[("GetA", "b1"), ("GetB", "b1")]).await,
        [false, false],
        "it has no request to build from"
    );
    assert_eq!(
        run(&world, "b", &[("GetA", "b2"), ("GetB", "b2")]).await,
        [false, true]
    );
    let is_own = |call: &presoak_test_support::Received| {
        call.field("Code").starts_with('b') == (call.header("authorization") == "b")
    };
    assert!(world.partner.received().iter().all(is_own));
    assert_eq!(world.partner.calls(), 12 + 4);
}

#[tokio::test]
async fn flow_is_learned_from_interleaved_runs_and_starts_beside_its_call_where_a_caller_joins_it()
{
    let world = prefetching("").await;
    for operation in ["GetA", "GetB"] {
        join_all(
            (0..8)
                .map(|run| format!("run{run}"))
                .map(async |key| world.call(operation, &key).await),
        )
        .await;
    }
    world.until_prefetched().await;
    world.partner.hold(2);
    let second = async {
        world.partner.until_called(16 + 2).await;
        let release = async {
            eventually("the caller has joined", async || {
                world
                    .running()
                    .cache
                    .partner("rates")
                    .unwrap()
                    .waiting_callers()
                    == 2
            })
            .await;
            world.partner.release();
        };
        tokio::join!(world.call("GetB", "new"), release).0
    };
    let (_, joined) = tokio::join!(world.call("GetA", "new"), second);
    assert_eq!(
        (joined.field("Code").as_str(), world.partner.calls()),
        ("new", 18)
    );
}

#[tokio::test]
async fn a_list_is_fetched_a_bounded_number_ahead() {
    let world = prefetching("operations.GetItem.ignore = 'Id'\n[prefetch]\nahead = 3").await;
    world.partner.script(|call| match call.element().as_str() {
        "GetList" => call.answer(
            &(0..20)
                .map(|item| format!("<Item key='{}-{item}'/>", call.field("Code")))
                .collect::<String>(),
        ),
        _ => call.numbered(),
    });
    let item = async |list: &str, item: usize| {
        let got = world
            .post(envelope(
                "",
                &format!("<GetItem of='{list}-{item}'><Id>{list}{item}</Id></GetItem>"),
            ))
            .send()
            .await;
        world.until_prefetched().await;
        got.is_hit()
    };
    for list in ["a", "b", "c"] {
        let before = world.partner.calls();
        world.call("GetList", list).await;
        world.until_prefetched().await;
        assert_eq!(
            world.partner.calls() - before,
            if list == "c" { 1 + 3 } else { 1 }
        );
        for place in 0..6 {
            assert_eq!(item(list, place).await, list == "c");
        }
    }
    assert_eq!(world.partner.calls(), 3 + 18 + 3);
}

#[tokio::test]
async fn a_wasteful_rule_switches_itself_off_and_its_faults_are_dropped() {
    let world = prefetching("").await;
    for key in ["k", "l", "m"] {
        run(&world, "a", &[("GetA", key), ("GetB", key)]).await;
    }
    world.partner.script(|call| {
        if call.number % 2 == 0 && call.element() == "GetB" {
            Scripted::fault(500, "no")
        } else {
            call.numbered()
        }
    });
    for key in 10..30 {
        run(&world, "a", &[("GetA", &format!("k{key}"))]).await;
        world.skip("14s");
        eventually("it is judged", async || {
            let total = world.stats().await.total;
            total.prefetches_made == total.prefetches_used + total.prefetches_wasted
        })
        .await;
    }
    assert!((4..=6).contains(&world.stats().await.total.prefetches_wasted));
    world.partner.script(|call| call.numbered());
    assert_eq!(call_as(&world, "a", "GetB", "k10").await.status, 200);
}

#[tokio::test]
async fn no_write_is_prefetched_and_nothing_outside_the_window_or_past_the_limit() {
    let world = World::new(&format!(
        "{PREFETCH}background_limit = '2/s'\navailable = '10:00-11:00'\noperations.Log.invalidates = []"
    ))
    .await;
    for key in ["k", "l"] {
        run(
            &world,
            "a",
            &[
                ("GetA", key),
                ("Log", key),
                ("GetB", key),
                ("GetC", key),
                ("GetD", key),
            ],
        )
        .await;
        world.skip("2s");
    }
    let before = world.partner.calls();
    world
        .post(request("GetA", "4"))
        .header("authorization", "a")
        .send()
        .await;
    world.partner.until_called(before + 3).await;
    world.skip("2h");
    call_as(&world, "a", "GetA", "5").await;
    assert_eq!(world.partner.calls(), before + 4);
    assert_eq!(
        world
            .partner
            .seen()
            .iter()
            .filter(|call| call.starts_with("Log"))
            .count(),
        2
    );
}

#[tokio::test]
async fn random_calls_cause_few_prefetches() {
    let (world, mut dice) = (prefetching("").await, Dice(9));
    for _ in 0..300 {
        call_as(
            &world,
            "a",
            ["GetA", "GetB", "GetC"][dice.below(3)],
            &dice.below(200).to_string(),
        )
        .await;
    }
    let made = world.stats().await.total.prefetches_made;
    assert!(made < 15, "{made}");
}

#[tokio::test]
async fn a_field_that_has_come_with_only_one_customer_is_not_sent_for_another() {
    let world = prefetching("").await;
    let call = async |operation: &str, fields: String| {
        let got = world
            .post(envelope(
                "",
                &format!("<{operation}>{fields}</{operation}>"),
            ))
            .send()
            .await;
        world.until_prefetched().await;
        got.is_hit()
    };
    for (key, is_hit) in [("k", false), ("l", false), ("m", false), ("n", true)] {
        call(
            "GetA",
            format!("<Customer>ann</Customer><Code>{key}</Code>"),
        )
        .await;
        let fields = format!("<Customer>ann</Customer><Word>hers</Word><Code>{key}</Code>");
        assert_eq!(call("GetB", fields).await, is_hit);
    }
    call("GetA", "<Customer>bob</Customer><Code>o</Code>".into()).await;
    assert_eq!(world.partner.seen()[8..], ["GetA o"]);
}
