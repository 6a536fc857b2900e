//! Entries are refreshed and kept where that pays.

use presoak_test_support::World;

use crate::setup::{FAST, READS, calls_for};

/// For so many minutes, asks for two new keys in each, and for each of five hot keys in every tenth.
/// Returns how often a caller of a hot key waited.
async fn one_offs_among_hot_keys(world: &mut World, minutes: usize) -> usize {
    let mut waits = 0;
    for minute in 0..minutes {
        world.get(&format!("once{minute}a")).await;
        world.get(&format!("once{minute}b")).await;
        if minute % 2 == 0 {
            let got = world.get(&format!("hot{}", minute % 10)).await;
            waits += usize::from(!got.is_hit());
        }
        world.run_for("1m", "1m").await;
    }
    waits
}

#[tokio::test]
async fn one_off_keys_cost_one_call_while_hot_keys_of_the_same_read_never_wait() {
    let mut world = World::new(&format!("{READS}{FAST}")).await;
    let waits = one_offs_among_hot_keys(&mut world, 100).await;
    world.run_for("2h", "10m").await;
    assert_eq!(waits, 5, "only the first call of each");
    assert_eq!(calls_for(&world, "once"), 200);
}

#[tokio::test]
async fn a_keep_warm_that_is_set_refreshes_one_off_keys_too() {
    let mut world = World::new(&format!("{READS}{FAST}keep_warm = '45m'")).await;
    one_offs_among_hot_keys(&mut world, 30).await;
    world.run_for("2h", "10m").await;
    assert_eq!(calls_for(&world, "once"), 120);
}

#[tokio::test]
async fn without_evidence_an_entry_is_refreshed_for_three_expiries() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    assert_eq!(world.run_for("80m", "1m").await.len(), 2);
    // The third is due a moment before the three expiries end.
    assert!(world.run_for("3h", "1m").await.len() <= 1);
}

#[tokio::test]
async fn evidence_is_of_one_operation_and_outlasts_a_restart() {
    let mut world = World::new(&format!("{READS}{FAST}")).await;
    for code in 0..30 {
        world.get(&format!("once{code}")).await;
    }
    world.call("GetName", "other").await;
    world.start().await;
    world.run_for("45m", "5m").await;
    assert_eq!(calls_for(&world, "once"), 30);
    assert_eq!(calls_for(&world, "other"), 2);
}

#[tokio::test]
async fn keys_that_come_every_other_expiry_are_learned_and_kept_fresh() {
    let mut world = World::new(&format!("{READS}{FAST}")).await;
    let mut hits_by_round = Vec::new();
    for _ in 0..4 {
        let mut hits = 0;
        for code in 0..20 {
            hits += usize::from(world.get(&code.to_string()).await.is_hit());
        }
        hits_by_round.push(hits);
        world.run_for("70m", "5m").await;
    }
    assert_eq!(hits_by_round, [0, 0, 20, 20]);
}

#[tokio::test]
async fn a_priority_of_zero_refreshes_nothing() {
    let mut world = World::new(&format!("{READS}operations.GetRate.priority = 0")).await;
    world.get("zero").await;
    world.call("GetName", "usual").await;
    world.run_for("45m", "5m").await;
    assert_eq!(calls_for(&world, "zero"), 1);
    assert_eq!(calls_for(&world, "usual"), 2);
}

/// It has room for about 50 entries. A `Code` that starts with `big` has a reply of 4 KB, and
/// `GetSlow` takes a second where all else takes 10 ms.
async fn with_a_small_cache(settings: &str) -> World {
    let settings = format!("reads = 'Get*'\nexpiry = '1d'\nrefresh = false\n{settings}");
    let world = World::configured("", "max_size = '64 KB'", &settings).await;
    let clock = world.clock.clone();
    world.partner.script(move |call| {
        let delay = if call.element() == "GetSlow" {
            "1s"
        } else {
            "10ms"
        };
        clock.advance(delay.parse().unwrap());
        let padding = if call.field("Code").starts_with("big") {
            4000
        } else {
            0
        };
        call.answer(&format!("<Padding>{}</Padding>", "x".repeat(padding)))
    });
    world
}

/// An operation, and the start of its keys.
type Kind = (&'static str, &'static str);

/// Asks for 30 keys of each kind in turn, in six rounds. Returns each kind's hits in the last.
async fn hits_in_competition(world: &mut World, kinds: [Kind; 2]) -> [usize; 2] {
    let mut hits = [0, 0];
    for _ in 0..6 {
        hits = [0, 0];
        for code in 0..30 {
            for (index, (operation, prefix)) in kinds.into_iter().enumerate() {
                let got = world.call(operation, &format!("{prefix}{code}")).await;
                hits[index] += usize::from(got.is_hit());
            }
            world.skip("1s");
        }
        world.tick().await;
    }
    hits
}

#[tokio::test]
async fn pruning_keeps_the_entries_of_a_slow_operation() {
    let mut world = with_a_small_cache("").await;
    let [fast, slow] = hits_in_competition(&mut world, [("GetFast", ""), ("GetSlow", "")]).await;
    assert_eq!(slow, 30);
    assert!(fast < 30);
}

#[tokio::test]
async fn pruning_keeps_the_entries_of_a_high_priority() {
    let mut world = with_a_small_cache("operations.GetFast.priority = 10_000").await;
    let [fast, slow] = hits_in_competition(&mut world, [("GetFast", ""), ("GetSlow", "")]).await;
    assert_eq!(fast, 30);
    assert!(slow < 30);
}

#[tokio::test]
async fn pruning_keeps_small_entries_before_large_ones() {
    let mut world = with_a_small_cache("").await;
    let kinds = [("GetRate", "big"), ("GetRate", "small")];
    let [big, small] = hits_in_competition(&mut world, kinds).await;
    assert_eq!(small, 30);
    assert!(big < 10);
}

/// Asks once for each of so many keys, and returns the hits.
async fn round(world: &mut World, prefix: &str, keys: usize) -> usize {
    let mut hits = 0;
    for code in 0..keys {
        hits += usize::from(world.get(&format!("{prefix}{code}")).await.is_hit());
        if code % 10 == 9 {
            world.tick().await;
        }
    }
    hits
}

#[tokio::test]
async fn pruning_follows_a_change_of_favourites() {
    let mut world = with_a_small_cache("").await;
    for _ in 0..12 {
        round(&mut world, "old", 40).await;
        world.skip("1s");
    }
    for _ in 0..5 {
        round(&mut world, "new", 40).await;
        world.skip("1s");
    }
    assert_eq!(round(&mut world, "new", 40).await, 40);
}

#[tokio::test]
async fn a_scan_pushes_out_no_frequent_entry_whether_it_comes_at_once_or_an_hour_later() {
    for pause in ["0s", "1h"] {
        let mut world = with_a_small_cache("").await;
        for _ in 0..4 {
            round(&mut world, "frequent", 30).await;
            world.skip("2s");
        }
        world.skip(pause);
        round(&mut world, "scan", 300).await;
        assert_eq!(round(&mut world, "frequent", 30).await, 30, "after {pause}");
    }
}

#[tokio::test]
async fn an_entry_that_can_answer_no_more_is_pruned_first() {
    let mut world = with_a_small_cache("operations.GetSlow.expiry = '1m'").await;
    for code in (0..20).chain(0..20) {
        world.call("GetSlow", &code.to_string()).await;
    }
    world.skip("1m");
    round(&mut world, "", 40).await;
    assert_eq!(round(&mut world, "", 40).await, 40);
}
