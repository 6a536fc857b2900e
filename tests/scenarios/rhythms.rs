//! What is asked for at the same time each day is fetched just before. The scenarios start on a
//! Friday at 10:00.

use presoak_test_support::{Got, Post, World, assert_contains, assert_lacks, request};

use crate::setup::{READS, days_and_times};

async fn ask(world: &World, login: Option<&str>) -> Got {
    let post = world.post(request("GetRate", "USD"));
    match login {
        Some(login) => post.header("authorization", login).send().await,
        None => post.send().await,
    }
}

/// Has been asked on Friday and on Saturday at 10:00, and it is now 10:30.
async fn after_two_days(settings: &str, login: Option<&str>) -> World {
    let mut world = World::new(&format!("{READS}{settings}")).await;
    ask(&world, login).await;
    world.run_for("24h", "1h").await;
    ask(&world, login).await;
    world.flush().await;
    world.skip("30m");
    world
}

/// The partner's calls until 10:00 on the next day.
async fn calls_until_morning(world: &mut World) -> Vec<String> {
    let mut called_at = world.run_for("22h 30m", "30m").await;
    called_at.extend(world.run_for("1h", "1m").await);
    days_and_times(&called_at)
}

#[tokio::test]
async fn a_daily_read_is_fetched_just_before_and_not_through_the_night() {
    let mut world = after_two_days("", None).await;
    for day in ["Sun", "Mon"] {
        assert_eq!(
            calls_until_morning(&mut world).await,
            [format!("{day} 09:55")]
        );
        assert!(ask(&world, None).await.is_hit());
        world.run_for("30m", "10m").await;
    }
}

#[tokio::test]
async fn a_long_expiry_does_not_keep_a_daily_read_warm_either() {
    let mut world = after_two_days("operations.GetRate.expiry = '4h'", None).await;
    assert_eq!(calls_until_morning(&mut world).await, ["Sun 09:55"]);
}

#[tokio::test]
async fn a_rhythm_outlasts_an_invalidation_and_a_restart() {
    let mut world = after_two_days("", None).await;
    world.call("SetRate", "USD").await;
    world.start().await;
    assert_eq!(calls_until_morning(&mut world).await, ["Sun 09:55"]);
    assert!(ask(&world, None).await.is_hit());
}

#[tokio::test]
async fn a_read_that_is_invalidated_at_once_has_a_rhythm_too() {
    let mut world = World::new(READS).await;
    for pause in ["24h", "30m"] {
        world.get("USD").await;
        world.call("SetRate", "USD").await;
        world.run_for(pause, pause).await;
    }
    assert_eq!(calls_until_morning(&mut world).await, ["Sun 09:55"]);
}

#[tokio::test]
async fn a_rhythm_that_has_stopped_is_given_up() {
    let mut world = after_two_days("", None).await;
    let mut called_at = Vec::new();
    for _ in 0..6 {
        called_at.extend(calls_until_morning(&mut world).await);
        world.skip("30m");
    }
    assert_eq!(called_at, ["Sun 09:55", "Mon 09:55", "Tue 09:55"]);
    let expected = &world.running().store.expected;
    assert_eq!(expected.first_ready_at("rates", 1).await, Ok(None));
}

#[tokio::test]
async fn it_is_fetched_before_closing_only_if_the_entry_is_held() {
    for (when_closed, is_fetched) in [("hold", true), ("ask", false)] {
        let settings = format!("available = ['12:00-17:00']\nwhen_closed = '{when_closed}'");
        let mut world = after_two_days(&settings, None).await;
        let called_at = days_and_times(&world.run_for("23h 30m", "5m").await);
        assert_eq!(called_at == ["Sat 16:55"], is_fetched, "{called_at:?}");
        assert_eq!(ask(&world, None).await.is_hit(), is_fetched);
    }
}

#[tokio::test]
async fn the_owners_own_refresh_settings_leave_no_room_for_rhythms() {
    for settings in [
        "keep_warm = '1m'",
        "refresh = false",
        "refresh = '0 3 1 6 *'",
        "mode = 'fallback'",
    ] {
        let mut world = after_two_days(settings, None).await;
        assert_eq!(calls_until_morning(&mut world).await, [""; 0], "{settings}");
    }
}

const LOGIN: Option<&str> = Some("Basic YWxpY2U6cHc=");

fn has_early_fetch(called_at: &[String]) -> bool {
    called_at.iter().any(|time| time.starts_with("Sun"))
}

#[tokio::test]
async fn a_callers_credentials_are_used_only_under_prefetch() {
    for prefetch in [false, true] {
        let mut world = after_two_days(&format!("prefetch = {prefetch}"), LOGIN).await;
        assert_eq!(
            has_early_fetch(&calls_until_morning(&mut world).await),
            prefetch
        );
    }
}

#[tokio::test]
async fn turning_prefetch_off_stops_what_was_learned_with_credentials() {
    let mut world = after_two_days("prefetch = true", LOGIN).await;
    world.configure("", "", READS);
    world.start().await;
    assert!(!has_early_fetch(&calls_until_morning(&mut world).await));
}

#[tokio::test]
async fn a_purge_erases_the_rhythm() {
    for of_one_entry in [false, true] {
        let mut world = after_two_days("", None).await;
        if of_one_entry {
            let listed = Post::get(world.admin("/api/entries")).send().await.json();
            let key = listed[0]["key"].as_str().unwrap();
            let url = world.admin(&format!("/api/services/rates/entries/{key}/purge"));
            assert_eq!(Post::new(url, "").send().await.status, 200);
        } else {
            world.folder.run_beside(&["purge", "rates"]).await.ok();
        }
        assert_eq!(world.running().store.uses.count_keys().await, Ok(0));
        assert_eq!(calls_until_morning(&mut world).await, [""; 0]);
    }
}

#[tokio::test]
async fn the_schedule_shows_learned_fetches_and_a_total_and_keeps_its_json() {
    let world = after_two_days("timezone = 'Europe/Istanbul'", None).await;
    let arguments = ["schedule", "--date", "2027-01-03"];
    let said = world.folder.run_beside(&arguments).await.ok();
    assert_contains(&said, "rates: 1 background call in total on 2027-01-03");
    assert_contains(&said, "GetRate is fetched ahead at\n    12:55 (1 read)");
    let rows = world
        .folder
        .run_beside(&[&arguments[..], &["--json"]].concat())
        .await;
    let rows = rows.json();
    assert_eq!(rows.as_array().unwrap().len(), 48);
    assert_lacks(&rows.to_string(), "12:55");
}

#[tokio::test]
async fn the_schedule_totals_warm_requests_within_the_budget_and_makes_no_database() {
    let world = World::on_sqlite();
    world.folder.write("usd.xml", request("GetRate", "USD"));
    world.configure(
        "",
        "",
        &format!("{READS}warm = 'usd.xml'\nbudget = '40/day'"),
    );
    let said = world.folder.run(&["schedule", "--date", "2027-01-03"]).ok();
    assert_contains(&said, "rates: 40 background calls in total");
    assert_contains(&said, "48 for `warm` requests");
    assert!(!world.folder.has("presoak.db"));
}
