//! The words for writes that are queued or refused.

use presoak_test_support::Post;
use sqlx::Executor;

use crate::database::open::Database;
use crate::soap::request;
use crate::surface::server::Server;

const QUEUED: &str = "operations.Log.replay = true
operations.Order = { replay = true, default_reply = 'default.xml' }\n";

#[tokio::test]
async fn queued_writes() {
    let mut server = Server::start_with(
        "max_queue = '16 KiB'",
        &format!("timeout = '500ms'\n{QUEUED}"),
    );
    server.stop_partner().await;
    server.call("a one-way write", "Log", "a").await;
    server
        .call("a write with a default reply", "Order", "b")
        .await;
    server
        .call("a write that may not be queued", "SetRate", "c")
        .await;
    server
        .call("a write past `max_queue`", "Log", &"x".repeat(20_000))
        .await;
    server.assert_has_all_of("queued.txt").await;
}

/// Whatever the time is, one of the two windows is closed.
#[tokio::test]
async fn a_write_outside_the_window() {
    let night = format!("available = '00:00-06:00'\n{QUEUED}");
    let afternoon = format!("endpoint = '{{partner}}'\navailable = '12:00-18:00'\n{QUEUED}");
    let mut server = Server::start(&format!("{night}[services.other]\n{afternoon}"));
    for service in ["rates", "other"] {
        let got = server
            .served
            .post(service, request("Log", "a"))
            .send()
            .await;
        if got.status == 202 {
            server.add_answer("a write outside the window", &got);
        }
    }
    server.assert_has_all_of("closed.txt").await;
}

#[tokio::test]
#[ignore = "needs PRESOAK_TEST_POSTGRES"]
async fn a_write_whose_commit_postgres_does_not_confirm() {
    let world = Database::Postgres.empty();
    let database = format!("database = '{}'", world.postgres.as_ref().unwrap());
    let mut server = Server::start_with(&database, QUEUED);
    let fail_at_commit = "
        CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;
        CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON queue INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()";
    world
        .database()
        .await
        .execute(fail_at_commit)
        .await
        .unwrap();
    Post::new(server.served.admin("/api/services/rates/offline"), "")
        .send()
        .await;
    server.call("a write", "Log", "a").await;
    server.assert_has_all_of("maybe-queued.txt").await;
}
