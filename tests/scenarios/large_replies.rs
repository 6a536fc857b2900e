//! Large replies in flight share a limited room in memory.

use presoak_test_support::{Got, World};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use crate::setup::{READS, begin_call, gzip};

const SIZE: usize = 9 << 20;

/// It has room for two of its partner's replies.
async fn with_large_replies() -> World {
    let world = World::configured("max_reply = '10 MiB'", "memory = '1 MiB'", READS).await;
    let fields = format!("<Large>{}</Large>", "x".repeat(SIZE));
    world.partner.script(move |call| call.answer(&fields));
    world
}

/// Two callers who do not take their replies.
async fn fill_the_room(world: &World) -> Vec<TcpStream> {
    let mut slow = Vec::new();
    for code in ["a", "b"] {
        let mut caller = begin_call(world, "GetRate", code).await;
        caller.read_u8().await.unwrap();
        slow.push(caller);
    }
    slow
}

#[track_caller]
fn assert_whole(got: &Got, cache_status: &str) {
    assert!(
        got.cache_status().starts_with(cache_status),
        "{}",
        got.cache_status()
    );
    assert_eq!(got.field("Large").len(), SIZE);
}

#[tokio::test]
async fn one_that_finds_no_room_is_streamed_and_not_stored() {
    let world = with_large_replies().await;
    let slow = fill_the_room(&world).await;
    assert_whole(&world.get("c").await, "fwd=miss; detail=too-large");

    drop(slow);
    assert_whole(&world.get("c").await, "fwd=miss; stored");
    assert_whole(&world.get("c").await, "hit");
}

#[tokio::test]
async fn one_of_unknown_length_takes_only_the_room_that_it_needs() {
    let world = with_large_replies().await;
    let _slow = fill_the_room(&world).await;
    for (size, cache_status) in [(400 << 10, "stored"), (SIZE, "detail=too-large")] {
        let fields = format!("<Large>{}</Large>", "x".repeat(size));
        world.partner.script(move |call| {
            let packed = call.answer(&fields).map_body(gzip);
            packed.header("content-encoding", "gzip")
        });
        let got = world.get(&size.to_string()).await;
        assert_eq!(got.cache_status(), format!("fwd=miss; {cache_status}"));
        assert_eq!(got.field("Large").len(), size);
    }
}
