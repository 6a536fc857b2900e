//! Three real processes on one PostgreSQL, over TLS.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use presoak_cache::Clock;
use presoak_test_support::{
    Dice, Got, Model, Post, Postgres, Served, World, assert_contains, eventually, request,
};

struct Cluster {
    nodes: Vec<Served>,
    world: World,
    postgres: Postgres,
}

impl Cluster {
    /// The nodes start together, on an empty database.
    async fn start(settings: &str) -> Self {
        let postgres = Postgres::start();
        let mut world = World::on_sqlite();
        world.postgres = Some(postgres.url.clone());
        world.configure("", "", settings);
        let folder = &world.folder;
        let nodes = std::thread::scope(|scope| {
            let starting: Vec<_> = (0..3)
                .map(|_| scope.spawn(|| folder.serve(&["serve"])))
                .collect();
            starting
                .into_iter()
                .map(|node| node.join().unwrap())
                .collect()
        });
        Self {
            nodes,
            world,
            postgres,
        }
    }

    async fn call(&self, node: usize, operation: &str, code: &str) -> Got {
        self.nodes[node]
            .post("rates", request(operation, code))
            .send()
            .await
    }

    async fn until_all_are(&self, status: &str) {
        for node in &self.nodes {
            eventually(&format!("a node is {status}"), async || {
                Post::get(node.admin("/healthz")).send().await.json()["status"] == status
            })
            .await;
        }
    }

    fn urls(&self) -> Vec<String> {
        self.nodes
            .iter()
            .map(|node| node.url() + "/soap/rates")
            .collect()
    }
}

const READS: &str = "reads = 'Get*'\nexpiry = '1h'\n";

#[tokio::test(flavor = "multi_thread")]
async fn nodes_share_entries_until_a_write_even_if_one_was_frozen_meanwhile() {
    let cluster = Cluster::start(READS).await;
    cluster.call(0, "GetRate", "a").await;
    for _ in 0..2 {
        for got in join_all((0..3).map(|node| cluster.call(node, "GetRate", "a"))).await {
            assert_eq!(got.number(), 1);
        }
    }
    let frozen = &cluster.nodes[2];
    frozen.signal("STOP");
    cluster.call(1, "SetRate", "a").await;
    let waiting = tokio::spawn(frozen.post("rates", request("GetRate", "a")).send());
    assert_eq!(cluster.call(0, "GetRate", "a").await.number(), 3);
    frozen.signal("CONT");
    assert!(waiting.await.unwrap().number() >= 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_with_another_secret_cannot_join_even_an_empty_cache() {
    let cluster = Cluster::start(READS).await;
    cluster.call(0, "GetRate", "a").await;
    let folder = &cluster.world.folder;
    folder.edit(
        "presoak.toml",
        "[cache]",
        "[cache]\nsecret_file = 'other.secret'",
    );
    folder.run(&["purge"]).ok();
    assert_contains(&folder.run(&["serve"]).error(), "another secret");
}

/// Stores an entry, crashes the database, and writes through the third node. Returns the number in
/// the entry.
async fn write_while_the_database_is_down(cluster: &Cluster) -> usize {
    let outdated = cluster.call(0, "GetRate", "a").await.number();
    assert_eq!(cluster.call(1, "GetRate", "a").await.number(), outdated);
    cluster.postgres.crash().ok();
    assert_eq!(cluster.call(2, "SetRate", "a").await.status, 200);
    let read = cluster.call(1, "GetRate", "a").await;
    assert_eq!(read.cache_status(), "fwd=bypass; detail=database");
    cluster.until_all_are("degraded").await;
    outdated
}

async fn assert_recovers_without(cluster: &Cluster, outdated: usize) {
    cluster.postgres.resume();
    eventually("it hits again", async || {
        let got = cluster.call(1, "GetRate", "a").await;
        assert_ne!(got.number(), outdated);
        got.is_hit()
    })
    .await;
    cluster.until_all_are("ok").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_made_while_the_database_is_down_invalidates_when_it_is_back() {
    let cluster = Cluster::start(READS).await;
    let outdated = write_while_the_database_is_down(&cluster).await;
    assert_recovers_without(&cluster, outdated).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_made_while_the_database_is_down_invalidates_even_if_its_node_dies() {
    let mut cluster = Cluster::start(READS).await;
    let outdated = write_while_the_database_is_down(&cluster).await;
    cluster.nodes.truncate(2);
    assert_recovers_without(&cluster, outdated).await;
}

/// What the clients of a load share with the test that steers it.
struct Traffic {
    model: Arc<Model>,
    urls: Mutex<Vec<String>>,
    is_over: AtomicBool,
}

impl Traffic {
    async fn run_client(self: Arc<Self>, mut dice: Dice) {
        while !self.is_over.load(SeqCst) {
            let url = self.urls.lock()[dice.below(3)].clone();
            self.model.act(&mut dice, &url).await;
        }
    }

    async fn until_more_hits(&self) {
        let hits = &self.model.hits;
        let enough = hits.load(SeqCst) + 150;
        eventually("there are more hits", async || hits.load(SeqCst) > enough).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn under_load_no_answer_is_wrong_through_a_kill_and_a_restart_of_the_database() {
    let mut cluster = Cluster::start(&Model::SETTINGS.replace("'1m'", "'1s'")).await;
    let traffic = Arc::new(Traffic {
        model: Model::of(&cluster.world.partner),
        urls: Mutex::new(cluster.urls()),
        is_over: AtomicBool::new(false),
    });
    let mut clients = Vec::new();
    for seed in 0..6 {
        clients.push(tokio::spawn(traffic.clone().run_client(Dice(seed))));
    }
    traffic.until_more_hits().await;
    cluster.nodes.remove(0);
    traffic.until_more_hits().await;
    cluster.nodes.push(cluster.world.folder.serve(&["serve"]));
    *traffic.urls.lock() = cluster.urls();
    traffic.until_more_hits().await;
    cluster.postgres.crash().ok();
    cluster.until_all_are("degraded").await;
    cluster.postgres.resume();
    traffic.until_more_hits().await;
    traffic.is_over.store(true, SeqCst);
    for client in clients {
        client.await.unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_refresh_is_made_once_by_whichever_nodes_are_alive() {
    let settings =
        "reads = 'Get*'\nexpiry = '3s'\nkeep_warm = 'forever'\nbackground_limit = '10/s'";
    let mut cluster = Cluster::start(settings).await;
    let times_by_code: Arc<Mutex<BTreeMap<String, Vec<Duration>>>> = Arc::default();
    let recorded = times_by_code.clone();
    cluster.world.partner.script(move |call| {
        let mut recorded = recorded.lock();
        let times = recorded.entry(call.field("Code")).or_default();
        times.push(Clock::ticks());
        call.numbered()
    });
    let fewest_calls = || times_by_code.lock().values().map(Vec::len).min().unwrap();
    for code in 0..8 {
        cluster.call(code % 3, "GetRate", &code.to_string()).await;
    }
    eventually("all are refreshed twice", async || fewest_calls() >= 3).await;
    // Nothing is refreshed in the first two thirds of its expiry, so a second call that soon would
    // be a double.
    for times in times_by_code.lock().values() {
        for pair in times.windows(2) {
            assert!((pair[1] - pair[0]).as_millis() >= 1900);
        }
    }
    cluster.nodes.truncate(1);
    eventually("the last node refreshes them all", async || {
        fewest_calls() >= 5
    })
    .await;
}

/// Does what an operator does with a write in doubt: asks the partner, and cancels or retries it.
async fn resolve_doubt(world: &World, write: &serde_json::Value) {
    let code = write["fields"][0]["value"].as_str().unwrap();
    let has_arrived = world.partner.seen().contains(&format!("Log {code}"));
    let verb = if has_arrived { "cancel" } else { "retry" };
    let id = write["id"].to_string();
    world.folder.run_beside(&["queue", verb, &id]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_queue_keeps_its_order_across_nodes_a_kill_and_a_restart_of_the_database() {
    let settings = format!("{READS}background_limit = '30/s'\noperations.Log.replay = true");
    let mut cluster = Cluster::start(&settings).await;
    let world = &cluster.world;
    world.partner.stop().await;
    for number in 0..60 {
        let got = cluster
            .call(number % 3, "Log", &format!("{number:02}"))
            .await;
        assert_eq!(got.status, 202);
    }
    world.partner.resume();
    world.partner.until_called(15).await;
    cluster.nodes.remove(0);
    cluster.postgres.crash().ok();
    cluster.postgres.resume();
    eventually("all are delivered", async || {
        let listed = world.folder.run_beside(&["queue", "list", "--json"]).await;
        let first = &listed.json()[0];
        if first["state"] == "in-doubt" {
            resolve_doubt(world, first).await;
        }
        first.is_null()
    })
    .await;
    let in_order: Vec<String> = (0..60).map(|number| format!("Log {number:02}")).collect();
    assert_eq!(world.partner.seen(), in_order);
}
