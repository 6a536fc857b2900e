//! Counts stay true when background calls fail, and when callers make up names.

use presoak_test_support::{Post, Scripted, World, assert_contains, request};
use serde_json::Value;
use sqlx::Row;

use crate::setup::{FAST, PREFETCH, READS};

/// A field of `/api/history`, added up over its periods.
async fn in_history(world: &World, field: &str) -> u64 {
    world.flush().await;
    let url = world.admin("/api/history?minutes=120");
    let history: Value = Post::get(url).send().await.json();
    let periods = history["periods"].as_array().unwrap().iter();
    periods.map(|period| period[field].as_u64().unwrap()).sum()
}

#[tokio::test]
async fn the_history_tells_failed_refreshes_from_good_ones() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.run_for("30m", "30m").await;
    world.partner.script(|_| Scripted::fault(500, "no"));
    world.run_for("30m", "30m").await;
    assert_eq!(in_history(&world, "refreshes").await, 1);
    assert_eq!(in_history(&world, "failed_refreshes").await, 1);
    assert_contains(&world.folder.run(&["stats"]).ok(), "Failed: 1 refresh");
}

#[tokio::test]
async fn the_history_tells_rejected_replays_from_delivered_ones() {
    let mut world = World::new(&format!("{FAST}operations.Log.replay = true")).await;
    world.partner.script(|_| Scripted::new(503, ""));
    world.call("Log", "bad").await;
    world.call("Log", "good").await;
    world
        .partner
        .script(|call| match call.field("Code").as_str() {
            "bad" => Scripted::fault(500, "no"),
            _ => call.numbered(),
        });
    world.run_for("1m", "30s").await;
    assert_eq!(in_history(&world, "replays").await, 1);
    assert_eq!(in_history(&world, "failed_replays").await, 1);
}

#[tokio::test]
async fn failed_prefetches_are_counted() {
    let world = World::new(&format!("{PREFETCH}{FAST}")).await;
    for code in ["k", "l", "m", "n"] {
        world.call("GetA", code).await;
        world.call("GetB", code).await;
        world.until_prefetched().await;
    }
    world.partner.script(|call| match call.element().as_str() {
        "GetB" => Scripted::fault(500, "no"),
        _ => call.numbered(),
    });
    world.call("GetA", "o").await;
    world.until_prefetched().await;
    assert_eq!(in_history(&world, "failed_prefetches").await, 1);
    let stats = world.folder.run(&["stats", "--json"]).json();
    assert_eq!(stats["failed_prefetches"], 1);
}

async fn call_from(world: &World, process: &str, operation: &str) {
    let url = world.url(&format!("/soap/rates/{process}"));
    Post::new(url, request(operation, "USD")).send().await;
}

async fn rows_of_counts(world: &World) -> i64 {
    let mut database = world.database().await;
    let count = sqlx::query("SELECT COUNT(*) FROM counts");
    count.fetch_one(&mut database).await.unwrap().get(0)
}

#[tokio::test]
async fn new_process_names_get_in_after_thousands_of_others() {
    let mut world = World::new(READS).await;
    for _ in 0..5 {
        call_from(&world, "Busy", "GetRate").await;
    }
    for number in 0..12_000 {
        let process = format!("P{number}");
        world.running().cache.recorder.process_run(&process);
        if number % 3000 == 2999 {
            world.flush().await;
        }
    }
    call_from(&world, "New", "GetRate").await;
    world.start().await;
    call_from(&world, "Newer", "GetRate").await;

    let stats = world.stats().await;
    assert_eq!(stats.processes["Busy"].total.calls, 5);
    assert_eq!(stats.processes["New"].total.calls, 1);
    assert_eq!(stats.processes["Newer"].total.calls, 1);
    assert_eq!(stats.services["rates"].operations["GetRate"].total.calls, 7);
    let runs = stats.processes.values().map(|process| process.runs);
    assert_eq!(runs.sum::<u64>(), 12_000);
    assert!(rows_of_counts(&world).await <= 5000);
    assert!(world.running().cache.recorder.measured().len() < 10);
}

#[tokio::test]
async fn new_operation_names_get_in_after_thousands_of_others() {
    let mut world = World::new("reads = 'GetRate'\nexpiry = '30m'").await;
    call_from(&world, "Quote", "GetRate").await;
    world.stop().await;
    let made_up = "
        WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 6000)
        INSERT INTO counts SELECT 'rates', 'Op' || n, 'Quote', 'write', '', 2, 0, 0 FROM numbers";
    let mut database = world.database().await;
    sqlx::query(made_up).execute(&mut database).await.unwrap();
    world.start().await;
    call_from(&world, "Quote", "New").await;

    let stats = world.stats().await;
    assert_eq!(stats.services["rates"].operations["New"].total.calls, 1);
    assert_eq!(stats.services["rates"].operations["GetRate"].total.calls, 1);
    assert_eq!(stats.processes["Quote"].total.calls, 12_002);
    assert_eq!(stats.total.calls, 12_002);
    assert!(rows_of_counts(&world).await <= 5000);
}
