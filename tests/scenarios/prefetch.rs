//! Prefetching by exact sequences and by learned data flow.

use futures_util::future::join_all;
use presoak_test_support::{Dice, Got, Scripted, World, envelope, eventually, request};

use crate::setup::{FAST, PREFETCH};

const SEQUENCE: [(&str, &str); 4] = [("GetA", "w"), ("GetB", "x"), ("GetC", "y"), ("GetD", "z")];

async fn prefetching(settings: &str) -> World {
    World::new(&format!("{PREFETCH}{FAST}{settings}")).await
}

/// Also waits for the prefetches that the call starts.
async fn call_as(world: &World, caller: &str, operation: &str, code: &str) -> Got {
    let post = world.post(request(operation, code));
    let got = post.header("authorization", caller).send().await;
    world.until_prefetched().await;
    got
}

/// Also waits for the prefetches that the call starts.
async fn call_with_body(world: &World, body: &str) -> Got {
    let got = world.post(envelope("", body)).send().await;
    world.until_prefetched().await;
    got
}

/// Makes each call, an operation and a `Code`. Returns which of them hit.
async fn run(world: &World, caller: &str, calls: &[(&str, &str)]) -> Vec<bool> {
    let mut hits = Vec::new();
    for (operation, code) in calls {
        hits.push(call_as(world, caller, operation, code).await.is_hit());
    }
    hits
}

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
    assert_eq!(total.prefetches_made, 3);
    assert_eq!(total.prefetches_used, 3);
    assert_eq!(world.partner.calls(), 13);
}

#[tokio::test]
async fn a_step_whose_prefetch_was_wasted_is_not_prefetched_again() {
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
    let hits = run(&world, "a", &[("GetA", "é"), ("GetB", "é"), ("GetC", "é")]).await;
    assert_eq!(hits, [false, true, true]);
    let hits = run(&world, "b", &[("GetA", "b1"), ("GetB", "b1")]).await;
    assert_eq!(hits, [false, false], "it has no request to build from");
    let hits = run(&world, "b", &[("GetA", "b2"), ("GetB", "b2")]).await;
    assert_eq!(hits, [false, true]);
    for call in world.partner.received() {
        let has_value_of_b = call.field("Code").starts_with('b');
        let is_from_b = call.header("authorization") == "b";
        assert_eq!(has_value_of_b, is_from_b, "{call:?}");
    }
    assert_eq!(world.partner.calls(), 12 + 4);
}

#[tokio::test]
async fn a_caller_joins_a_prefetch_that_was_learned_from_interleaved_runs() {
    let world = prefetching("").await;
    let keys: Vec<String> = (0..8).map(|run| format!("run{run}")).collect();
    for operation in ["GetA", "GetB"] {
        join_all(keys.iter().map(|key| world.call(operation, key))).await;
    }
    world.until_prefetched().await;

    // The prefetch of GetB starts while GetA is still unanswered.
    world.partner.hold(2);
    let first = tokio::spawn(world.post(request("GetA", "new")).send());
    world.partner.until_called(16 + 2).await;
    let second = tokio::spawn(world.post(request("GetB", "new")).send());
    eventually("the caller has joined", async || {
        world.waiting_callers() == 2
    })
    .await;
    world.partner.release();
    first.await.unwrap();
    assert_eq!(second.await.unwrap().field("Code"), "new");
    assert_eq!(world.partner.calls(), 18);
}

/// Reads the first six items of a list. Returns which of them hit.
async fn read_items(world: &World, list: &str) -> Vec<bool> {
    let mut hits = Vec::new();
    for item in 0..6 {
        let body = format!("<GetItem of='{list}-{item}'><Id>{list}{item}</Id></GetItem>");
        hits.push(call_with_body(world, &body).await.is_hit());
    }
    hits
}

#[tokio::test]
async fn a_list_is_fetched_a_bounded_number_ahead() {
    let world = prefetching("operations.GetItem.ignore = 'Id'\n[prefetch]\nahead = 3").await;
    world.partner.script(|call| {
        if call.element() != "GetList" {
            return call.numbered();
        }
        let list = call.field("Code");
        let items: String = (0..20)
            .map(|item| format!("<Item key='{list}-{item}'/>"))
            .collect();
        call.answer(&items)
    });
    let calls_for_list = async |list: &str| {
        let before = world.partner.calls();
        world.call("GetList", list).await;
        world.until_prefetched().await;
        world.partner.calls() - before
    };
    for list in ["a", "b"] {
        assert_eq!(calls_for_list(list).await, 1);
        assert_eq!(read_items(&world, list).await, [false; 6]);
    }
    assert_eq!(calls_for_list("c").await, 1 + 3);
    assert_eq!(read_items(&world, "c").await, [true; 6]);
    assert_eq!(world.partner.calls(), 3 + 18 + 3);
}

#[tokio::test]
async fn a_wasteful_rule_switches_itself_off_and_leaves_no_fault_behind() {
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
        call_as(&world, "a", "GetA", &format!("k{key}")).await;
        world.skip("14s");
        eventually("each prefetch counts as used or wasted", async || {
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
async fn prefetching_skips_writes_and_keeps_to_the_limit_and_the_window() {
    let settings =
        "background_limit = '2/s'\navailable = '10:00-11:00'\noperations.Log.invalidates = []";
    let world = World::new(&format!("{PREFETCH}{settings}")).await;
    for key in ["k", "l"] {
        for operation in ["GetA", "Log", "GetB", "GetC", "GetD"] {
            call_as(&world, "a", operation, key).await;
        }
        world.skip("2s");
    }
    let before = world.partner.calls();

    // Two of the three reads are prefetched. The third waits for the limit, and then finds the
    // window closed.
    let post = world.post(request("GetA", "4"));
    post.header("authorization", "a").send().await;
    world.partner.until_called(before + 3).await;
    world.skip("2h");
    call_as(&world, "a", "GetA", "5").await;
    assert_eq!(world.partner.calls(), before + 4);

    let seen = world.partner.seen();
    let writes = seen.iter().filter(|call| call.starts_with("Log"));
    assert_eq!(writes.count(), 2);
}

#[tokio::test]
async fn random_calls_cause_few_prefetches() {
    let world = prefetching("").await;
    let mut dice = Dice(9);
    for _ in 0..300 {
        let operation = ["GetA", "GetB", "GetC"][dice.below(3)];
        let code = dice.below(200).to_string();
        call_as(&world, "a", operation, &code).await;
    }
    let made = world.stats().await.total.prefetches_made;
    assert!(made < 15, "{made}");
}

#[tokio::test]
async fn a_field_that_has_come_with_only_one_customer_is_not_sent_for_another() {
    let world = prefetching("").await;
    let mut hits = Vec::new();
    for key in ["k", "l", "m", "n"] {
        let first = format!("<GetA><Customer>ann</Customer><Code>{key}</Code></GetA>");
        call_with_body(&world, &first).await;
        let second =
            format!("<GetB><Customer>ann</Customer><Word>hers</Word><Code>{key}</Code></GetB>");
        hits.push(call_with_body(&world, &second).await.is_hit());
    }
    assert_eq!(hits, [false, false, false, true]);
    let for_bob = "<GetA><Customer>bob</Customer><Code>o</Code></GetA>";
    call_with_body(&world, for_bob).await;
    assert_eq!(world.partner.seen()[8..], ["GetA o"]);
}
