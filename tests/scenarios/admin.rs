//! The admin API, its guard, metrics and probes.

use presoak_test_support::{
    Got, Partner, Post, Scripted, World, assert_contains, assert_lacks, envelope, request,
};
use serde_json::Value;

use crate::setup::READS;

async fn get(world: &World, path: &str) -> Got {
    Post::get(world.admin(path)).send().await
}

/// Returns the HTTP status.
async fn post(world: &World, path: &str) -> u16 {
    Post::new(world.admin(path), "").send().await.status
}

/// The password `hunter2` is both in the Body and in an HTTP header.
async fn call_with_password(world: &World, operation: &str) -> Got {
    let body = format!("<{operation}><Code>USD</Code><authInfo>hunter2</authInfo></{operation}>");
    world
        .post(envelope("", &body))
        .header("x-pass", "hunter2")
        .send()
        .await
}

/// Has a second service, `other`, which has no entry.
async fn with_an_entry() -> World {
    let log = "operations.Log = { replay = true, invalidates = [] }";
    let other = "[services.other]\nendpoint = '{partner}'";
    let world = World::new(&format!("{READS}{log}\n{other}")).await;
    call_with_password(&world, "GetRate").await;
    world.flush().await;
    world
}

async fn with_an_entry_and_a_queued_write() -> World {
    let world = with_an_entry().await;
    assert_eq!(post(&world, "/api/services/rates/offline").await, 200);
    assert_eq!(call_with_password(&world, "Log").await.status, 202);
    world
}

/// The path of the entry that `with_an_entry` made, as if it were this service's.
async fn entry_path(world: &World, service: &str) -> String {
    let entries = get(world, "/api/entries?q=usd+getrate").await.json();
    let key = entries[0]["key"].as_str().unwrap();
    format!("/api/services/{service}/entries/{key}")
}

#[tokio::test]
async fn an_entry_can_be_refreshed() {
    let world = with_an_entry().await;
    let entry = entry_path(&world, "rates").await;
    assert_eq!(post(&world, &format!("{entry}/refresh")).await, 200);
    assert_eq!(call_with_password(&world, "GetRate").await.number(), 2);
}

#[tokio::test]
async fn an_entry_is_purged_once_and_only_under_its_own_service() {
    let world = with_an_entry().await;
    let entry = entry_path(&world, "rates").await;
    let misplaced = entry_path(&world, "other").await;
    assert_eq!(post(&world, &format!("{misplaced}/purge")).await, 404);
    assert_eq!(post(&world, &format!("{entry}/purge")).await, 200);
    assert_eq!(post(&world, &format!("{entry}/purge")).await, 404);
}

#[tokio::test]
async fn a_search_for_a_password_finds_no_entry() {
    let world = with_an_entry().await;
    assert_eq!(get(&world, "/api/entries?q=hunter2").await.text(), "[]");
}

/// Of a list, only the first item is checked.
fn assert_has_described_fields(path: &str, got: &Got, schema: &Value) {
    let mut described = schema;
    let mut prefix = "";
    if schema["type"] == "array" {
        described = &schema["items"];
        prefix = "/0";
    }
    let Some(fields) = described["properties"].as_object() else {
        return;
    };
    for name in fields.keys() {
        let pointer = format!("{prefix}/{name}");
        assert!(
            got.json().pointer(&pointer).is_some(),
            "{path} has no {name}"
        );
    }
}

#[tokio::test]
async fn every_route_answers_as_described_without_showing_a_password() {
    let world = with_an_entry_and_a_queued_write().await;
    let described = get(&world, "/api/openapi.json").await.json();
    for (path, route) in described["paths"].as_object().unwrap() {
        if !route["get"].is_object() {
            continue;
        }
        let got = get(&world, path).await;
        assert_eq!(got.status, 200, "{path}: {got:?}");
        assert!(!got.text().contains("hunter2"), "{path}: {got:?}");
        let schema = &route["get"]["responses"]["200"]["content"]["application/json"]["schema"];
        assert_has_described_fields(path, &got, schema);
    }
}

#[tokio::test]
async fn a_bad_request_gets_its_error_as_json() {
    let world = World::new(READS).await;
    for (path, status) in [
        ("/api/trace?limit=x", 400),
        ("/api/reload", 405),
        ("/api/none", 404),
    ] {
        let got = get(&world, path).await;
        assert_eq!(got.status, status, "{got:?}");
        assert!(got.json()["error"].is_string(), "{got:?}");
    }
}

#[tokio::test]
async fn a_queued_write_can_be_cancelled() {
    let world = with_an_entry_and_a_queued_write().await;
    assert_eq!(post(&world, "/api/queue/1/cancel").await, 200);
    assert_eq!(world.queue().await.len(), 0);
}

#[tokio::test]
async fn another_sites_page_can_neither_read_nor_act() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    for (name, value) in [
        ("origin", "http://other.example"),
        ("origin", "null"),
        ("sec-fetch-site", "cross-site"),
        ("host", "other.example"),
    ] {
        let read = Post::get(world.admin("/api/entries")).header(name, value);
        assert_eq!(read.send().await.status, 403, "{name}");
        let purge = Post::new(world.admin("/api/services/rates/purge"), "").header(name, value);
        assert_eq!(purge.send().await.status, 403, "{name}");
    }
    world.start().await;
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_token_is_needed_where_it_is_set() {
    let world = World::configured("admin_token = 'right'", "", READS).await;
    let status = async |path, token| {
        let get = Post::get(world.admin(path)).header("authorization", token);
        get.send().await.status
    };
    assert_eq!(status("/api/stats", "Bearer wrong").await, 401);
    assert_eq!(status("/metrics", "").await, 401);
    assert_eq!(status("/api/stats", "Bearer right").await, 200);
    assert_eq!(status("/readyz", "").await, 200);
    assert_eq!(status("/", "").await, 200);
    world.get("USD").await;
    assert!(world.get("USD").await.is_hit(), "callers need no token");
}

const ONE_READ: &str = "reads = ['GetRate']\nexpiry = '1m'";

/// With `ONE_READ`: a miss, a hit, and two writes that the config does not name.
const MIXED_CALLS: [&str; 4] = ["GetRate", "GetRate", "Odd1", "Odd2"];

#[tokio::test]
async fn traceparent_reaches_the_partner() {
    let world = World::new(ONE_READ).await;
    for operation in MIXED_CALLS {
        let post = world.post(request(operation, "x"));
        post.header("traceparent", operation).send().await;
        assert_eq!(world.partner.last().header("traceparent"), operation);
    }
}

#[tokio::test]
async fn metrics_count_calls_with_no_label_from_a_caller() {
    let world = World::new(ONE_READ).await;
    for operation in MIXED_CALLS {
        let post = world.post(request(operation, "x"));
        post.header("traceparent", operation).send().await;
    }
    let metrics = get(&world, "/metrics").await.text();
    for line in metrics.lines() {
        assert!(
            line.starts_with("presoak_") || line.starts_with("# "),
            "{line}"
        );
    }
    assert_lacks(&metrics, "Odd");
    for line in [
        r#"presoak_calls_total{service="rates",outcome="hit",operation="GetRate",detail=""} 1"#,
        r#"presoak_calls_total{service="rates",outcome="write",operation="(other)",detail=""} 2"#,
        r#"presoak_call_duration_seconds_bucket{service="rates",outcome="write",le="+Inf"} 2"#,
        r#"presoak_partner_up{service="rates"} 1"#,
    ] {
        assert!(
            metrics.lines().any(|own| own == line),
            "{line} is not in {metrics}"
        );
    }
}

#[tokio::test]
async fn a_probe_says_what_is_wrong_without_calling_an_operation() {
    let world = World::unstarted();
    world.partner.script(|_| Scripted::hang_up());
    world.configure("", "", READS);
    let said = world.folder.run_beside(&["check", "--probe"]).await.ok();
    assert_contains(&said, "it is up");

    let stopped = Partner::start();
    stopped.stop().await;
    world.configure("", "", &format!("{READS}replicas = '{}'", stopped.url()));
    let error = world.folder.run_beside(&["check", "--probe"]).await.error();
    assert_contains(&error, "nothing listens on that port");
    assert_eq!(world.partner.calls(), 0);
    assert_eq!(world.partner.probes(), 2);
}
