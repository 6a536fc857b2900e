//! Accepted writes through `kill -9`, and through a database that is locked or full.

use std::collections::BTreeSet;
use std::process::Command;

use futures_util::future::join_all;
use presoak_test_support::{Dice, Served, World, eventually, request};
use sqlx::{Connection, Executor};

use crate::READS;

const SETTINGS: &str = "background_limit = '1000/s'\noperations.Log.replay = true";

/// Stands for the time that ends a dead sender's lease, and for an operator who asks the partner about a doubt.
async fn resolve_doubts(world: &World) -> usize {
    let mut database = world.database().await;
    database
        .execute("UPDATE queue SET lease_until = 0 WHERE lease_until IS NOT NULL")
        .await
        .unwrap();
    if database
        .fetch_all("SELECT id FROM queue WHERE state <> 'waiting'")
        .await
        .unwrap()
        .is_empty()
    {
        return 0;
    }
    let listed = world
        .folder
        .run_beside(&["queue", "list", "--json"])
        .await
        .json();
    let doubts: Vec<_> = listed
        .as_array()
        .unwrap()
        .iter()
        .filter(|write| write["state"] != "waiting")
        .collect();
    for write in &doubts {
        let has_arrived = world.partner.seen().contains(&format!(
            "Log {}",
            write["fields"][0]["value"].as_str().unwrap()
        ));
        let verb = if has_arrived { "cancel" } else { "retry" };
        world
            .folder
            .run_beside(&["queue", verb, &write["id"].to_string()])
            .await
            .ok();
    }
    doubts.len()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_hundred_kills_under_load_lose_no_accepted_write_double_none_and_reorder_none() {
    let (world, mut dice) = (World::unstarted(), Dice(6));
    world.configure("", "", &format!("{READS}{SETTINGS}"));
    let (mut accepted, mut queued, mut doubts, mut is_up) = (BTreeSet::new(), 0, 0, true);
    for round in 0..200 {
        if dice.below(3) == 0 {
            is_up = !is_up;
            if is_up {
                world.partner.resume()
            } else {
                world.partner.stop().await
            }
        }
        let served = world.folder.serve(&["serve"]);
        let (answered, mut answers) = tokio::sync::mpsc::unbounded_channel();
        let client = |client: usize| {
            let (answered, url) = (answered.clone(), served.url() + "/soap/rates");
            tokio::spawn(async move {
                for code in (0..).map(|number| format!("{round:03}-{client}-{number:03}")) {
                    let Some(got) = presoak_test_support::Post::new(&url, request("Log", &code))
                        .try_send()
                        .await
                    else {
                        return;
                    };
                    answered.send((code, got.status)).unwrap();
                }
            })
        };
        let clients: Vec<_> = (0..2).map(client).collect();
        let mut all = Vec::new();
        for _ in 0..=dice.below(6) {
            all.extend(answers.recv().await);
        }
        drop((served, answered));
        join_all(clients).await;
        all.extend(std::iter::from_fn(|| answers.try_recv().ok()));
        queued += all.iter().filter(|(_, status)| *status == 202).count();
        accepted.extend(
            all.into_iter()
                .filter(|(_, status)| matches!(status, 200 | 202))
                .map(|(code, _)| format!("Log {code}")),
        );
        doubts += resolve_doubts(&world).await;
    }
    if !is_up {
        world.partner.resume();
    }
    let _served = world.folder.serve(&["serve"]);
    eventually("the queue is empty", async || {
        world.folder.run_beside(&["stats", "--json"]).await.json()["queue"]
            .as_object()
            .unwrap()
            .is_empty()
    })
    .await;
    let seen = world.partner.seen();
    let once: BTreeSet<String> = seen.iter().cloned().collect();
    assert_eq!(
        (once.len(), accepted.difference(&once).next()),
        (seen.len(), None)
    );
    for client in ["-0-", "-1-"] {
        assert!(
            seen.iter()
                .filter(|write| write.contains(client) && accepted.contains(*write))
                .is_sorted()
        );
    }
    println!(
        "{} writes accepted, {queued} queued, {doubts} in doubt",
        accepted.len()
    );
    assert!(queued > 100 && doubts > 0, "it tried too little");
}

#[tokio::test]
async fn a_locked_database_passes_reads_and_refuses_writes() {
    let world = World::new(&format!("{READS}{SETTINGS}")).await;
    world.get("USD").await;
    let mut locker = world.lock_database().await;
    let (hit, miss, write) =
        tokio::join!(world.get("USD"), world.get("EUR"), world.call("Log", "a"));
    assert_eq!(
        (hit.number(), miss.cache_status(), write.cache_status()),
        (1, "fwd=miss; detail=database", "detail=database")
    );
    locker.execute("ROLLBACK").await.unwrap();
    locker.close().await.unwrap();
    assert_eq!(
        (world.partner.calls(), world.call("Log", "b").await.status),
        (2, 200)
    );
}

/// No file of its can grow past half a megabyte.
#[cfg(unix)]
fn on_a_small_disk() -> (World, Served) {
    let world = World::on_sqlite();
    world.configure("", "", &format!("{READS}{SETTINGS}"));
    let mut limited = Command::new("sh");
    limited.current_dir(world.folder.path()).args([
        "-c",
        "trap '' XFSZ; ulimit -f 1024; exec \"$0\" serve 2>/dev/null",
    ]);
    let served = Served::start(limited.arg(world.folder.command(&[]).get_program())).unwrap();
    (world, served)
}

#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_refuses_the_writes_that_it_cannot_keep() {
    let ((world, served), mut accepted) = (on_a_small_disk(), 0);
    world.partner.stop().await;
    while served
        .post("rates", request("Log", &"x".repeat(20_000)))
        .send()
        .await
        .status
        == 202
    {
        accepted += 1;
        assert!(accepted < 1000, "the limit on files has no effect");
    }
    drop(served);
    assert_eq!(
        world.folder.run(&["stats", "--json"]).json()["queue"]["waiting"],
        accepted
    );
}

#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_passes_reads() {
    let ((_world, served), mut last) = (on_a_small_disk(), String::new());
    for number in 0..40 {
        let got = served
            .post(
                "rates",
                request("GetRate", &format!("{number}{}", "x".repeat(20_000))),
            )
            .send()
            .await;
        assert_eq!(got.number(), number + 1);
        last = got.cache_status().to_owned();
    }
    assert_eq!(last, "fwd=miss; detail=database");
}
