//! Counts, the trace, and pruning.

use presoak_test_support::{Post, World, assert_contains, envelope, request};

use crate::setup::READS;

/// Has made a miss, two hits and a write, from two processes. Its partner takes 250 ms.
async fn with_four_calls() -> World {
    let world = World::new(READS).await;
    let clock = world.clock.clone();
    world.partner.script(move |call| {
        clock.advance("250ms".parse().unwrap());
        call.numbered()
    });
    for (process, operation) in [
        ("Quote", "GetRate"),
        ("Quote", "GetRate"),
        ("Order%20'1", "GetRate"),
        ("Quote", "SetRate"),
    ] {
        let url = world.url(&format!("/soap/rates/{process}"));
        Post::new(url, request(operation, "USD")).send().await;
    }
    world.flush().await;
    world
}

#[tokio::test]
async fn the_trace_has_each_call_in_order_and_stats_add_them_up() {
    let world = with_four_calls().await;
    insta::assert_snapshot!(world.folder.run(&["trace"]).ok() + &world.folder.run(&["stats"]).ok());
}

#[tokio::test]
async fn stats_can_be_json() {
    let world = with_four_calls().await;
    let stats = world.folder.run(&["stats", "--json"]).json();
    assert_eq!(stats["entries"], 0);
    assert_eq!(stats["bytes"], 0);
    assert_eq!(stats["hits"], 2);
    assert_eq!(stats["time_saved_ms"], serde_json::json!(500.0));
}

#[tokio::test]
async fn the_trace_can_be_narrowed_to_one_process() {
    let world = with_four_calls().await;
    let ran = world
        .folder
        .run(&["trace", "--json", "--process", "Order '1"]);
    assert_eq!(ran.json()[0]["outcome"], "hit");
}

#[tokio::test]
async fn stats_point_out_a_read_that_never_hits() {
    let world = World::new(READS).await;
    for code in ["1", "2", "3", "4", "5"] {
        world.get(code).await;
        world.call("GetName", "x").await;
    }
    let never_hit = world.stats().await.never_hit;
    assert_eq!(never_hit.len(), 1);
    assert_eq!(never_hit[0].operation, "GetRate");
}

#[tokio::test]
async fn counted_runs_give_calls_per_run() {
    let world = World::new(READS).await;
    let count = envelope(
        "",
        "<ProcessCounter xmlns='urn:presoak:counter:1'>Quote</ProcessCounter>",
    );
    for _ in 0..2 {
        let post = Post::new(world.url("/soap/_counter"), count.clone());
        assert_eq!(post.send().await.status, 202);
    }
    for _ in 0..3 {
        let post = Post::new(world.url("/soap/rates/Quote"), request("GetRate", "USD"));
        post.send().await;
    }
    let stats = world.stats().await;
    assert_eq!(stats.processes["Quote"].runs, 2);
    assert_eq!(stats.processes["Quote"].calls_per_run, Some(1.5));
    assert_eq!(stats.total.calls, 3);
}

async fn with_a_small_cache() -> World {
    let limits = "max_size = '40 KiB'\nmax_trace = 50";
    World::configured("", limits, "reads = 'Get*'\nexpiry = 'never'").await
}

/// Reads so many keys once each, with the daemon at work after every twenty.
async fn scan(world: &mut World, prefix: &str, keys: usize) {
    for code in 0..keys {
        world.get(&format!("{prefix}{code}")).await;
        if code % 20 == 19 {
            world.tick().await;
        }
    }
}

/// It is 0 on PostgreSQL, which reuses its space in its own time.
fn file_size(world: &World) -> u64 {
    if world.postgres.is_some() {
        return 0;
    }
    let file = world.folder.path().join("presoak.db");
    file.metadata().unwrap().len()
}

#[tokio::test]
async fn scans_neither_push_out_frequent_entries_nor_grow_the_database() {
    let mut world = with_a_small_cache().await;
    for code in ["a", "b", "a", "b", "a", "b"] {
        world.get(code).await;
    }
    world.tick().await;
    let mut sizes = Vec::new();
    for prefix in ["x", "y", "z"] {
        scan(&mut world, prefix, 200).await;
        assert!(world.stats().await.bytes <= 40 << 10);
        world.start().await;
        sizes.push(file_size(&world));
    }
    assert!(world.get("a").await.is_hit());
    assert!(world.get("b").await.is_hit());
    assert!(!world.get("x100").await.is_hit());
    assert!(sizes[2] <= sizes[0] * 5 / 4, "{sizes:?}");
    world.flush().await;
    let trace = world.folder.run(&["trace", "--json"]).json();
    assert_eq!(trace.as_array().unwrap().len(), 50);
}

#[tokio::test]
async fn an_entry_that_was_frequent_only_yesterday_is_pruned() {
    let mut world = with_a_small_cache().await;
    for _ in 0..6 {
        world.get("favourite").await;
    }
    world.tick().await;
    world.skip("24h");
    for code in 0..60 {
        for _ in 0..2 {
            world.get(&code.to_string()).await;
        }
        world.skip("1s");
    }
    world.tick().await;
    assert!(world.get("59").await.is_hit());
    assert!(!world.get("favourite").await.is_hit());
}

/// Has 50 entries of `GetRate` and one of `GetName`, which are more than its `max_size`.
async fn overfull() -> World {
    let world = with_a_small_cache().await;
    for code in 0..50 {
        world.get(&code.to_string()).await;
    }
    world.call("GetName", "x").await;
    world.call("GetName", "x").await;
    world.flush().await;
    world
}

#[tokio::test]
async fn prune_removes_what_its_dry_run_said() {
    let world = overfull().await;
    let planned = world
        .folder
        .run_beside(&["prune", "--dry-run", "--json"])
        .await
        .json();
    assert_eq!(world.stats().await.entries, 51);
    assert_eq!(
        world.folder.run_beside(&["prune", "--json"]).await.json(),
        planned
    );
    let pruned = planned["entries"].as_u64().unwrap();
    assert_eq!(world.stats().await.entries, 51 - pruned);
}

#[tokio::test]
async fn purge_removes_entries_under_a_running_server() {
    let world = overfull().await;
    world
        .folder
        .run_beside(&["purge", "rates", "GetRate"])
        .await
        .ok();
    world.catch_up().await;
    assert!(!world.get("49").await.is_hit());
    assert!(world.call("GetName", "x").await.is_hit());
    assert_eq!(
        world.folder.run_beside(&["purge"]).await.ok(),
        "Removed 2 entries.\n"
    );
}

#[tokio::test]
async fn purge_of_an_unknown_service_suggests_a_name() {
    let world = World::new(READS).await;
    let error = world.folder.run_beside(&["purge", "rate"]).await.error();
    assert_contains(&error, "did you mean `rates`?");
}
