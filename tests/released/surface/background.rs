//! The words for what Presoak does by itself.

use presoak_test_support::Post;

use crate::surface::server::{READS, Server};

#[tokio::test]
async fn a_refresh() {
    let server = Server::start(&format!("{READS}warm = ['warm.xml']"));
    server.until_counted("refresh").await;
    server.assert_has_all_of("refresh.txt").await;
}

#[tokio::test]
async fn a_replay() {
    let server = Server::start("operations.Log.replay = true");
    Post::new(server.served.admin("/api/services/rates/offline"), "")
        .send()
        .await;
    server.post("Log", "a").send().await;
    Post::new(server.served.admin("/api/services/rates/online"), "")
        .send()
        .await;
    server.until_counted("replay").await;
    server.assert_has_all_of("replay.txt").await;
}

#[tokio::test]
async fn prefetches() {
    let settings = "prefetch = true\nbackground_limit = '100/s'\n[prefetch]\nwithin = '2s'";
    let server = Server::start(&format!("{READS}{settings}"));
    for code in ["ann", "bob", "cat", "dan", "eve", "fay"] {
        server.post("GetCustomer", code).send().await;
        server.post("GetScore", code).send().await;
    }
    server.post("GetCustomer", "gus").send().await;
    for outcome in ["prefetch", "prefetch-used", "prefetch-wasted"] {
        server.until_counted(outcome).await;
    }
    server.assert_has_all_of("prefetch.txt").await;
}
