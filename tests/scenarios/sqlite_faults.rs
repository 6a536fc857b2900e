//! SQLite's file is deleted or damaged, its disk is full, or two processes serve from it.

use std::os::unix::fs::FileExt;

use presoak_test_support::{Post, Served, World, assert_contains, eventually, request};
use sqlx::Row;

use crate::setup::READS;

fn configured(settings: &str) -> World {
    let world = World::on_sqlite();
    world.configure("", "", &format!("{READS}{settings}"));
    world
}

async fn until_health_is(served: &Served, status: &str, database_up: u8) {
    eventually(&format!("it is {status}"), async || {
        Post::get(served.admin("/healthz")).send().await.json()["status"] == status
    })
    .await;
    let metrics = Post::get(served.admin("/metrics")).send().await.text();
    assert_contains(&metrics, &format!("presoak_database_up {database_up}"));
}

async fn until_logged(world: &World, text: &str) {
    eventually(&format!("the log says `{text}`"), async || {
        world.folder.read("log.txt").contains(text)
    })
    .await;
}

#[tokio::test]
async fn with_its_file_or_its_log_deleted_no_write_is_accepted() {
    for file in ["presoak.db", "presoak.db-wal"] {
        let mut world = configured("operations.Log.replay = true");
        world.start().await;
        world.partner.stop().await;
        world.folder.remove(file);
        let got = world.call("Log", "a").await;
        assert_eq!(got.cache_status(), "detail=database");
        assert_contains(
            &got.field("faultstring"),
            "its file was deleted or replaced",
        );
    }
}

#[tokio::test]
async fn with_its_file_replaced_no_write_is_accepted_but_the_queue_still_drains() {
    let mut world = configured("operations.Log = { replay = true, invalidates = [] }");
    world.start().await;
    world.partner.stop().await;
    assert_eq!(world.call("Log", "a").await.status, 202);
    world.folder.remove("presoak.db").write("presoak.db", "");
    assert_eq!(world.call("Log", "b").await.status, 503);
    world.partner.resume();
    world.run_for("5s", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a"]);
}

#[tokio::test]
async fn a_damaged_page_shows_in_the_health_and_the_log() {
    let mut world = configured("");
    world.start().await;
    world.get("USD").await;
    world.stop().await;
    let sql = "SELECT rootpage FROM sqlite_schema WHERE name = 'bodies'";
    let mut connection = world.database().await;
    let page: u32 = {
        let row = sqlx::query(sql).fetch_one(&mut connection).await.unwrap();
        row.get::<i64, _>(0).try_into().unwrap()
    };
    sqlx::Connection::close(connection).await.unwrap();
    let path = world.folder.path().join("presoak.db");
    let file = std::fs::File::options().write(true).open(path).unwrap();
    file.write_all_at(&[0xFF; 4096], u64::from(page - 1) * 4096)
        .unwrap();

    let served = world.folder.serve(&["serve"]);
    let got = served.post("rates", request("GetRate", "USD")).send().await;
    assert_eq!(got.cache_status(), "fwd=bypass; detail=database");
    until_health_is(&served, "degraded", 0).await;
    until_logged(&world, "it is damaged").await;
    until_logged(&world, "restore the file").await;
}

/// A limit on the size of its files stands in for the disk.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_shows_in_the_health_and_the_log_until_there_is_space() {
    let world = configured("");
    let served = world.folder.serve_after("trap '' XFSZ; ulimit -S -f 1000");
    let large = served.post("rates", request("GetRate", &"x".repeat(1 << 20)));
    assert_eq!(
        large.send().await.cache_status(),
        "fwd=miss; detail=database"
    );
    until_health_is(&served, "degraded", 0).await;
    until_logged(&world, "free some space").await;

    let process = rustix::process::Pid::from_raw(served.id() as i32);
    let file_size = rustix::process::Resource::Fsize;
    rustix::process::prlimit(process, file_size, rustix::process::getrlimit(file_size)).unwrap();
    until_health_is(&served, "ok", 1).await;
}

#[tokio::test]
async fn a_write_through_one_process_is_seen_at_once_through_another() {
    let world = configured("");
    let call = async |served: &Served, operation| {
        let post = served.post("rates", request(operation, "USD"));
        post.send().await
    };
    let first = world.folder.serve(&["serve"]);
    call(&first, "GetRate").await;
    let second = world.folder.serve(&["serve"]);
    for _ in 0..10 {
        for (reader, writer) in [(&first, &second), (&second, &first)] {
            assert!(call(reader, "GetRate").await.is_hit());
            let written = call(writer, "SetRate").await.number();
            assert_eq!(call(reader, "GetRate").await.number(), written + 1);
        }
    }
}

#[tokio::test]
async fn a_process_answers_from_memory_again_once_the_other_was_killed() {
    let mut world = configured("");
    world.start().await;
    drop(world.folder.serve(&["serve"]));
    world.get("USD").await;
    // No change is logged for this, so only memory has the entry afterwards.
    let mut connection = world.database().await;
    let delete = sqlx::query("DELETE FROM entries");
    delete.execute(&mut connection).await.unwrap();
    world.catch_up().await;
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn a_purge_has_reached_the_server_when_the_command_ends() {
    let world = configured("");
    let served = world.folder.serve(&["serve"]);
    let read = served.post("rates", request("GetRate", "USD"));
    for number in 1..=4 {
        assert_eq!(read.clone().send().await.number(), number);
        world.folder.run_beside(&["purge"]).await.ok();
    }
}
