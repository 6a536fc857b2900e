//! Past a limit, a quick fault.

use presoak_test_support::{Got, World, assert_contains, envelope, eventually, request};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::setup::{READS, gzip};

/// `server` goes under `[server]`.
async fn limited(server: &str) -> World {
    World::configured(server, "", READS).await
}

#[track_caller]
fn assert_refused(got: Got, status: u16, cause: &str) {
    assert_eq!(got.status, status, "{got:?}");
    assert_contains(&got.field("faultstring"), cause);
}

#[tokio::test]
async fn five_megabytes_are_ordinary() {
    let world = World::new(READS).await;
    let large = "x".repeat(5 << 20);
    assert_eq!(world.get(&large).await.cache_status(), "fwd=miss; stored");
    let again = world.get(&large).await;
    assert!(again.is_hit(), "{}", again.cache_status());
}

#[tokio::test]
async fn a_request_past_max_request_is_refused_however_well_it_packs() {
    let world = limited("max_request = '1 MiB'").await;
    let large = request("GetRate", &"x".repeat(8 << 20));
    let plain = world.post(large.clone());
    assert_refused(plain.send().await, 413, "larger than `max_request`");
    let packed = world
        .post(gzip(large.as_bytes()))
        .header("content-encoding", "gzip");
    assert_refused(packed.send().await, 413, "larger than `max_request`");
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn xml_that_would_be_costly_to_read_is_refused() {
    let world = World::new(READS).await;
    let deep = world.post(request("GetRate", &"<a>".repeat(50_000)));
    assert_refused(deep.send().await, 400, "nested more than 256 deep");

    let attributes: String = (0..300).map(|number| format!(" a{number}=''")).collect();
    let wide = world.post(envelope("", &format!("<GetRate{attributes}/>")));
    assert_refused(wide.send().await, 400, "more than 256 attributes");

    let doctype = "<!DOCTYPE x [<!ENTITY e 'v'>]>";
    let with_entity = world.post(format!("{doctype}{}", request("GetRate", "&e;")));
    assert_refused(with_entity.send().await, 400, "DOCTYPE");
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn an_unknown_content_encoding_is_refused() {
    let world = World::new(READS).await;
    let post = world
        .post(request("GetRate", "USD"))
        .header("content-encoding", "br");
    assert_refused(post.send().await, 415, "Content-Encoding");
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn a_reply_past_the_limit_is_streamed_and_not_stored() {
    let world = limited("max_reply = '64 KiB'").await;
    let large = "x".repeat(1 << 20);
    let plain = world.get(&large).await;
    world.partner.script(|call| {
        let packed = call.numbered().map_body(gzip);
        packed.header("content-encoding", "gzip")
    });
    let packed = world.get(&large).await;
    for got in [plain, packed] {
        assert_eq!(got.cache_status(), "fwd=miss; detail=too-large");
        assert!(got.field("Code") == large, "the reply is not whole");
    }
}

#[tokio::test]
async fn a_client_that_stalls_is_cut_off() {
    let world = limited("header_timeout = '40ms'\nbody_timeout = '40ms'").await;
    for (sent, setting) in [
        ("POST /soap/ra", "header_timeout"),
        (
            "POST /soap/rates HTTP/1.1\r\nContent-Length: 9\r\n\r\n<",
            "body_timeout",
        ),
    ] {
        let mut stream = TcpStream::connect(world.address()).await.unwrap();
        stream.write_all(sent.as_bytes()).await.unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).await.unwrap();
        assert!(response.starts_with("HTTP/1.1 408"), "{response}");
        assert_contains(&response, setting);
    }
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so() {
    let world = limited("max_connections = 1").await;
    let idle = TcpStream::connect(world.address()).await.unwrap();
    assert_refused(world.get("USD").await, 503, "max_connections");
    drop(idle);
    eventually("a call is served again", async || {
        world.get("USD").await.status == 200
    })
    .await;
}
