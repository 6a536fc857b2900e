//! A reply that states its own end. The scenarios start at 10:00.

use presoak_test_support::World;

use crate::setup::{READS, days_and_times, edge_of};

const EXPIRES_FROM: &str = "operations.GetRate.expires_from = 'Until'\n";

/// Its partner states what it is asked as its `Code`.
async fn stating(settings: &str) -> World {
    let world = World::new(&format!("{READS}{EXPIRES_FROM}{settings}")).await;
    world.partner.script(|call| {
        let ends = call.field("Code").replace(' ', "</Until><Until>");
        call.answer(&format!(
            "<Number>{}</Number><Until>{ends}</Until>",
            call.number
        ))
    });
    world
}

#[tokio::test]
async fn a_stated_end_shortens_the_expiry_and_never_lengthens_it() {
    let mut world = stating("").await;
    let ttls = [
        ("2027-01-01T10:10:00Z", 600),
        ("PT5M", 300),
        ("PT20M PT2M 10:15:00", 120),
        ("2027-06-01", 1800),
        ("9999-12-31T23:59:59.9999999", 1800),
        ("", 1800),
    ];
    for (stated, _) in ttls {
        world.get(stated).await;
    }
    world.start().await;
    for (stated, ttl) in ttls {
        assert_eq!(
            world.get(stated).await.cache_status(),
            format!("hit; ttl={ttl}")
        );
    }
    world.skip("5m");
    assert!(!world.get("PT5M").await.is_hit());
}

#[tokio::test]
async fn a_reply_whose_end_has_passed_or_cannot_be_read_is_not_stored() {
    let world = stating("").await;
    for (stated, reason) in [
        ("2027-01-01T10:00:00Z", "expired"),
        ("0001-01-01T00:00:00", "expired"),
        ("-5", "expired"),
        ("01/02/2027", "unreadable-expiry"),
    ] {
        let got = world.get(stated).await;
        assert_eq!(got.status, 200);
        assert_eq!(got.cache_status(), format!("fwd=miss; detail={reason}"));
    }
}

#[tokio::test]
async fn a_duration_is_refreshed_ahead_for_three_times_its_length() {
    let mut world = stating("").await;
    world.get("PT2M").await;
    assert_eq!(
        world.run_for("119s", "1s").await.len() + world.run_for("900ms", "100ms").await.len(),
        1
    );
    assert_eq!(world.run_for("20m", "10s").await.len(), 2);
}

#[tokio::test]
async fn a_time_is_refreshed_when_it_has_come() {
    let mut world = stating("").await;
    world.get("10:10:00").await;
    assert_eq!(
        days_and_times(&world.run_for("10m", "1m").await),
        ["Fri 10:10"]
    );
}

#[tokio::test]
async fn an_entry_is_not_held_past_its_stated_end() {
    let world = stating("available = ['09:00-10:05']\nwhen_closed = 'hold'").await;
    world.get("PT2H").await;
    world.skip("119m");
    assert!(world.get("PT2H").await.is_hit());
    world.skip("1m");
    assert!(!world.get("PT2H").await.is_hit());
}

#[tokio::test]
async fn entries_from_before_the_setting_do_not_answer() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.configure("", "", &format!("{READS}{EXPIRES_FROM}"));
    world.start().await;
    assert!(!world.get("USD").await.is_hit());
}

#[tokio::test]
async fn an_edge_counts_a_duration_from_the_hubs_fetch() {
    let hub = stating("[edges]\ntoken = 'secret'").await;
    hub.get("PT5M").await;
    hub.skip("2m");
    let edge = edge_of(&hub, EXPIRES_FROM).await;
    edge.get("PT5M").await;
    edge.skip("170s");
    assert!(edge.get("PT5M").await.is_hit());
    edge.skip("10s");
    assert!(!edge.get("PT5M").await.is_hit());
}
