//! `budget` and `background_limit`: the cap, who gets the calls, and what the owner is told.

use jiff::{SignedDuration, Timestamp};
use presoak_daemon::Daemon;
use presoak_report::RefreshBacklog;
use presoak_test_support::{Post, World, assert_contains, eventually};

use crate::setup::{FAST, PREFETCH, QUEUED, calls_for, set_rate, with_default_replies};

const ALWAYS_FRESH: &str = "reads = 'Get*'\nexpiry = '10m'\nkeep_warm = 'forever'\n";

async fn with_entries(settings: &str, entries: usize) -> World {
    let world = World::new(&format!("{ALWAYS_FRESH}{settings}")).await;
    for code in 0..entries {
        world.get(&format!("cold{code}")).await;
    }
    world
}

fn most_within(called_at: &[Timestamp], length: &str) -> usize {
    let length: SignedDuration = length.parse().unwrap();
    let within = |start: &Timestamp| {
        let times = *start..*start + length;
        called_at.iter().filter(|time| times.contains(time)).count()
    };
    called_at.iter().map(within).max().unwrap()
}

async fn backlog(world: &World) -> Option<RefreshBacklog> {
    let mut stats = world.stats().await;
    stats.services.remove("rates").unwrap().limits.backlog
}

#[tokio::test]
async fn a_budget_is_a_cap_over_restarts_and_is_spread_over_its_period() {
    let mut world = with_entries(&format!("{FAST}budget = '60/h'"), 50).await;
    world.skip("10m");
    let mut called_at = Vec::new();
    for _ in 0..6 {
        called_at.extend(world.run_for("30m", "30s").await);
        world.start().await;
    }
    assert!((54..=60).contains(&most_within(&called_at, "1h")));
    assert!(most_within(&called_at, "10m") <= 16);
    assert!(called_at.len() >= 150, "{}", called_at.len());
}

#[tokio::test]
async fn two_daemons_share_one_budget() {
    let mut world = with_entries(&format!("{FAST}budget = '6/h'"), 20).await;
    let mut other = Daemon::new(&world.running().cache, &world.running().store);
    for _ in 0..60 {
        world.skip("1m");
        let ((), ticked) = tokio::join!(world.tick(), other.tick());
        ticked.unwrap();
    }
    assert!((4..=6).contains(&(world.partner.calls() - 20)));
}

#[tokio::test]
async fn a_daily_budget_is_spread_over_the_open_hours() {
    let settings = format!("{FAST}budget = '200/day'\navailable = ['10:00-14:00']");
    let mut world = with_entries(&settings, 20).await;
    let called_at = world.run_for("5h", "1m").await;
    assert!(
        (175..=200).contains(&called_at.len()),
        "{}",
        called_at.len()
    );
    assert!(most_within(&called_at, "1h") <= 70);
}

/// Asks for three keys in every minute for 40 minutes, and returns how often a caller waited.
async fn waits_for_hot_keys(world: &mut World) -> usize {
    let mut waits = 0;
    for _ in 0..40 {
        for code in ["hot1", "hot2", "hot3"] {
            waits += usize::from(!world.get(code).await.is_hit());
        }
        world.run_for("1m", "10s").await;
    }
    waits
}

#[tokio::test]
async fn a_limit_that_cannot_keep_up_is_spent_on_the_worthiest_entries() {
    for limit in ["budget = '40/h'", "background_limit = '40/h'"] {
        let mut world = with_entries(limit, 200).await;
        assert_eq!(waits_for_hot_keys(&mut world).await, 3, "{limit}");
        assert!(calls_for(&world, "cold") > 200, "the rest goes to others");
    }
}

#[tokio::test]
async fn priority_decides_between_entries_that_are_asked_for_alike() {
    let settings = "budget = '30/h'\noperations.GetName.priority = 100";
    let mut world = with_entries(settings, 20).await;
    for code in ["name1", "name2", "name3"] {
        world.call("GetName", code).await;
    }
    world.run_for("1h", "20s").await;
    assert!(calls_for(&world, "name") >= 3 * 6);
}

#[tokio::test]
async fn when_all_come_due_at_once_the_worthiest_go_first() {
    let settings = "reads = 'Get*'\nexpiry = '1d'\nexpires_at = ['10:30']\nkeep_warm = 'forever'
background_limit = '1/s'\noperations.GetName.priority = 100";
    let mut world = World::new(settings).await;
    for code in 0..300 {
        let operation = if code % 100 == 50 {
            "GetName"
        } else {
            "GetRate"
        };
        world.call(operation, &code.to_string()).await;
    }
    world.tick().await;
    world.skip("30m 1s");
    world.run_for("3s", "1s").await;
    for code in ["50", "150", "250"] {
        assert!(world.call("GetName", code).await.is_hit());
    }
    assert_eq!(
        backlog(&world).await.unwrap().enough["background_limit"],
        "5/s"
    );
}

#[tokio::test]
async fn stats_and_metrics_say_how_far_behind_it_is_and_what_would_be_enough() {
    let mut world = with_entries("background_limit = '6/min'", 100).await;
    world.run_for("12m", "10s").await;
    let backlog = backlog(&world).await.unwrap();
    assert_eq!(backlog.wanted, 100);
    assert!((46..100).contains(&backlog.behind), "{backlog:?}");
    let said = world.folder.run_beside(&["stats"]).await.ok();
    assert_contains(
        &said,
        &format!(
            "rates cannot keep up: {} of 100 entries behind",
            backlog.behind
        ),
    );
    assert_contains(&said, "background_limit = \"12/min\" would be enough");
    let metrics = Post::get(world.admin("/metrics")).send().await.text();
    let gauge = format!(
        "presoak_refresh_behind_entries{{service=\"rates\"}} {}",
        backlog.behind
    );
    assert_contains(&metrics, &gauge);
}

#[tokio::test]
async fn with_the_budget_that_it_names_every_entry_is_fresh_again() {
    let mut world = with_entries("budget = '60/h'", 30).await;
    world.run_for("20m", "20s").await;
    let enough = backlog(&world).await.unwrap().enough;
    assert_eq!(Vec::from_iter(enough.keys()), [&"budget"]);
    world.configure(
        "",
        "",
        &format!("{ALWAYS_FRESH}budget = '{}'", enough["budget"]),
    );
    world.start().await;
    world.run_for("25m", "5s").await;
    assert!(backlog(&world).await.is_none());
    for code in 0..30 {
        assert!(world.get(&format!("cold{code}")).await.is_hit());
    }
}

#[tokio::test]
async fn prefetches_count_against_the_budget() {
    let world = World::new(&format!("{PREFETCH}{FAST}budget = '20/day'")).await;
    for code in 0..10 {
        for operation in ["GetA", "GetB"] {
            world.call(operation, &format!("key {code}")).await;
            world.until_prefetched().await;
        }
    }
    let stats = world.stats().await;
    assert_eq!(
        stats.total.prefetches_made, 2,
        "what a tenth of it can save"
    );
    assert_eq!(
        stats.services["rates"]
            .limits
            .budget
            .as_ref()
            .unwrap()
            .spent,
        2
    );
}

#[tokio::test]
async fn callers_and_queued_writes_need_no_budget() {
    let mut world = with_default_replies(&format!("budget = '0/day'\n{QUEUED}")).await;
    assert_eq!(world.get("EUR").await.number(), 1);
    world.partner.stop().await;
    set_rate(&world, "", "USD", "2").await;
    assert_eq!(world.queue().await, ["waiting"]);
    world.partner.resume();
    world.run_for("2h", "5m").await;
    assert!(world.queue().await.is_empty());
    assert_eq!(world.stats().await.total.refreshes, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_log_says_what_would_be_enough() {
    let world = World::on_sqlite();
    let settings = "reads = 'Get*'\nexpiry = '1s'\nkeep_warm = 'forever'\nbackground_limit = '1/s'";
    world.configure("", "", settings);
    let served = world.folder.serve(&["serve"]);
    for code in 0..10 {
        let body = presoak_test_support::request("GetRate", &code.to_string());
        served.post("rates", body).send().await;
    }
    eventually("it warns", async || {
        let log = world.folder.read("log.txt");
        log.contains("refreshes cannot keep up") && log.contains("enough=background_limit = \"")
    })
    .await;
}
