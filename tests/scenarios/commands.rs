//! The real binary: starting, stopping, `schedule`, and bad arguments.

use presoak_test_support::{Folder, Got, Served, World, assert_contains, eventually, request};
use serde_json::{Value, json};

use crate::setup::READS;

async fn get_usd(served: &Served) -> Got {
    served.post("rates", request("GetRate", "USD")).send().await
}

#[tokio::test]
async fn entries_outlast_kill_9() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let served = world.folder.serve(&["serve"]);
    get_usd(&served).await;
    drop(served);
    let served = world.folder.serve(&["serve"]);
    assert!(get_usd(&served).await.is_hit());
}

#[tokio::test]
async fn a_write_under_way_at_kill_9_still_invalidates() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let served = world.folder.serve(&["serve"]);
    get_usd(&served).await;
    world.partner.hold(1);
    tokio::spawn(served.post("rates", request("SetRate", "USD")).try_send());
    world.partner.until_called(2).await;
    drop(served);
    let served = world.folder.serve(&["serve"]);
    assert_eq!(get_usd(&served).await.number(), 3);
}

#[tokio::test]
async fn a_daemon_of_its_own_refreshes_what_the_scheduler_serves() {
    let world = World::unstarted();
    world.configure(
        "",
        "",
        "reads = 'Get*'\nexpiry = 'never'\nrefresh = '* * * * * *'",
    );
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    get_usd(&served).await;
    let _daemon = world.folder.serve(&["daemon"]);
    eventually("a refresh is served", async || {
        let got = get_usd(&served).await;
        assert!(got.is_hit());
        got.number() > 1
    })
    .await;
}

#[tokio::test]
async fn sigterm_lets_a_call_finish_and_be_counted() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let served = world.folder.serve(&["serve"]);
    world.partner.hold(1);
    let call = tokio::spawn(served.post("rates", request("GetRate", "USD")).send());
    world.partner.until_called(1).await;
    served.signal("TERM");
    eventually("the port is closed", async || {
        std::net::TcpStream::connect(served.address()).is_err()
    })
    .await;
    world.partner.release();
    assert_eq!(call.await.unwrap().number(), 1);
    assert_eq!(served.ended().await, Some(0));
    assert_eq!(world.folder.run(&["stats", "--json"]).json()["misses"], 1);
}

#[track_caller]
fn assert_serve_fails_in_one_line(world: &World, cause: &str) {
    let error = world.folder.run(&["serve"]).error();
    assert_eq!(error.lines().count(), 1, "{error}");
    assert_contains(&error, cause);
}

async fn running_on_sqlite() -> World {
    let mut world = World::on_sqlite();
    world.configure("", "", READS);
    world.start().await;
    world.get("USD").await;
    world
}

#[tokio::test]
async fn a_port_in_use_keeps_it_from_starting() {
    let world = running_on_sqlite().await;
    let address = world.address();
    world.folder.edit(
        "presoak.toml",
        "listen = '127.0.0.1:0'",
        &format!("listen = '{address}'"),
    );
    let cause = format!("cannot listen on {address}: Address already in use");
    assert_serve_fails_in_one_line(&world, &cause);
}

#[tokio::test]
async fn a_database_that_cannot_be_used_keeps_it_from_starting() {
    let world = World::on_sqlite();
    let text = "no database, though it is long enough to have the header of one";
    world.folder.write("text.db", text.repeat(9));
    for (database, cause) in [
        (
            "sqlite:nowhere/x.db",
            "nowhere/x.db: the database cannot be used",
        ),
        ("sqlite:text.db", "not a database"),
        (
            "postgres://a:hunter2@127.0.0.1:1/x",
            "postgres://127.0.0.1:1/x: the database cannot be used",
        ),
    ] {
        world.configure("", &format!("database = '{database}'"), READS);
        assert_serve_fails_in_one_line(&world, cause);
    }
}

#[tokio::test]
async fn another_secret_than_the_databases_keeps_it_from_starting() {
    let mut world = running_on_sqlite().await;
    world.stop().await;
    world.configure("", "secret_file = 'other.secret'", READS);
    assert_serve_fails_in_one_line(&world, "in use under another secret");
}

/// The refreshes of one day, for a service in Berlin.
fn schedule(settings: &str, date: &str) -> Vec<Value> {
    let folder = Folder::new();
    folder.write(
        "presoak.toml",
        format!("[services.rates]\n{READS}timezone = 'Europe/Berlin'\n{settings}"),
    );
    let planned = folder.run(&["schedule", "--date", date, "--json"]).json();
    planned.as_array().unwrap().clone()
}

#[test]
fn the_schedule_follows_daylight_saving_time() {
    let settings = "operations.GetRate.element = 'Query'";
    assert_eq!(schedule(settings, "2027-03-27").len(), 48);
    assert_eq!(schedule(settings, "2027-03-28").len(), 46);
    assert_eq!(schedule(settings, "2027-10-31").len(), 50);
}

#[test]
fn the_schedule_keeps_to_the_window() {
    let planned = schedule("available = ['09:00-17:00']", "2027-07-01");
    assert_eq!(planned.len(), 16);
    assert_eq!(
        planned[0],
        json!({ "service": "rates", "at": "2027-07-01T09:00:00+02:00" })
    );
}

fn with_one_service() -> Folder {
    let folder = Folder::new();
    folder.write(
        "presoak.toml",
        "[services.a]\nendpoint = 'http://127.0.0.1:1/soap/a'\n",
    );
    folder
}

#[test]
fn an_unknown_command_is_a_usage_error() {
    assert_eq!(with_one_service().run(&["chekc"]).status, 2);
}

#[test]
fn a_date_out_of_range_is_a_usage_error() {
    let ran = with_one_service().run(&["schedule", "--date=-009999-01-02"]);
    assert_eq!(ran.status, 2);
}

#[test]
fn the_trace_of_an_unknown_service_is_an_error() {
    let error = with_one_service().run(&["trace", "--service", "b"]).error();
    assert_contains(&error, "there is no service `b`");
}

#[test]
fn the_schedule_names_operations_that_share_a_plan() {
    let folder = Folder::new();
    folder.write(
        "presoak.toml",
        "[services.a]\nreads = 'Get*'\nexpiry = '24h'
operations.GetA.expiry = '12h'\noperations.GetB.expiry = '12h'\noperations.GetC.ignore = 'Id'",
    );
    let text = folder.run(&["schedule"]).ok();
    assert_contains(&text, "a: 1 refresh ");
    assert_contains(&text, "a GetA, GetB: 2 refreshes");
    let json = folder.run(&["schedule", "--json"]).json();
    let refreshes = json.as_array().unwrap().iter();
    let names: Vec<&str> = refreshes
        .map(|refresh| refresh["operation"].as_str().unwrap_or("-"))
        .collect();
    assert_eq!(names, ["-", "GetA", "GetB", "GetA", "GetB"]);
}
