//! The removal of one entry on a hub reaches its edges.

use presoak_test_support::{Post, Scripted, World, eventually};

use crate::edge::{start_edge, start_hub};

async fn act_on_entry(hub: &World, operation: &str, code: &str, action: &str) {
    let digest = hub.digest_of_read(operation, code).try_into().unwrap();
    let key = u128::from_be_bytes(digest);
    let url = hub.admin(&format!("/api/services/rates/entries/{key:032x}/{action}"));
    assert_eq!(Post::new(url, "").send().await.status, 200);
}

async fn until_entries_are(edge: &World, entries: u64) {
    eventually("the removal has arrived", async || {
        edge.stats().await.entries == entries
    })
    .await;
    edge.catch_up().await;
}

#[tokio::test]
async fn a_purged_entry_leaves_an_edge_that_was_cut_off_and_no_other_does() {
    let hub = start_hub("").await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    edge.get("a").await;
    edge.get("b").await;
    relay.is_down.send_replace(true);
    act_on_entry(&hub, "GetRate", "a", "purge").await;
    edge.start().await;
    relay.is_down.send_replace(false);
    until_entries_are(&edge, 1).await;
    assert!(edge.get("b").await.is_hit());
    assert!(hub.get("b").await.is_hit());
    assert_eq!(edge.get("a").await.number(), 3);
}

#[tokio::test]
async fn a_purged_entry_leaves_an_edge_that_it_was_pushed_to() {
    let hub = start_hub("").await;
    hub.call("GetPublic", "a").await;
    hub.call("GetPublic", "b").await;
    let (edge, _) = start_edge(&hub, "").await;
    until_entries_are(&edge, 2).await;
    act_on_entry(&hub, "GetPublic", "a", "purge").await;
    until_entries_are(&edge, 1).await;
    assert!(edge.call("GetPublic", "b").await.is_hit());
}

#[tokio::test]
async fn a_purge_takes_the_operations_entries_whose_digest_at_the_hub_is_unknown() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.call("GetName", "a").await;
    edge.call("GetOther", "a").await;
    // As an earlier release has stored them.
    let untag = sqlx::query("DELETE FROM tags");
    untag.execute(&mut edge.database().await).await.unwrap();
    edge.call("GetName", "b").await;
    act_on_entry(&hub, "GetName", "a", "purge").await;
    until_entries_are(&edge, 2).await;
    assert!(!edge.call("GetName", "a").await.is_hit());
}

#[tokio::test]
async fn an_operators_refresh_reaches_an_edge() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.get("a").await;
    edge.get("b").await;
    act_on_entry(&hub, "GetRate", "a", "refresh").await;
    until_entries_are(&edge, 1).await;
    assert_eq!(edge.get("a").await.number(), 3);
    assert_eq!(hub.partner.calls(), 3);
}

#[tokio::test]
async fn an_entry_whose_credentials_are_refused_leaves_an_edge() {
    let hub = start_hub("").await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.get("a").await;
    edge.get("b").await;
    hub.skip("31m");
    hub.partner.script(|_| Scripted::new(401, ""));
    assert_eq!(hub.get("a").await.status, 401);
    until_entries_are(&edge, 1).await;
    assert!(edge.get("b").await.is_hit());
}

/// Adds a node that reads no change, and whose lease lasts half a second more.
async fn add_lagging_node(world: &World) {
    let sql = "
        INSERT INTO nodes
        SELECT 7, 0, (EXTRACT(EPOCH FROM clock_timestamp()) + 0.5) * 1000000
        ON CONFLICT (id) DO UPDATE SET lease_until = excluded.lease_until";
    let insert = sqlx::query(sql);
    insert.execute(&mut world.database().await).await.unwrap();
}

async fn live_nodes(world: &World) -> u64 {
    world.running().store.nodes.count_live().await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_purge_is_answered_only_once_no_node_can_lack_it() {
    let world = start_hub("").await;
    if world.postgres.is_none() {
        return;
    }
    world.get("a").await;
    add_lagging_node(&world).await;
    act_on_entry(&world, "GetRate", "a", "purge").await;
    assert!(live_nodes(&world).await <= 1);

    add_lagging_node(&world).await;
    let url = world.admin("/api/services/rates/purge");
    Post::new(url, "").send().await;
    assert!(live_nodes(&world).await <= 1);

    add_lagging_node(&world).await;
    world.folder.run_beside(&["purge"]).await.ok();
    assert!(live_nodes(&world).await <= 1);
}
