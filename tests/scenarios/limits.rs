//! Past a limit, a quick fault.

use presoak_test_support::{World, envelope, eventually, request};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::READS;
use crate::transport::gzip;

async fn world_with(server: &str) -> World {
    let mut world = World::unstarted();
    world.configure(server, "", READS);
    world.start().await;
    world
}

#[tokio::test]
async fn five_megabytes_are_ordinary() {
    let world = World::new(READS).await;
    let large = "x".repeat(5 << 20);
    assert_eq!(
        [
            world.get(&large).await.is_hit(),
            world.get(&large).await.is_hit()
        ],
        [false, true]
    );
}

#[tokio::test]
async fn a_request_past_a_limit_gets_a_fault_that_names_it() {
    let world = world_with("max_request = '1 MiB'").await;
    let attributes: String = (0..300).map(|number| format!(" a{number}=''")).collect();
    let large = request("GetRate", &"x".repeat(8 << 20));
    let refused = [
        (world.post(large.clone()), 413, "larger than `max_request`"),
        (
            world
                .post(gzip(large.as_bytes()))
                .header("content-encoding", "gzip"),
            413,
            "larger than `max_request`",
        ),
        (
            world.post(request("GetRate", &"<a>".repeat(50_000))),
            400,
            "nested more than 256 deep",
        ),
        (
            world.post(envelope("", &format!("<GetRate{attributes}/>"))),
            400,
            "more than 256 attributes",
        ),
        (
            world.post(format!(
                "<!DOCTYPE x [<!ENTITY e 'v'>]>{}",
                request("GetRate", "&e;")
            )),
            400,
            "DOCTYPE",
        ),
        (
            world
                .post(request("GetRate", "USD"))
                .header("content-encoding", "br"),
            415,
            "Content-Encoding",
        ),
    ];
    for (post, status, cause) in refused {
        let got = post.send().await;
        assert!(
            got.status == status && got.field("faultstring").contains(cause),
            "{got:?}"
        );
    }
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn a_reply_past_the_limit_is_streamed_and_not_stored() {
    let world = world_with("max_reply = '64 KiB'").await;
    let large = "x".repeat(1 << 20);
    for is_packed in [false, true] {
        world.partner.script(move |call| {
            if is_packed {
                call.numbered()
                    .map_body(gzip)
                    .header("content-encoding", "gzip")
            } else {
                call.numbered()
            }
        });
        let got = world.get(&large).await;
        assert_eq!(
            (got.cache_status(), got.field("Code") == large),
            ("fwd=miss; detail=too-large", true)
        );
    }
}

#[tokio::test]
async fn a_client_that_stalls_is_cut_off() {
    let world = world_with("header_timeout = '40ms'\nbody_timeout = '40ms'").await;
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
        assert!(
            response.starts_with("HTTP/1.1 408") && response.contains(setting),
            "{response}"
        );
    }
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so() {
    let world = world_with("max_connections = 1").await;
    let idle = TcpStream::connect(world.address()).await.unwrap();
    let refused = world.get("USD").await;
    assert!(refused.status == 503 && refused.field("faultstring").contains("max_connections"));
    drop(idle);
    eventually("a call is served again", async || {
        world.get("USD").await.status == 200
    })
    .await;
}
