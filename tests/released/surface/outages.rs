//! The words for a partner, a hub or a database that gives no answer.

use futures_util::future::join_all;
use presoak_test_support::{Post, Scripted, eventually};
use sqlx::{Connection, Executor, SqliteConnection};

use crate::surface::server::{READS, Server};

#[tokio::test]
async fn stale_entries() {
    let mut server =
        Server::start("reads = ['Get*']\nexpiry = '1ms'\nrefresh = false\nstale_if_error = '1h'");
    server.post("GetBrief", "USD").send().await;
    server.until_expired().await;
    server
        .call("a read with a stale entry", "GetBrief", "USD")
        .await;
    server.until_expired().await;
    server.partner.script(|_| Scripted::fault(500, "no"));
    server
        .call("a fault for a stale entry", "GetBrief", "USD")
        .await;
    server.partner.script(|_| Scripted::new(503, ""));
    server
        .call("an outage with a stale entry", "GetBrief", "USD")
        .await;
    server.assert_has_all_of("stale.txt").await;
}

#[tokio::test]
async fn a_partner_that_cannot_be_reached() {
    let mut server = Server::start(&format!(
        "{READS}operations.GetName.default_reply = 'default.xml'"
    ));
    server.stop_partner().await;
    server.call("a read", "GetRate", "USD").await;
    server.call("a write", "SetRate", "USD").await;
    // This one is last, because the daemon repeats it and so opens the breaker.
    server
        .call("a read with a default reply", "GetName", "USD")
        .await;
    server.assert_has_all_of("unreachable.txt").await;
}

#[tokio::test]
async fn a_partner_that_hangs_up_and_then_asks_for_a_rest() {
    let mut server = Server::start(READS);
    server.partner.script(|_| Scripted::hang_up());
    server
        .call("a read that is cut off", "GetRate", "USD")
        .await;
    server
        .partner
        .script(|_| Scripted::new(429, "").header("retry-after", "3600"));
    server
        .call("a read that gets Retry-After", "GetRate", "USD")
        .await;
    server
        .call("a read within Retry-After", "GetRate", "USD")
        .await;
    server.assert_has_all_of("down.txt").await;
}

#[tokio::test]
async fn a_service_that_is_offline() {
    let mut server = Server::start(READS);
    Post::new(server.served.admin("/api/services/rates/offline"), "")
        .send()
        .await;
    server.call("a read", "GetRate", "USD").await;
    server.assert_has_all_of("offline.txt").await;
}

#[tokio::test]
async fn a_partner_that_is_too_slow() {
    let mut server = Server::start(&format!("{READS}timeout = '500ms'\nmax_concurrent = 1"));
    server.partner.hold(1000);
    eventually(
        "one read times out while another waits its turn",
        async || {
            let reads =
                ["USD", "EUR", "GBP", "CHF"].map(|code| server.post("GetRate", code).send());
            let answers = join_all(reads).await;
            for got in &answers {
                server.add_answer("one of several reads", got);
            }
            let has = |word: &str| answers.iter().any(|got| got.cache_status().ends_with(word));
            has("timeout") && has("busy")
        },
    )
    .await;
    server.assert_has_all_of("slow.txt").await;
}

#[tokio::test]
async fn a_database_that_cannot_be_used() {
    let mut server = Server::start(READS);
    let url = format!(
        "sqlite://{}",
        server.folder.path().join("presoak.db").display()
    );
    let mut database = SqliteConnection::connect(&url).await.unwrap();
    database
        .execute("ALTER TABLE changes RENAME TO hidden")
        .await
        .unwrap();
    eventually("it is not ready", async || {
        Post::get(server.served.admin("/readyz"))
            .send()
            .await
            .status
            == 503
    })
    .await;
    let health = Post::get(server.served.admin("/healthz")).send().await;
    server.list.add(format!(
        "GET /healthz: {} {}",
        health.status,
        health.json()["status"]
    ));
    server.call("a read", "GetRate", "USD").await;
    server.call("a write", "SetRate", "USD").await;

    database
        .execute("ALTER TABLE hidden RENAME TO changes")
        .await
        .unwrap();
    eventually("it is ready", async || {
        Post::get(server.served.admin("/readyz"))
            .send()
            .await
            .status
            == 200
    })
    .await;
    let health = Post::get(server.served.admin("/healthz")).send().await;
    server.list.add(format!(
        "GET /healthz: {} {}",
        health.status,
        health.json()["status"]
    ));
    server.assert_has_all_of("database.txt").await;
}

fn edge_of(hub: &Server, token: &str) -> Server {
    Server::start(&format!(
        "{READS}[parent]\nurl = '{}'\ntoken = '{token}'",
        hub.served.url()
    ))
}

#[tokio::test]
async fn a_hub_that_refuses_the_token() {
    let hub = Server::start(&format!("{READS}[edges]\ntoken = 'right'"));
    let mut edge = edge_of(&hub, "wrong");
    edge.call("a read", "GetRate", "USD").await;
    edge.assert_has_all_of("hub-refused.txt").await;
}

#[tokio::test]
async fn a_hub_that_does_not_store_the_reply() {
    let hub = Server::start("[edges]\ntoken = 'right'");
    let mut edge = edge_of(&hub, "right");
    edge.call("a read", "GetRate", "USD").await;
    edge.assert_has_all_of("not-stored-at-hub.txt").await;
}
