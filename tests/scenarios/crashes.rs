//! Accepted writes through `kill -9`, and through a database that is locked or full.

use std::collections::BTreeSet;
use std::process::Command;

use presoak_test_support::{Dice, Post, Served, World, eventually, request};
use sqlx::{Connection, Executor};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::setup::READS;

const SETTINGS: &str = "background_limit = '1000/s'\noperations.Log.replay = true";

/// A write that Presoak answered before it was killed.
struct Answered {
    code: String,
    status: u16,
}

/// Sends numbered writes, one after another, until Presoak is gone.
async fn write_until_killed(url: String, prefix: String, answers: UnboundedSender<Answered>) {
    for number in 0.. {
        let code = format!("{prefix}-{number:03}");
        let Some(got) = Post::new(&url, request("Log", &code)).try_send().await else {
            return;
        };
        let status = got.status;
        answers.send(Answered { code, status }).unwrap();
    }
}

/// Starts Presoak with two clients that write, and kills it once it has given some answers.
async fn serve_and_kill(world: &World, round: usize, answers_before_kill: usize) -> Vec<Answered> {
    let served = world.folder.serve(&["serve"]);
    let (sender, mut receiver) = unbounded_channel();
    let mut clients = Vec::new();
    for client in 0..2 {
        let url = served.url() + "/soap/rates";
        let prefix = format!("{round:03}-{client}");
        clients.push(tokio::spawn(write_until_killed(
            url,
            prefix,
            sender.clone(),
        )));
    }
    let mut answers = Vec::new();
    for _ in 0..answers_before_kill {
        answers.extend(receiver.recv().await);
    }
    drop(served);
    for client in clients {
        client.await.unwrap();
    }
    while let Ok(answer) = receiver.try_recv() {
        answers.push(answer);
    }
    answers
}

/// Ends the killed sender's lease, as time would. Then does what an operator does with each write
/// in doubt: asks the partner, and cancels or retries it. Returns how many were in doubt.
async fn resolve_doubts(world: &World) -> usize {
    let mut database = world.database().await;
    let end_leases = "UPDATE queue SET lease_until = 0 WHERE lease_until IS NOT NULL";
    database.execute(end_leases).await.unwrap();
    let not_waiting = "SELECT id FROM queue WHERE state <> 'waiting'";
    if database.fetch_all(not_waiting).await.unwrap().is_empty() {
        return 0;
    }
    let listed = world.folder.run_beside(&["queue", "list", "--json"]).await;
    let mut doubts = 0;
    for write in listed.json().as_array().unwrap() {
        if write["state"] == "waiting" {
            continue;
        }
        let code = write["fields"][0]["value"].as_str().unwrap();
        let has_arrived = world.partner.seen().contains(&format!("Log {code}"));
        let verb = if has_arrived { "cancel" } else { "retry" };
        let id = write["id"].to_string();
        world.folder.run_beside(&["queue", verb, &id]).await.ok();
        doubts += 1;
    }
    doubts
}

async fn serve_until_the_queue_is_empty(world: &World) {
    let _served = world.folder.serve(&["serve"]);
    eventually("the queue is empty", async || {
        let stats = world.folder.run_beside(&["stats", "--json"]).await.json();
        stats["queue"].as_object().unwrap().is_empty()
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_hundred_kills_leave_each_accepted_write_delivered_once_in_order() {
    let world = World::unstarted();
    world.configure("", "", &format!("{READS}{SETTINGS}"));
    let mut dice = Dice(6);
    let mut answers = Vec::new();
    let mut doubts = 0;
    let mut is_up = true;
    for round in 0..200 {
        if dice.below(3) == 0 {
            is_up = !is_up;
            if is_up {
                world.partner.resume();
            } else {
                world.partner.stop().await;
            }
        }
        let answers_before_kill = 1 + dice.below(6);
        answers.extend(serve_and_kill(&world, round, answers_before_kill).await);
        doubts += resolve_doubts(&world).await;
    }
    if !is_up {
        world.partner.resume();
    }
    serve_until_the_queue_is_empty(&world).await;

    let accepted: BTreeSet<String> = answers
        .iter()
        .filter(|answer| matches!(answer.status, 200 | 202))
        .map(|answer| format!("Log {}", answer.code))
        .collect();
    let seen = world.partner.seen();
    let distinct: BTreeSet<String> = seen.iter().cloned().collect();
    assert_eq!(distinct.len(), seen.len(), "a write was doubled");
    assert_eq!(accepted.difference(&distinct).next(), None, "it was lost");
    for client in ["-0-", "-1-"] {
        let own_writes = seen
            .iter()
            .filter(|write| write.contains(client) && accepted.contains(*write));
        assert!(own_writes.is_sorted(), "writes were reordered");
    }
    let queued = answers.iter().filter(|answer| answer.status == 202).count();
    println!(
        "{} writes accepted, {queued} queued, {doubts} in doubt",
        accepted.len()
    );
    assert!(queued > 100, "too few writes were queued to prove much");
    assert!(doubts > 0, "no kill met a delivery");
}

#[tokio::test]
async fn while_the_database_is_locked_only_reads_are_answered() {
    let world = World::new(&format!("{READS}{SETTINGS}")).await;
    world.get("USD").await;
    let mut locker = world.lock_database().await;
    let (hit, miss, write) =
        tokio::join!(world.get("USD"), world.get("EUR"), world.call("Log", "a"));
    assert_eq!(hit.number(), 1);
    assert_eq!(miss.cache_status(), "fwd=miss; detail=database");
    assert_eq!(write.cache_status(), "detail=database");
    locker.execute("ROLLBACK").await.unwrap();
    locker.close().await.unwrap();
    assert_eq!(world.partner.calls(), 2);
    assert_eq!(world.call("Log", "b").await.status, 200);
}

/// Serves with a limit of half a megabyte on the size of each file.
#[cfg(unix)]
fn serve_on_a_small_disk(world: &World) -> Served {
    world.configure("", "", &format!("{READS}{SETTINGS}"));
    let script = "trap '' XFSZ; ulimit -f 1024; exec \"$0\" serve 2>/dev/null";
    let mut limited = Command::new("sh");
    limited.current_dir(world.folder.path());
    limited.args(["-c", script]);
    limited.arg(world.folder.command(&[]).get_program());
    Served::start(&mut limited).unwrap()
}

#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_refuses_the_writes_that_it_cannot_keep() {
    let world = World::on_sqlite();
    let served = serve_on_a_small_disk(&world);
    world.partner.stop().await;
    let write = served.post("rates", request("Log", &"x".repeat(20_000)));
    let mut accepted = 0;
    while write.clone().send().await.status == 202 {
        accepted += 1;
        assert!(accepted < 1000, "the limit on files has no effect");
    }
    drop(served);
    let stats = world.folder.run(&["stats", "--json"]).json();
    assert_eq!(stats["queue"]["waiting"], accepted);
}

#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_passes_reads() {
    let world = World::on_sqlite();
    let served = serve_on_a_small_disk(&world);
    let mut last_status = String::new();
    for number in 0..40 {
        let code = format!("{number}{}", "x".repeat(20_000));
        let got = served.post("rates", request("GetRate", &code)).send().await;
        assert_eq!(got.number(), number + 1);
        last_status = got.cache_status().to_owned();
    }
    assert_eq!(last_status, "fwd=miss; detail=database");
}
