//! The admin API, its guard, metrics and probes.

use presoak_test_support::{Partner, Post, Scripted, World, envelope};

use crate::READS;

async fn act(world: &World, path: &str) -> u16 {
    Post::new(world.admin(path), "").send().await.status
}

#[tokio::test]
async fn every_described_route_answers_and_none_shows_a_password() {
    let world = World::new(&format!(
        "{READS}operations.Log = {{ replay = true, invalidates = [] }}\n[services.other]\nendpoint = '{{partner}}'"
    ))
    .await;
    let call = |operation| {
        world
            .post(envelope(
                "",
                &format!("<{operation}><Code>USD</Code><authInfo>hunter2</authInfo></{operation}>"),
            ))
            .header("x-pass", "hunter2")
    };
    call("GetRate").send().await;
    world.stats().await;
    let entries = Post::get(world.admin("/api/entries?q=usd+getrate"))
        .send()
        .await
        .json();
    let entry = format!(
        "/api/services/rates/entries/{}",
        entries[0]["key"].as_str().unwrap()
    );
    assert_eq!(
        (
            act(&world, &format!("{entry}/refresh")).await,
            call("GetRate").send().await.number()
        ),
        (200, 2)
    );
    assert_eq!(
        act(
            &world,
            &format!("{}/purge", entry.replace("rates", "other"))
        )
        .await,
        404
    );
    assert_eq!(
        Post::get(world.admin("/api/entries?q=hunter2"))
            .send()
            .await
            .text(),
        "[]"
    );
    assert_eq!(
        [
            act(&world, &format!("{entry}/purge")).await,
            act(&world, &format!("{entry}/purge")).await
        ],
        [200, 404]
    );
    call("GetRate").send().await;
    assert_eq!(
        (
            act(&world, "/api/services/rates/offline").await,
            call("Log").send().await.status
        ),
        (200, 202)
    );

    let described = Post::get(world.admin("/api/openapi.json"))
        .send()
        .await
        .json();
    for (path, route) in described["paths"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, route)| route["get"].is_object())
    {
        let got = Post::get(world.admin(path)).send().await;
        assert!(
            got.status == 200 && !got.text().contains("hunter2"),
            "{path}: {got:?}"
        );
        let schema = &route["get"]["responses"]["200"]["content"]["application/json"]["schema"];
        let (fields, pointer) = match schema["type"] == "array" {
            true => (&schema["items"]["properties"], "/0"),
            false => (&schema["properties"], ""),
        };
        for (name, _) in fields.as_object().into_iter().flatten() {
            assert!(
                got.json().pointer(&format!("{pointer}/{name}")).is_some(),
                "{path} has no {name}"
            );
        }
    }
    for (path, status) in [
        ("/api/trace?limit=x", 400),
        ("/api/reload", 405),
        ("/api/none", 404),
    ] {
        let got = Post::get(world.admin(path)).send().await;
        assert!(
            got.status == status && got.json()["error"].is_string(),
            "{got:?}"
        );
    }
    assert_eq!(
        (
            act(&world, "/api/queue/1/cancel").await,
            world.queue().await.len()
        ),
        (200, 0)
    );
}

#[tokio::test]
async fn another_sites_page_can_neither_read_nor_act_and_a_token_is_needed_where_it_is_set() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    for (name, value) in [
        ("origin", "http://other.example"),
        ("origin", "null"),
        ("sec-fetch-site", "cross-site"),
        ("host", "other.example"),
    ] {
        let (read, purge) = (
            Post::get(world.admin("/api/entries")),
            Post::new(world.admin("/api/services/rates/purge"), ""),
        );
        assert_eq!(
            [
                read.header(name, value).send().await.status,
                purge.header(name, value).send().await.status
            ],
            [403; 2],
            "{name}"
        );
    }
    world.configure("admin_token = 'right'", "", READS);
    world.start().await;
    let status = async |path, token| {
        Post::get(world.admin(path))
            .header("authorization", token)
            .send()
            .await
            .status
    };
    assert_eq!(
        [
            status("/api/stats", "Bearer wrong").await,
            status("/metrics", "").await
        ],
        [401; 2]
    );
    assert_eq!(
        [
            status("/api/stats", "Bearer right").await,
            status("/readyz", "").await,
            status("/", "").await
        ],
        [200; 3]
    );
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn metrics_have_no_label_from_a_caller_and_traceparent_reaches_the_partner() {
    let world = World::new("reads = ['GetRate']\nexpiry = '1m'").await;
    for operation in ["GetRate", "GetRate", "Odd1", "Odd2"] {
        world
            .post(presoak_test_support::request(operation, "x"))
            .header("traceparent", operation)
            .send()
            .await;
        assert_eq!(world.partner.last().header("traceparent"), operation);
    }
    let metrics = Post::get(world.admin("/metrics")).send().await.text();
    assert!(
        metrics
            .lines()
            .all(|line| line.starts_with("presoak_") || line.starts_with("# "))
            && !metrics.contains("Odd")
    );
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
async fn a_probe_calls_no_operation_and_says_what_is_wrong() {
    let (world, stopped) = (World::unstarted(), Partner::start());
    world.partner.script(|_| Scripted::hang_up());
    world.configure("", "", READS);
    assert!(
        world
            .folder
            .run_beside(&["check", "--probe"])
            .await
            .ok()
            .contains("it is up")
    );
    stopped.stop().await;
    world.configure("", "", &format!("{READS}replicas = '{}'", stopped.url()));
    assert!(
        world
            .folder
            .run_beside(&["check", "--probe"])
            .await
            .error()
            .contains("nothing listens on that port")
    );
    assert_eq!((world.partner.calls(), world.partner.probes()), (0, 2));
}
