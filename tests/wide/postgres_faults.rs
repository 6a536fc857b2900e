//! PostgreSQL crashes, goes silent, or is set up in ways that could lose writes.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use presoak_test_support::{Got, Post, Postgres, Served, World, eventually, request};
use sqlx::Executor;

use crate::database_link::DatabaseLink;

const SETTINGS: &str =
    "reads = 'Get*'\nexpiry = '1h'\noperations.Log = { replay = true, invalidates = [] }\n";

struct Setup {
    world: World,
    link: Arc<DatabaseLink>,
    postgres: Postgres,
}

impl Setup {
    async fn new() -> Self {
        let postgres = Postgres::start();
        let link = DatabaseLink::to(&postgres).await;
        let mut world = World::on_sqlite();
        world.postgres = Some(link.url.clone());
        world.configure("", "", SETTINGS);
        Self {
            world,
            link,
            postgres,
        }
    }

    fn serve(&self) -> Served {
        self.world.folder.serve(&["serve"])
    }

    async fn execute(&self, sql: &'static str) {
        self.world.database().await.execute(sql).await.unwrap();
    }
}

async fn call(node: &Served, operation: &str, code: &str) -> Got {
    node.post("rates", request(operation, code)).send().await
}

async fn until_healthy(node: &Served) {
    eventually("the node is healthy", async || {
        Post::get(node.admin("/readyz")).send().await.status == 200
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_node_overtakes_a_write_that_was_accepted_just_before_the_database_went_down() {
    let setup = Setup::new().await;
    let (first, second) = (setup.serve(), setup.serve());
    setup.world.partner.stop().await;
    assert_eq!(call(&first, "Log", "a").await.status, 202);
    setup.link.is_cut.send_replace(true);
    setup.world.partner.resume();
    let later = call(&second, "Pay", "b").await;
    assert_eq!(later.cache_status(), "detail=queued-write");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_was_frozen_while_a_write_was_accepted_does_not_overtake_it() {
    let setup = Setup::new().await;
    let (first, second) = (setup.serve(), setup.serve());
    setup.world.partner.stop().await;
    second.signal("STOP");
    assert_eq!(call(&first, "Log", "a").await.status, 202);
    setup.link.is_cut.send_replace(true);
    setup.world.partner.resume();
    second.signal("CONT");
    assert_eq!(call(&second, "Pay", "b").await.status, 503);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_is_not_accepted_if_the_database_goes_down_before_every_node_knows_of_it() {
    let setup = Setup::new().await;
    let first = setup.serve();
    setup.world.partner.stop().await;
    let lags = "INSERT INTO nodes (id, position, lease_until) VALUES (1, 0, 9000000000000000)";
    setup.execute(lags).await;
    let write = tokio::spawn(first.post("rates", request("Log", "a")).send());
    eventually("it is committed", async || {
        let queue = Post::get(first.admin("/api/queue")).send().await;
        !queue.json()[0].is_null()
    })
    .await;
    setup.link.is_cut.send_replace(true);
    assert_eq!(write.await.unwrap().cache_status(), "detail=maybe-queued");
}

#[tokio::test(flavor = "multi_thread")]
async fn accepted_writes_outlast_a_crash_of_a_server_that_commits_lazily() {
    let setup = Setup::new().await;
    setup.postgres.commit_lazily().await;
    assert_writes_outlast_a_crash(&setup, &setup.serve()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn accepted_writes_outlast_a_crash_of_a_server_that_began_to_commit_lazily_meanwhile() {
    let setup = Setup::new().await;
    let node = setup.serve();
    setup.postgres.commit_lazily().await;
    assert_writes_outlast_a_crash(&setup, &node).await;
}

async fn assert_writes_outlast_a_crash(setup: &Setup, node: &Served) {
    setup.execute("CHECKPOINT").await;
    setup.world.partner.stop().await;
    for code in 0..5 {
        assert_eq!(call(node, "Log", &code.to_string()).await.status, 202);
    }
    setup.postgres.crash().ok();
    setup.postgres.resume();
    let listed = setup.world.folder.run(&["queue", "list", "--json"]).json();
    assert_eq!(listed.as_array().unwrap().len(), 5);
}

async fn until_it_caches_and_writes(node: &Served) {
    until_healthy(node).await;
    eventually("a read hits and a write passes", async || {
        call(node, "SetRate", "a").await.status == 200
            && call(node, "GetRate", "a").await.status == 200
            && call(node, "GetRate", "a").await.is_hit()
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_goes_silent_in_a_statement_is_replaced() {
    let setup = Setup::new().await;
    let node = setup.serve();
    *setup.link.silence_at.lock() = Some("COMMIT");
    call(&node, "GetRate", "a").await;
    assert!(setup.link.silence_at.lock().is_none());
    until_it_caches_and_writes(&node).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_recovers_when_all_its_connections_go_silent() {
    let setup = Setup::new().await;
    let node = setup.serve();
    until_it_caches_and_writes(&node).await;
    setup.link.silence_all.send_replace(());
    until_it_caches_and_writes(&node).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_statement_that_only_takes_long_is_waited_for() {
    let setup = Setup::new().await;
    let node = setup.serve();
    let slow_intents = "
        CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN PERFORM pg_sleep(6); RETURN NULL; END $$;
        CREATE TRIGGER slow AFTER INSERT ON notes EXECUTE FUNCTION slow()";
    setup.execute(slow_intents).await;
    assert_eq!(call(&node, "SetRate", "a").await.status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_whose_secret_is_in_a_read_only_folder_still_leaves_its_owed_file() {
    let setup = Setup::new().await;
    let folder = &setup.world.folder;
    // Not even root can write to the folder of this path.
    folder.edit(
        "presoak.toml",
        "[cache]",
        "[cache]\nsecret_file = '/proc/self/fd/0'",
    );
    folder.write("secret", "a secret of sufficient length");
    let serve = || {
        let mut command = folder.command(&["serve"]);
        command.stdin(File::open(folder.path().join("secret")).unwrap());
        command.env("STATE_DIRECTORY", folder.path().join("state"));
        Served::start(&mut command).unwrap()
    };
    let node = serve();
    assert_eq!(call(&node, "GetRate", "a").await.number(), 1);
    setup.link.is_cut.send_replace(true);
    assert_eq!(call(&node, "SetRate", "a").await.status, 200);
    drop(node);
    setup.link.is_cut.send_replace(false);

    let node = serve();
    assert_eq!(call(&node, "GetRate", "a").await.number(), 3);
    assert_eq!(folder.tree("state").len(), 0);
}

/// How many messages a node sends to the database while nobody calls it. Each of its services has
/// an entry that is to be refreshed.
async fn idle_messages_with(services: usize) -> usize {
    let setup = Setup::new().await;
    let mut settings = SETTINGS.to_owned();
    for number in 0..services {
        settings += &format!("[services.s{number}]\nendpoint = '{{partner}}'\n{SETTINGS}");
    }
    setup.world.configure("", "", &settings);
    let node = setup.serve();
    for number in 0..services {
        let read = node.post(&format!("s{number}"), request("GetRate", "a"));
        read.send().await;
    }
    // The nodes are real processes, and the last calls have effects for a few seconds.
    tokio::time::sleep(Duration::from_secs(8)).await;
    let before = setup.link.messages.load(SeqCst);
    tokio::time::sleep(Duration::from_secs(4)).await;
    setup.link.messages.load(SeqCst) - before
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_node_asks_no_more_of_the_database_for_more_services() {
    let (with_one, with_many) = tokio::join!(idle_messages_with(1), idle_messages_with(100));
    assert!(with_many < 2 * with_one, "{with_many} against {with_one}");
}
