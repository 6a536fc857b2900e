//! A process with the wrong secret, or with none.

use presoak_test_support::{Served, World, assert_contains};
use sqlx::Executor;

use crate::setup::{QUEUED, READS, with_default_replies};

async fn with_two_queued_writes() -> World {
    let world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    world.call("Log", "a").await;
    world.call("Log", "b").await;
    world.partner.resume();
    world
}

/// The error with which a command refuses to start.
fn refusal(world: &World, command: &str) -> String {
    let log = std::fs::File::create(world.folder.path().join("log.txt")).unwrap();
    let started = Served::start(world.folder.command(&[command]).stderr(log));
    assert!(started.is_none(), "`{command}` has started");
    world.folder.read("log.txt")
}

#[tokio::test]
async fn a_daemon_with_another_secret_is_refused_even_while_nothing_is_stored() {
    let world = World::new(READS).await;
    world
        .folder
        .write("other.secret", "another secret of some length");
    let other = "[cache]\nsecret_file = 'other.secret'";
    world.folder.edit("presoak.toml", "[cache]", other);
    assert_contains(&refusal(&world, "daemon"), "another secret");
}

#[tokio::test]
async fn a_missing_secret_is_not_replaced_while_the_database_needs_it() {
    let mut world = with_two_queued_writes().await;
    world.stop().await;
    let secret = world.folder.read("presoak.secret");
    world.folder.remove("presoak.secret");
    for command in ["serve", "daemon"] {
        assert_contains(&refusal(&world, command), "presoak.secret: is missing");
        assert!(!world.folder.has("presoak.secret"));
    }
    world.folder.write("presoak.secret", secret);
    world.start().await;
    world.run_for("5s", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log b"]);
}

#[tokio::test]
async fn after_a_purge_a_missing_secret_is_made_anew() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.stop().await;
    world.folder.remove("presoak.secret");
    world.folder.run(&["purge"]).ok();
    world.start().await;
    assert_eq!(world.get("USD").await.number(), 2);
}

#[tokio::test]
async fn a_write_that_cannot_be_decrypted_is_held_with_those_behind_it() {
    let mut world = with_two_queued_writes().await;
    // Each is encrypted for its own row, so neither can be read in the other's.
    let swap = "UPDATE queue SET request = other.request
        FROM (SELECT id, request FROM queue LIMIT 2) AS other WHERE queue.id + other.id = 3";
    world.database().await.execute(swap).await.unwrap();
    world.run_for("1m", "1s").await;
    assert_eq!(world.queue().await, ["waiting", "waiting"]);
    assert_contains(&world.folder.run(&["queue", "list"]).ok(), "decrypted");

    world.database().await.execute(swap).await.unwrap();
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log b"]);
}
