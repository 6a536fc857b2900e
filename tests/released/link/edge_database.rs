//! A released edge's own database. The hub had carried out its one write, but the answer was lost.

use jiff::{SignedDuration, Timestamp};
use presoak_test_support::World;
use serde::Deserialize;

use crate::database::open::Database;
use crate::fixtures;
use crate::in_process::{hoard_if_due, set_clock};
use crate::link::recorded_hub::RecordedHub;
use crate::link::wire::Exchange;
use crate::soap::request;

#[derive(Deserialize)]
struct Outage {
    start: Timestamp,
}

fn lost_write() -> Exchange {
    Exchange::at(&Database::Sqlite.fixture("receipt"))
}

async fn released_edge(hub: &RecordedHub) -> World {
    let mut edge = hub.new_edge();
    edge.folder.copy(fixtures::path("edge/database"), ".");
    set_clock(&edge, Database::Sqlite.start_time());
    edge.start().await;
    edge
}

#[tokio::test]
async fn it_goes_on_from_its_cursor_under_its_id() {
    let hub = RecordedHub::start(Vec::new()).await;
    let _edge = released_edge(&hub).await;
    let released = lost_write().decoded_message();
    let today = hub.until_followed_from(released.cursor.unwrap()).await;
    assert_eq!(today.edge, released.edge);
    assert_eq!(hub.messages()[0], today);
}

#[tokio::test]
async fn its_queued_write_is_sent_under_the_id_that_the_hub_knows() {
    let hub = RecordedHub::start(vec![lost_write()]).await;
    let mut edge = released_edge(&hub).await;
    let released = lost_write().decoded_message();
    hub.until_followed_from(released.cursor.unwrap()).await;
    edge.run_for("30s", "10s").await;
    assert_eq!(hub.calls(), [released]);
    assert_eq!(
        edge.folder.run(&["queue", "list", "--json"]).json(),
        serde_json::json!([])
    );
}

#[tokio::test]
async fn it_hoards_its_recent_request_for_the_announced_outage() {
    let hub = RecordedHub::start(vec![Exchange::named("hoard")]).await;
    let edge = released_edge(&hub).await;
    hub.until_followed_from(lost_write().decoded_message().cursor.unwrap())
        .await;
    hoard_if_due(&edge).await;
    assert_eq!(hub.calls(), []);

    let outage: Outage = fixtures::json("edge/database/announced-outage.json");
    set_clock(&edge, outage.start - SignedDuration::from_secs(1));
    hoard_if_due(&edge).await;
    let calls = hub.calls();
    assert_eq!(calls.len(), 1);
    assert_eq!(
        calls[0].call().unwrap().request.body,
        request("GetRate", "USD")
    );
}
