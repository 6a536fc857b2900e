//! Queued writes in each state.

use std::collections::BTreeMap;

use presoak_test_support::{Post, Received, World};
use serde_json::Value;

use crate::database::open::Database;
use crate::fixtures;
use crate::soap::{RecordedRequest, call, received_by};

async fn let_daemon_work(world: &mut World) {
    world.run_for("30s", "10s").await;
}

async fn queue_of(world: &World, service: &str) -> Vec<Value> {
    let listed = Post::get(world.admin("/api/queue")).send().await.json();
    let mut writes = listed.as_array().unwrap().clone();
    writes.retain(|write| write["service"] == service);
    writes
}

/// Runs `queue retry` or `queue cancel` on the payment that has this state.
async fn handle_payment(world: &World, action: &str, state: &str) {
    let payments = queue_of(world, "payments").await;
    let payment = payments
        .iter()
        .find(|write| write["state"] == state)
        .unwrap();
    world
        .folder
        .run(&["queue", action, &payment["id"].to_string()])
        .ok();
}

/// The partner got exactly these writes for the service, as the release had accepted them.
fn assert_delivered(world: &World, service: &str, names: &[&str]) {
    let accepted: BTreeMap<String, RecordedRequest> = fixtures::json("database/writes.json");
    let received = received_by(world, service);
    assert_eq!(received.len(), names.len(), "{received:?}");
    for (name, received) in names.iter().zip(&received) {
        accepted[*name].assert_arrived_as(received);
    }
}

pub async fn waiting_writes_are_delivered_once_and_in_order(database: Database) {
    let mut world = database.started().await;
    let_daemon_work(&mut world).await;
    world.start().await;
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "orders", &["first-order", "second-order"]);
    assert_eq!(queue_of(&world, "orders").await.len(), 0);
}

pub async fn a_write_that_was_being_sent_falls_into_doubt(database: Database) {
    let mut world = database.started().await;
    assert_eq!(queue_of(&world, "mail").await[0]["state"], "sending");
    let_daemon_work(&mut world).await;
    let mail = queue_of(&world, "mail").await;
    assert_eq!(mail[0]["state"], "in-doubt");
    assert_eq!(mail[0]["reason"], "interrupted");
    assert_delivered(&world, "mail", &[]);
}

pub async fn a_write_in_doubt_holds_the_next_until_it_is_cancelled(database: Database) {
    let mut world = database.started().await;
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "payments", &[]);

    handle_payment(&world, "cancel", "in-doubt").await;
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "payments", &["behind-doubt"]);
}

pub async fn a_rejected_write_can_be_retried(database: Database) {
    let mut world = database.started().await;
    world.partner.script(Received::numbered);
    handle_payment(&world, "retry", "rejected").await;
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "payments", &["rejected"]);
}

pub async fn an_offline_service_gets_no_call_until_it_is_online(database: Database) {
    let mut world = database.started().await;
    let got = call(&world, "archive", "GetIndex", "all").await;
    assert_eq!(got.cache_status(), "fwd=miss; detail=offline");
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "archive", &[]);

    Post::new(world.admin("/api/services/archive/online"), "")
        .send()
        .await;
    let_daemon_work(&mut world).await;
    assert_delivered(&world, "archive", &["offline"]);
}

pub async fn a_queued_write_fills_the_default_reply_of_its_read(database: Database) {
    let world = database.started().await;
    let affected = call(&world, "archive", "GetNote", "n1").await;
    assert_eq!(affected.field("Value"), "queued text");
    let other = call(&world, "archive", "GetNote", "n2").await;
    assert_eq!(other.field("Value"), "none");
}
