//! An edge lists its writes that are in its hub's queue.

use presoak_test_support::{Cut, Post, Scripted, World, assert_contains, eventually, request};
use sqlx::Executor;

use crate::edge::{start_edge, start_hub};

async fn hub_in_an_outage() -> World {
    let hub = start_hub("").await;
    hub.partner.script(|_| Scripted::new(503, ""));
    hub
}

async fn until_queue_is(edge: &World, states: &[&str]) {
    eventually("the edge has heard", async || edge.queue().await == states).await;
}

#[tokio::test]
async fn a_write_is_listed_until_the_hub_has_delivered_it() {
    let mut hub = hub_in_an_outage().await;
    let (mut edge, _) = start_edge(&hub, "").await;
    assert_eq!(edge.call("Log", "a").await.status, 202);
    edge.start().await;
    edge.run_for("1m", "30s").await;
    let listed = Post::get(edge.admin("/api/queue")).send().await.json();
    assert_eq!(listed[0]["state"], "at-hub");
    assert_eq!(listed[0]["operation"], "Log");
    assert_eq!(listed[0]["fields"][0]["value"], "a");
    let metrics = Post::get(edge.admin("/metrics")).send().await.text();
    assert_contains(&metrics, "{service=\"rates\",state=\"at-hub\"} 1");

    hub.partner.script(|call| call.numbered());
    hub.run_for("1m", "30s").await;
    until_queue_is(&edge, &[]).await;
    assert_eq!(hub.partner.seen(), ["Log a", "Log a"]);
}

#[tokio::test]
async fn a_write_from_the_edges_own_queue_keeps_its_id_and_holds_no_other() {
    let hub = hub_in_an_outage().await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    edge.folder.run_beside(&["offline", "rates"]).await.ok();
    edge.catch_up().await;
    edge.call("Log", "a").await;
    edge.call("Log", "b").await;
    edge.folder.run_beside(&["online", "rates"]).await.ok();
    edge.catch_up().await;
    edge.run_for("1m", "5s").await;
    assert_eq!(edge.queue().await, ["at-hub", "at-hub"]);
    assert_eq!(hub.queue().await, ["waiting", "waiting"]);
    let listed = edge.folder.run(&["queue", "list", "--json"]).json();
    assert_eq!(listed[0]["id"], 1);
    assert_eq!(listed[0]["holds_others"], false);

    relay.is_down.send_replace(true);
    hub.folder.run_beside(&["queue", "cancel", "1"]).await.ok();
    relay.is_down.send_replace(false);
    until_queue_is(&edge, &["at-hub"]).await;
}

#[tokio::test]
async fn the_edge_shows_what_was_rejected_or_is_in_doubt_at_the_hub() {
    let mut hub = hub_in_an_outage().await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.call("Log", "bad").await;
    edge.call("Log", "slow").await;
    hub.partner
        .script(|call| match call.field("Code").as_str() {
            "bad" => Scripted::fault(500, "no such account"),
            _ => Scripted::new(504, ""),
        });
    hub.run_for("1m", "30s").await;
    until_queue_is(&edge, &["rejected-at-hub", "in-doubt-at-hub"]).await;
    let listed = edge.folder.run(&["queue", "list"]).ok();
    assert_contains(&listed, "no such account");
    assert_contains(&listed, "on the hub");

    hub.folder
        .run_beside(&["queue", "retry", "1", "2"])
        .await
        .ok();
    until_queue_is(&edge, &["at-hub", "at-hub"]).await;
}

#[tokio::test]
async fn only_the_hub_can_retry_or_cancel_it() {
    let hub = hub_in_an_outage().await;
    let (edge, _) = start_edge(&hub, "").await;
    edge.call("Log", "a").await;
    for action in ["retry", "cancel"] {
        let error = edge
            .folder
            .run_beside(&["queue", action, "1"])
            .await
            .error();
        assert_contains(&error, "on the hub");
        let url = edge.admin(&format!("/api/queue/1/{action}"));
        assert_eq!(Post::new(url, "").send().await.status, 409);
    }
    assert_eq!(edge.queue().await, ["at-hub"]);
}

#[tokio::test]
async fn a_hub_that_cannot_tell_of_writes_leaves_none_listed_for_ever() {
    let hub = hub_in_an_outage().await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    edge.call("Log", "a").await;
    assert_eq!(edge.queue().await, ["at-hub"]);
    edge.stop().await;
    hub.partner.script(|_| Scripted::new(400, ""));
    let older_hub = hub.partner.url().replace("http://", "");
    *relay.target.lock() = older_hub.split('/').next().unwrap().parse().unwrap();
    edge.start().await;
    until_queue_is(&edge, &[]).await;
}

#[tokio::test]
async fn a_write_that_the_hub_queued_just_before_it_stopped_is_not_in_doubt() {
    let mut hub = hub_in_an_outage().await;
    let (mut edge, relay) = start_edge(&hub, "").await;
    // The hub cannot keep its answer, as if it had stopped, and the edge does not get it.
    let keep_no_answer = if hub.postgres.is_some() {
        "ALTER TABLE receipts ADD CHECK (answer IS NULL)"
    } else {
        "CREATE TRIGGER lose BEFORE UPDATE ON receipts BEGIN SELECT RAISE(IGNORE); END"
    };
    hub.database().await.execute(keep_no_answer).await.unwrap();
    *relay.cut.lock() = Some(Cut::WhileWaiting);
    let write = tokio::spawn(edge.post(request("Log", "a")).send());
    eventually("the hub has queued it", async || {
        hub.queue().await == ["waiting"]
    })
    .await;
    hub.skip("1h");
    assert_eq!(write.await.unwrap().status, 202);
    assert_eq!(edge.queue().await, ["at-hub"]);

    hub.partner.script(|call| call.numbered());
    hub.run_for("1m", "30s").await;
    edge.run_for("1m", "30s").await;
    assert_eq!(hub.partner.seen(), ["Log a", "Log a"]);
}
