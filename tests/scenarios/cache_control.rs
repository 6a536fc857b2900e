//! The `Cache-Control` of callers and of the partner.

use presoak_test_support::{Got, World, request};

use crate::setup::{READS, edge_of};

const ON: &str = "cache_control = true\n";

async fn get_with(world: &World, header: &str, value: &str) -> Got {
    let post = world.post(request("GetRate", "USD"));
    post.header(header, value).send().await
}

/// Its partner sends what it is asked as its `Code`.
async fn with_partners_header(settings: &str) -> World {
    let world = World::new(&format!("{READS}{settings}")).await;
    world
        .partner
        .script(|call| call.numbered().header("cache-control", &call.field("Code")));
    world
}

#[tokio::test]
async fn it_is_ignored_by_default() {
    let world = World::new(READS).await;
    world.partner.script(|call| {
        call.numbered()
            .header("cache-control", "private, max-age=0")
    });
    world.get("USD").await;
    assert!(
        get_with(&world, "cache-control", "no-cache, no-store")
            .await
            .is_hit()
    );
}

#[tokio::test]
async fn a_callers_forced_fetch_replaces_the_entry() {
    let world = World::new(&format!("{READS}{ON}")).await;
    world.get("USD").await;
    let forcing = [
        ("cache-control", "No-Cache"),
        ("cache-control", "max-age=0"),
        ("pragma", "no-cache"),
    ];
    for ((header, value), number) in forcing.into_iter().zip(2..) {
        assert_eq!(world.get("USD").await.number(), number - 1);
        assert_eq!(get_with(&world, header, value).await.number(), number);
    }
    let got = world.get("USD").await;
    assert!(got.is_hit());
    assert_eq!(got.number(), 4);
}

#[tokio::test]
async fn a_callers_max_age_holds_for_a_repeated_request_and_lengthens_nothing() {
    let world = World::new(&format!("{READS}{ON}")).await;
    for _ in 0..4 {
        assert_eq!(
            get_with(&world, "cache-control", "max-age=60")
                .await
                .number(),
            1
        );
    }
    world.skip("61s");
    assert_eq!(
        get_with(&world, "cache-control", "max-age=60")
            .await
            .number(),
        2
    );
    world.skip("30m");
    let lenient = "max-age=99999999999999999999, max-stale";
    assert_eq!(get_with(&world, "cache-control", lenient).await.number(), 3);
}

#[tokio::test]
async fn a_caller_who_refuses_old_answers_gets_none_in_an_outage() {
    let world = World::new(&format!("{READS}{ON}stale_if_error = '1h'")).await;
    world.get("USD").await;
    world.partner.stop().await;
    assert_eq!(
        get_with(&world, "cache-control", "no-cache").await.status,
        502
    );
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_callers_no_store_passes_through() {
    let world = World::new(&format!("{READS}{ON}")).await;
    let got = get_with(&world, "cache-control", "no-store").await;
    assert_eq!(got.cache_status(), "fwd=bypass; detail=cache-control");
    assert_eq!(world.stats().await.entries, 0);
}

#[tokio::test]
async fn the_partners_max_age_only_shortens_the_expiry() {
    let world = with_partners_header(ON).await;
    for (header, ttl) in [
        ("max-age=60", 60),
        ("max-age=9, s-maxage=90", 90),
        ("max-age=86400", 1800),
        ("public", 1800),
    ] {
        world.get(header).await;
        assert_eq!(
            world.get(header).await.cache_status(),
            format!("hit; ttl={ttl}")
        );
    }
}

#[tokio::test]
async fn the_age_of_the_partners_reply_counts_against_its_max_age() {
    let world = World::new(&format!("{READS}{ON}")).await;
    world.partner.script(|call| {
        call.numbered()
            .header("cache-control", "max-age=60")
            .header("age", "45")
    });
    world.get("USD").await;
    assert_eq!(world.get("USD").await.cache_status(), "hit; ttl=15");
}

#[tokio::test]
async fn the_partner_can_forbid_storing() {
    let world = with_partners_header(ON).await;
    for header in [
        "no-store",
        "no-cache",
        "private, max-age=60",
        "max-age=0",
        "max-age=soon",
    ] {
        assert_eq!(
            world.get(header).await.cache_status(),
            "fwd=miss; detail=cache-control"
        );
    }
}

#[tokio::test]
async fn a_forced_fetch_at_an_edge_reaches_the_partner() {
    let hub = World::new(&format!("{READS}[edges]\ntoken = 'secret'")).await;
    let edge = edge_of(&hub, ON).await;
    edge.get("USD").await;
    hub.skip("1s");
    edge.skip("1s");
    assert_eq!(
        get_with(&edge, "cache-control", "no-cache").await.number(),
        2
    );
    assert_eq!(edge.get("USD").await.number(), 2);
}
