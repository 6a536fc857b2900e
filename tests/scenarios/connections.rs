//! A partner that hangs does not take the connections of the others.

use presoak_test_support::{
    Partner, Post, World, assert_contains, assert_lacks, eventually, request,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::setup::{READS, begin_call, soon};

/// Calls to `rates` hang. Its neighbour `other` has a partner of its own.
async fn with_a_hanging_partner(max_connections: usize, settings: &str) -> (World, Partner) {
    let other = Partner::start();
    let services = format!(
        "{READS}timeout = '1h'\n{settings}\n[services.other]\nendpoint = '{}'",
        other.url()
    );
    let server = format!("max_connections = {max_connections}");
    let world = World::configured(&server, "", &services).await;
    world.get("known").await;
    world.partner.hold(100);
    (world, other)
}

async fn until_other_is_served(world: &World) {
    let call = Post::new(world.url("/soap/other"), request("Ping", "a"));
    eventually("the other service is served", async || {
        call.clone().send().await.status == 200
    })
    .await;
}

async fn metrics(world: &World) -> String {
    Post::get(world.admin("/metrics")).send().await.text()
}

#[tokio::test]
async fn a_caller_who_hangs_up_frees_its_connection_and_is_counted() {
    let (world, _other) = with_a_hanging_partner(1, "").await;
    until_other_is_served(&world).await;
    let mut caller = None;
    eventually("the call has arrived", async || {
        caller = Some(begin_call(&world, "GetRate", "USD").await);
        world.partner.calls() == 2
    })
    .await;
    drop(caller);
    until_other_is_served(&world).await;
    assert_contains(&metrics(&world).await, "detail=\"hung-up\"");
}

#[tokio::test]
async fn a_write_whose_caller_hangs_up_still_finishes_and_invalidates() {
    let (world, _other) = with_a_hanging_partner(8, "").await;
    let caller = begin_call(&world, "SetRate", "known").await;
    world.partner.until_called(2).await;
    drop(caller);
    eventually("it has seen the caller go", async || {
        metrics(&world).await.contains("hung-up")
    })
    .await;
    world.partner.release();
    eventually("it has invalidated", async || {
        !world.get("known").await.is_hit()
    })
    .await;
    assert_eq!(world.partner.calls(), 3);
}

#[tokio::test]
async fn a_caller_who_only_closes_its_sending_side_gets_its_whole_answer() {
    let (world, _other) = with_a_hanging_partner(8, "").await;
    let mut caller = begin_call(&world, "GetRate", "USD").await;
    caller.shutdown().await.unwrap();
    let mut sent_early = [0; 2];
    soon(caller.read_exact(&mut sent_early)).await.unwrap();
    world.partner.release();
    let mut answer = String::from_utf8(sent_early.into()).unwrap();
    caller.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 200 OK\r\n"), "{answer}");
    assert!(answer.ends_with("</s:Envelope>"), "{answer}");
}

/// Six of eight connections wait for `rates`.
async fn with_a_crowded_service(settings: &str) -> (World, Partner, Vec<TcpStream>) {
    let (world, other) = with_a_hanging_partner(8, settings).await;
    let mut callers = Vec::new();
    for code in 0..6 {
        callers.push(begin_call(&world, "GetRate", &code.to_string()).await);
    }
    world.partner.until_called(7).await;
    (world, other, callers)
}

#[tokio::test]
async fn no_service_takes_all_connections() {
    let (world, _other, _callers) = with_a_crowded_service("").await;
    let read = soon(world.get("USD")).await;
    assert_eq!(read.status, 503);
    assert_eq!(read.cache_status(), "fwd=miss; detail=crowded");
    let write = world.call("SetRate", "USD").await;
    assert_eq!(write.cache_status(), "detail=crowded");
    assert!(world.get("known").await.is_hit());
    until_other_is_served(&world).await;
    assert_contains(&metrics(&world).await, "detail=\"crowded\"");
}

#[tokio::test]
async fn a_crowded_service_still_gives_stale_entries_and_queues_writes() {
    let settings = "stale_if_error = '1h'\noperations.Log.replay = true";
    let (world, _other, _callers) = with_a_crowded_service(settings).await;
    world.skip("31m");
    assert_eq!(soon(world.get("known")).await.number(), 1);
    assert_eq!(world.call("Log", "a").await.cache_status(), "detail=queued");
}

#[tokio::test]
async fn a_refused_connection_is_counted_and_logged() {
    let world = World::unstarted();
    world.configure("max_connections = 1", "", READS);
    let served = world.folder.serve(&["serve"]);
    let _idle = TcpStream::connect(served.address()).await.unwrap();
    served.post("rates", request("GetRate", "USD")).send().await;
    let metrics = Post::get(served.admin("/metrics")).send().await.text();
    assert_contains(&metrics, "presoak_refused_connections_total 1");
    assert_contains(&world.folder.read("log.txt"), "past `max_connections`");
}

/// What `serve` logs when it starts under this option of `ulimit`.
fn log_under_file_limit(option: &str) -> String {
    let world = World::on_sqlite();
    world.configure("max_connections = 10", "", READS);
    let _served = world.folder.serve_after(&format!("ulimit {option}"));
    world.folder.read("log.txt")
}

#[tokio::test]
async fn the_file_limit_is_raised_or_warned_of() {
    assert_lacks(&log_under_file_limit("-S -n 100"), "open files");
    assert_contains(
        &log_under_file_limit("-n 100"),
        "limit on open files is too low",
    );
}

#[tokio::test]
async fn callers_who_wait_for_a_wsdl_count_towards_its_services_share() {
    let (world, _other, _callers) = with_a_crowded_service("").await;
    let got = soon(Post::get(world.url("/soap/rates?wsdl")).send()).await;
    assert_contains(&got.field("faultstring"), "share of `max_connections`");
}

#[tokio::test]
async fn a_large_write_arrives_though_its_caller_closes_at_once() {
    let world = World::new(READS).await;
    let slow_to_parse = "<a/>".repeat(500_000);
    drop(begin_call(&world, "Log", &slow_to_parse).await);
    world.partner.until_called(1).await;
    assert_eq!(world.partner.last().element(), "Log");
}
