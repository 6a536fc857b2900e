//! Three real processes on one PostgreSQL, over TLS.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use futures_util::future::join_all;
use parking_lot::Mutex;
use presoak_cache::Clock;
use presoak_test_support::{Dice, Model, Post, Postgres, Served, World, eventually, request};

struct Cluster {
    nodes: Vec<Served>,
    world: World,
    postgres: Postgres,
}

impl Cluster {
    /// The nodes start together, on an empty database.
    async fn start(settings: &str) -> Self {
        let (postgres, mut world) = (Postgres::start(), World::on_sqlite());
        world.postgres = Some(postgres.url.clone());
        world.configure("", "", settings);
        let folder = &world.folder;
        let nodes = std::thread::scope(|scope| {
            [(); 3]
                .map(|()| scope.spawn(|| folder.serve(&["serve"])))
                .map(|node| node.join().unwrap())
        });
        Self {
            nodes: nodes.into(),
            world,
            postgres,
        }
    }

    async fn call(&self, node: usize, operation: &str, code: &str) -> presoak_test_support::Got {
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
async fn nodes_share_entries_and_see_a_write_even_when_one_was_frozen() {
    let cluster = Cluster::start(READS).await;
    let numbers = async || {
        join_all((0..3).map(async |node| cluster.call(node, "GetRate", "a").await.number())).await
    };
    cluster.call(0, "GetRate", "a").await;
    assert_eq!((numbers().await, numbers().await), (vec![1; 3], vec![1; 3]));
    cluster.nodes[2].signal("STOP");
    cluster.call(1, "SetRate", "a").await;
    let frozen = tokio::spawn(
        cluster.nodes[2]
            .post("rates", request("GetRate", "a"))
            .send(),
    );
    assert_eq!(cluster.call(0, "GetRate", "a").await.number(), 3);
    cluster.nodes[2].signal("CONT");
    assert!(frozen.await.unwrap().number() >= 3);

    cluster.world.folder.edit(
        "presoak.toml",
        "[cache]",
        "[cache]\nsecret_file = 'other.secret'",
    );
    cluster.world.folder.run(&["purge"]).ok();
    assert!(
        cluster
            .world
            .folder
            .run(&["serve"])
            .error()
            .contains("another secret")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_pass_while_the_database_is_down_and_a_write_then_invalidates_even_if_its_node_dies()
{
    let mut cluster = Cluster::start(READS).await;
    for dies in [false, true] {
        let old = cluster.call(0, "GetRate", "a").await.number();
        assert_eq!(cluster.call(1, "GetRate", "a").await.number(), old);
        cluster.postgres.crash().ok();
        assert_eq!(cluster.call(2, "SetRate", "a").await.status, 200);
        assert_eq!(
            cluster.call(1, "GetRate", "a").await.cache_status(),
            "fwd=bypass; detail=database"
        );
        cluster.until_all_are("degraded").await;
        cluster.nodes.truncate(if dies { 2 } else { 3 });
        cluster.postgres.resume();
        eventually("it hits again", async || {
            let got = cluster.call(1, "GetRate", "a").await;
            assert_ne!(got.number(), old);
            got.is_hit()
        })
        .await;
        cluster.until_all_are("ok").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn under_load_no_answer_is_wrong_through_a_kill_and_a_restart_of_the_database() {
    let mut cluster = Cluster::start(&Model::SETTINGS.replace("'1m'", "'1s'")).await;
    let (model, urls, is_over) = (
        Model::of(&cluster.world.partner),
        Arc::new(Mutex::new(cluster.urls())),
        Arc::new(AtomicBool::new(false)),
    );
    let client = |seed: u64| {
        let (model, urls, is_over, mut dice) =
            (model.clone(), urls.clone(), is_over.clone(), Dice(seed));
        tokio::spawn(async move {
            while !is_over.load(SeqCst) {
                let url = urls.lock()[dice.below(3)].clone();
                model.act(&mut dice, &url).await;
            }
        })
    };
    let clients: Vec<_> = (0..6).map(client).collect();
    let more_hits = async || {
        let before = model.hits.load(SeqCst);
        eventually("there are more hits", async || {
            model.hits.load(SeqCst) > before + 150
        })
        .await;
    };
    more_hits().await;
    cluster.nodes.remove(0);
    more_hits().await;
    cluster.nodes.push(cluster.world.folder.serve(&["serve"]));
    *urls.lock() = cluster.urls();
    more_hits().await;
    cluster.postgres.crash().ok();
    cluster.until_all_are("degraded").await;
    cluster.postgres.resume();
    more_hits().await;
    is_over.store(true, SeqCst);
    join_all(clients).await.into_iter().for_each(Result::unwrap);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_refresh_is_made_once_within_the_limit_and_goes_on_when_nodes_die() {
    let mut cluster = Cluster::start(
        "reads = 'Get*'\nexpiry = '3s'\nkeep_warm = 'forever'\nbackground_limit = '10/s'",
    )
    .await;
    let (times, fewest) = (
        Arc::new(Mutex::new(BTreeMap::<String, Vec<_>>::new())),
        Arc::new(AtomicUsize::new(0)),
    );
    let (seen, least) = (times.clone(), fewest.clone());
    cluster.world.partner.script(move |call| {
        let mut seen = seen.lock();
        seen.entry(call.field("Code"))
            .or_default()
            .push(Clock::ticks());
        least.store(seen.values().map(Vec::len).min().unwrap(), SeqCst);
        call.numbered()
    });
    for code in 0..8 {
        cluster.call(code % 3, "GetRate", &code.to_string()).await;
    }
    eventually("all are refreshed twice", async || fewest.load(SeqCst) >= 3).await;
    // Nothing is refreshed in the first two thirds of its expiry, so a second call that soon would be a double.
    assert!(times.lock().values().all(|times| {
        times
            .windows(2)
            .all(|pair| (pair[1] - pair[0]).as_millis() >= 1900)
    }));
    cluster.nodes.truncate(1);
    eventually("the last node refreshes them all", async || {
        fewest.load(SeqCst) >= 5
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_queue_keeps_its_order_across_nodes_a_kill_and_a_restart_of_the_database() {
    let mut cluster = Cluster::start(&format!(
        "{READS}background_limit = '30/s'\noperations.Log.replay = true"
    ))
    .await;
    cluster.world.partner.stop().await;
    for number in 0..60 {
        assert_eq!(
            cluster
                .call(number % 3, "Log", &format!("{number:02}"))
                .await
                .status,
            202
        );
    }
    let partner = &cluster.world.partner;
    partner.resume();
    partner.until_called(15).await;
    cluster.nodes.remove(0);
    cluster.postgres.crash().ok();
    cluster.postgres.resume();
    eventually("all are delivered", async || {
        let listed = cluster
            .world
            .folder
            .run_beside(&["queue", "list", "--json"])
            .await
            .json();
        if listed[0]["state"] == "in-doubt" {
            let has_arrived = partner.seen().contains(&format!(
                "Log {}",
                listed[0]["fields"][0]["value"].as_str().unwrap()
            ));
            cluster
                .world
                .folder
                .run_beside(&[
                    "queue",
                    if has_arrived { "cancel" } else { "retry" },
                    &listed[0]["id"].to_string(),
                ])
                .await;
        }
        listed[0].is_null()
    })
    .await;
    assert_eq!(
        partner.seen(),
        Vec::from_iter((0..60).map(|number| format!("Log {number:02}")))
    );
}
