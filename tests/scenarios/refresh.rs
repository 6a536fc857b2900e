//! The daemon, and the windows that it keeps to.

use jiff::SignedDuration;
use presoak_test_support::{Scripted, World, request};

use crate::setup::{FAST, READS, calls_for, days_and_times};

#[tokio::test]
async fn a_caller_never_waits_whether_the_expiry_is_seconds_or_a_day() {
    for (expiry, step) in [("2s", "100ms"), ("24h", "10s")] {
        let mut world = World::new(&format!("reads = 'Get*'\nexpiry = '{expiry}'")).await;
        let expiry: SignedDuration = expiry.parse().unwrap();
        let latency = step.parse::<SignedDuration>().unwrap() * 2;
        let clock = world.clock.clone();
        world.partner.script(move |call| {
            clock.advance(latency);
            call.numbered()
        });
        let too_early = (expiry * 2 / 3).max(expiry - SignedDuration::from_mins(2));
        world.get("USD").await;
        for number in 2..5 {
            let fetched_at = world.clock.now();
            world.clock.advance(too_early);
            world.tick().await;
            assert_eq!(world.partner.calls(), number - 1, "refreshed too early");
            while world.partner.calls() < number {
                world.run_for(step, step).await;
            }
            assert!(
                world.clock.since(fetched_at) < expiry,
                "the refresh ended after the expiry"
            );
            let got = world.get("USD").await;
            assert!(got.is_hit());
            assert_eq!(got.number(), number);
        }
    }
}

#[tokio::test]
async fn an_entry_is_kept_warm_after_its_last_call_and_again_after_the_next() {
    let mut world = World::new(&format!("{READS}keep_warm = '70m'")).await;
    world.get("USD").await;
    assert_eq!(
        days_and_times(&world.run_for("89m", "1m").await),
        ["Fri 10:30", "Fri 11:00"]
    );
    assert!(world.get("USD").await.is_hit());
    assert_eq!(
        days_and_times(&world.run_for("3h", "1m").await),
        ["Fri 11:30", "Fri 12:00", "Fri 12:30"]
    );
}

#[tokio::test]
async fn without_refresh_nothing_is_fetched_until_the_setting_changes() {
    let mut world = World::new(&format!("{READS}refresh = false")).await;
    world.get("USD").await;
    assert_eq!(world.run_for("40m", "5m").await, []);
    world.configure("", "", READS);
    world.start().await;
    assert_eq!(
        days_and_times(&world.run_for("40m", "5m").await),
        ["Fri 10:45", "Fri 11:15"]
    );
}

#[tokio::test]
async fn a_warm_request_is_fetched_at_start_after_a_write_and_for_ever() {
    let mut world = World::unstarted();
    world.folder.write("usd.xml", request("GetRate", "USD"));
    world.configure(
        "",
        "",
        &format!(
            "{READS}warm = ['usd.xml']\nrefresh = false\noperations.GetRate.action = 'urn:GetRate'"
        ),
    );
    world.start().await;
    world.tick().await;
    let post = world.post(request("GetRate", "USD"));
    let got = post.header("soapaction", "\"urn:GetRate\"").send().await;
    assert!(got.is_hit());
    world.call("SetRate", "USD").await;
    assert_eq!(world.run_for("1s", "1s").await.len(), 1);
    assert_eq!(world.run_for("5h", "10m").await.len(), 10);
}

#[tokio::test]
async fn refreshes_keep_to_the_background_limit_and_start_early_enough_for_it() {
    let mut world = World::new("reads = 'Get*'\nexpiry = '60s'\nbackground_limit = '1/s'").await;
    for code in 0..15 {
        world.get(&code.to_string()).await;
    }
    let called_at = world.run_for("60s", "250ms").await;
    assert_eq!(called_at.len(), 15);
    for pair in called_at.windows(2) {
        assert!(pair[1].duration_since(pair[0]) >= SignedDuration::from_secs(1));
    }
    assert!(called_at[0] >= "2027-01-01T10:00:40Z".parse().unwrap());
}

#[tokio::test]
async fn expires_at_refreshes_at_a_local_time_of_day() {
    let mut world = World::new(
        "reads = 'Get*'\nexpiry = 'never'\nexpires_at = ['15:30']\ntimezone = 'Europe/Istanbul'",
    )
    .await;
    world.get("USD").await;
    assert_eq!(
        days_and_times(&world.run_for("30h", "30m").await),
        ["Fri 12:30", "Sat 12:30"]
    );
}

#[tokio::test]
async fn a_cron_schedule_refreshes_at_its_times() {
    let mut world = World::new("reads = 'Get*'\nexpiry = '1d'\nrefresh = '15 */8 * * *'").await;
    world.get("USD").await;
    assert_eq!(
        days_and_times(&world.run_for("23h", "15m").await),
        ["Fri 16:15", "Sat 00:15", "Sat 08:15"]
    );
    assert_eq!(world.get("USD").await.number(), 4);
}

#[tokio::test]
async fn failed_refreshes_back_off_to_half_a_minute_and_keep_the_entry() {
    let mut world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    world.get("USD").await;
    world.partner.script(|_| Scripted::new(503, ""));
    world.skip("30m");
    let called_at = world.run_for("2m", "1s").await;
    let gaps: Vec<i64> = called_at
        .windows(2)
        .map(|pair| pair[1].duration_since(pair[0]).as_secs())
        .collect();
    // After three failures, the breaker's probes take over.
    assert_eq!(gaps, [1, 1, 1, 1, 2, 4, 8, 16, 29, 29]);
    assert_eq!(world.get("USD").await.number(), 1);
    world.partner.script(|call| call.numbered());
    assert_eq!(
        world.run_for("1m", "1s").await.len(),
        2,
        "a probe, and the refresh"
    );
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_partner_that_fails_on_everything_is_not_asked_about_every_entry() {
    let mut world = World::new(READS).await;
    for code in 0..40 {
        world.get(&code.to_string()).await;
    }
    world.partner.script(|_| Scripted::new(503, ""));
    world.skip("30m");
    assert!(world.run_for("2m", "500ms").await.len() <= 12);
}

/// The scenarios start on a Friday at 10:00, and the Monday after is a holiday.
async fn with_office_hours(when_closed: &str) -> World {
    let hours = "available = ['Mon-Fri 09:00-11:00']\nclosed = ['2027-01-04']";
    World::new(&format!("{READS}{hours}\nwhen_closed = '{when_closed}'")).await
}

#[tokio::test]
async fn held_entries_are_refreshed_when_the_window_opens_again() {
    let mut world = with_office_hours("hold").await;
    world.get("USD").await;
    assert_eq!(
        days_and_times(&world.run_for("1h", "10m").await),
        ["Fri 10:30"]
    );
    assert_eq!(world.run_for("93h", "3h").await, []);
    assert_eq!(world.clock.now().to_string(), "2027-01-05T08:00:00Z");
    assert_eq!(
        days_and_times(&world.run_for("2h", "10m").await),
        ["Tue 09:00"],
        "only open hours count towards keep_warm"
    );
}

#[tokio::test]
async fn when_closed_decides_whether_an_expired_entry_answers_outside_the_window() {
    for (when_closed, status) in [("hold", "hit; ttl=334800"), ("ask", "fwd=stale; stored")] {
        let world = with_office_hours(when_closed).await;
        world.skip("45m");
        world.get("USD").await;
        world.skip("75m");
        assert_eq!(world.get("USD").await.cache_status(), status);
    }
}

/// Its partner says BUSY to each `Code` that starts with `busy`, once it has answered these well.
async fn with_rejected_refreshes(codes: &[String]) -> World {
    let settings = "keep_warm = 'forever'\noperations.GetRate.unless = 'Busy'";
    let world = World::new(&format!("{READS}{FAST}{settings}")).await;
    for code in codes {
        world.get(code).await;
    }
    world.partner.script(|call| {
        if call.field("Code").starts_with("busy") {
            call.answer("<Busy>wait an hour</Busy>")
        } else {
            call.numbered()
        }
    });
    world
}

fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (0..count)
        .map(|number| format!("{prefix}{number}"))
        .collect()
}

#[tokio::test]
async fn replies_that_unless_rejects_back_off_to_hours() {
    let mut world = with_rejected_refreshes(&numbered("busy", 1)).await;
    world.skip("30m");
    let mut called_at = world.run_for("15m", "30s").await;
    world.start().await;
    called_at.extend(world.run_for("4h", "5m").await);
    let gaps: Vec<i64> = called_at
        .windows(2)
        .map(|pair| pair[1].duration_since(pair[0]).as_secs())
        .collect();
    assert_eq!(gaps, [30, 30, 30, 60, 150, 540, 2130, 8400]);
}

#[tokio::test]
async fn a_partner_that_rejects_everything_is_not_asked_about_every_entry() {
    let mut world = with_rejected_refreshes(&[]).await;
    world.partner.script(|call| call.numbered());
    for code in numbered("busy", 60) {
        world.get(&code).await;
        world.skip("30s");
    }
    world.partner.script(|call| call.answer("<Busy/>"));
    let calls = world.run_for("1h", "20s").await.len();
    assert!(calls < 30, "{calls} calls for 60 entries");
}

#[tokio::test]
async fn a_few_keys_that_are_always_rejected_do_not_hold_up_the_rest() {
    let codes = [numbered("busy", 4), numbered("good", 1)].concat();
    let mut world = with_rejected_refreshes(&codes).await;
    world.run_for("125m", "1m").await;
    assert_eq!(calls_for(&world, "good"), 5);
}
