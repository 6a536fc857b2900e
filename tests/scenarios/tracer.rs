//! Counts, the trace, and pruning.

use presoak_test_support::{Post, World, request};

use crate::READS;

async fn small_world() -> World {
    let mut world = World::unstarted();
    world.configure(
        "",
        "max_size = '40 KiB'\nmax_trace = 50",
        "reads = 'Get*'\nexpiry = 'never'",
    );
    world.start().await;
    world
}

async fn scan(world: &mut World, name: &str, keys: usize) {
    for code in 0..keys {
        world.get(&format!("{name}{code}")).await;
        if code % 20 == 19 {
            world.tick().await;
        }
    }
}

#[tokio::test]
async fn the_trace_has_each_call_in_order_and_stats_add_them_up() {
    let world = World::new(READS).await;
    let clock = world.clock.clone();
    world
        .partner
        .script(move |call| (clock.advance("250ms".parse().unwrap()), call.numbered()).1);
    for (process, operation) in [
        ("Quote", "GetRate"),
        ("Quote", "GetRate"),
        ("Order%20'1", "GetRate"),
        ("Quote", "SetRate"),
    ] {
        Post::new(
            world.url(&format!("/soap/rates/{process}")),
            request(operation, "USD"),
        )
        .send()
        .await;
    }
    world.stats().await;
    insta::assert_snapshot!(world.folder.run(&["trace"]).ok() + &world.folder.run(&["stats"]).ok());
    let stats = world.folder.run(&["stats", "--json"]).json();
    assert_eq!(
        (
            &stats["entries"],
            &stats["bytes"],
            &stats["hits"],
            &stats["time_saved_ms"]
        ),
        (&0.into(), &0.into(), &2.into(), &500.0.into())
    );
    assert_eq!(
        world
            .folder
            .run(&["trace", "--json", "--process", "Order '1"])
            .json()[0]["outcome"],
        "hit"
    );
}

#[tokio::test]
async fn a_scan_does_not_push_out_frequent_entries_and_the_file_stops_growing() {
    let mut world = small_world().await;
    for code in ["a", "b", "a", "b", "a", "b"] {
        world.get(code).await;
    }
    let mut pages = Vec::new();
    for round in ["x", "y", "z"] {
        scan(&mut world, round, 200).await;
        assert!(world.stats().await.bytes <= 40 << 10);
        world.start().await;
        // PostgreSQL reuses its space in its own time.
        pages.push(if world.postgres.is_some() {
            0
        } else {
            world
                .folder
                .path()
                .join("presoak.db")
                .metadata()
                .unwrap()
                .len()
        });
    }
    assert!(
        world.get("a").await.is_hit()
            && world.get("b").await.is_hit()
            && !world.get("x0").await.is_hit()
    );
    assert!(pages[2] <= pages[0] * 5 / 4, "{pages:?}");
    world.stats().await;
    assert_eq!(
        world
            .folder
            .run(&["trace", "--json"])
            .json()
            .as_array()
            .unwrap()
            .len(),
        50
    );
}

#[tokio::test]
async fn yesterdays_favourite_can_go() {
    let mut world = small_world().await;
    for _ in 0..6 {
        world.get("favourite").await;
    }
    world.tick().await;
    world.skip("24h");
    for code in ["new", "new"] {
        world.get(code).await;
    }
    world.tick().await;
    scan(&mut world, "x", 60).await;
    assert!(world.get("new").await.is_hit() && !world.get("favourite").await.is_hit());
}

#[tokio::test]
async fn prune_and_purge_remove_entries_under_a_running_server() {
    let world = small_world().await;
    for code in 0..50 {
        world.get(&code.to_string()).await;
    }
    world.call("GetName", "x").await;
    world.call("GetName", "x").await;
    let planned = (
        world.stats().await,
        world.folder.run(&["prune", "--dry-run", "--json"]).json(),
    )
        .1;
    assert_eq!(world.stats().await.entries, 51);
    assert_eq!(world.folder.run(&["prune", "--json"]).json(), planned);
    assert_eq!(
        world.stats().await.entries,
        51 - planned["entries"].as_u64().unwrap()
    );
    world.folder.run(&["purge", "rates", "GetRate"]).ok();
    world.running().cache.catch_up().await;
    assert!(!world.get("49").await.is_hit() && world.call("GetName", "x").await.is_hit());
    assert_eq!(world.folder.run(&["purge"]).ok(), "Removed 2 entries.\n");
    assert!(
        world
            .folder
            .run(&["purge", "rate"])
            .error()
            .contains("did you mean `rates`?")
    );
}

#[tokio::test]
async fn stats_point_out_a_read_that_never_hits() {
    let world = World::new(READS).await;
    for code in ["1", "2", "3", "4", "5"] {
        world.get(code).await;
        world.call("GetName", "x").await;
    }
    assert_eq!(
        world
            .stats()
            .await
            .never_hit
            .iter()
            .map(|read| &read.operation)
            .collect::<Vec<_>>(),
        ["GetRate"]
    );
}
