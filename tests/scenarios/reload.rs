//! Reloading the config.

use presoak_test_support::{Partner, Served, World, assert_contains, eventually, request};
use serde_json::Value;

use crate::setup::READS;

/// The entry is read often enough to be recognised by its request's bytes, which a reload must not
/// miss.
async fn with_an_entry() -> World {
    let world = World::new(READS).await;
    for _ in 0..3 {
        world.get("USD").await;
    }
    world
}

#[tokio::test]
async fn a_reload_applies_a_new_expiry_to_the_entries() {
    let world = with_an_entry().await;
    world.configure("", "", "reads = 'Get*'\nexpiry = '1h'");
    world.reload().await;
    assert_eq!(world.get("USD").await.cache_status(), "hit; ttl=3600");
}

#[tokio::test]
async fn a_reload_names_the_settings_that_need_a_restart() {
    let world = with_an_entry().await;
    world.configure("max_connections = 99", "", READS);
    let report = world.reload().await.json();
    assert_eq!(report["needs_restart"][0], "max_connections");
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_config_with_a_mistake_is_not_taken() {
    let world = with_an_entry().await;
    world.configure("", "", "raeds = 'Get*'");
    let refused = world.reload().await;
    assert_eq!(refused.status, 422);
    assert_contains(&refused.text(), "did you mean `reads`");
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_config_that_was_emptied_is_not_taken() {
    let world = with_an_entry().await;
    world.folder.write("presoak.toml", "");
    assert_eq!(world.reload().await.status, 422);
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_new_endpoint_drops_the_entries_but_no_call_under_way() {
    let world = with_an_entry().await;
    let moved = Partner::start();
    world.partner.hold(1);
    let change = async {
        world.partner.until_called(2).await;
        world.configure("", "", &format!("endpoint = '{}'\n{READS}", moved.url()));
        world.reload().await;
        world.partner.release();
    };
    let (under_way, ()) = tokio::join!(world.get("EUR"), change);
    assert_eq!(under_way.number(), 2);
    assert_eq!(world.get("USD").await.number(), 1);
    assert_eq!(world.get("EUR").await.number(), 2);
    assert_eq!(moved.calls(), 2);
}

/// Has the binary reload with these settings, and waits until its log has this text.
#[cfg(unix)]
async fn send_sighup(world: &World, served: &Served, settings: &str, logged: &str) {
    world.configure("", "", settings);
    served.signal("HUP");
    eventually(logged, async || {
        world.folder.read("log.txt").contains(logged)
    })
    .await;
}

#[cfg(unix)]
#[tokio::test]
async fn sighup_reloads_the_daemon_too() {
    let world = World::unstarted();
    world.configure("", "", "");
    let served = world.folder.serve(&["serve"]);
    send_sighup(&world, &served, "expiry = 5", "the old one stays").await;
    world.folder.write("usd.xml", request("GetRate", "USD"));
    let warming = format!("{READS}warm = 'usd.xml'");
    send_sighup(&world, &served, &warming, "was reloaded").await;
    world.partner.until_called(1).await;
    let got = served.post("rates", request("GetRate", "USD")).send().await;
    assert_eq!(got.number(), 1);
}

#[cfg(unix)]
#[tokio::test]
async fn the_log_can_be_json() {
    let world = World::unstarted();
    world.configure("", "", "");
    let served = world.folder.serve(&["serve", "--log-format", "json"]);
    send_sighup(&world, &served, "expiry = 5", "the old one stays").await;
    send_sighup(&world, &served, READS, "was reloaded").await;
    for line in world.folder.read("log.txt").lines() {
        let event: Value = serde_json::from_str(line).unwrap();
        assert!(event["level"].is_string(), "{line}");
    }
}
