//! Entries that were stored under earlier rules for keys.

use http::{HeaderMap, HeaderValue};
use jiff::SignedDuration;
use presoak_cache::pack_call;
use presoak_store::{NewEntry, StoredReply, Tags, Topic};
use presoak_test_support::{World, envelope, payload};

use crate::setup::{READS, long_id, message_id};

const IGNORED: &str = "operations.GetRate.ignore = ['Id']";

#[derive(Default)]
struct OldEntry<'a> {
    digest: [u8; 16],
    minutes_old: i64,
    request: String,
    reply_header: &'a str,
    fields: &'a str,
}

/// Stores it as an earlier release did, so that the next start finds it.
async fn store(world: &World, old: OldEntry<'_>) {
    let running = world.running();
    let proof = [7; 32];
    let mut headers = HeaderMap::new();
    headers.insert(
        "content-type",
        HeaderValue::from_static("text/xml; charset=utf-8"),
    );
    let seal = |body: &str| {
        let headers = headers
            .iter()
            .map(|(name, value)| (name.as_str().into(), value));
        running
            .cache
            .secret
            .seal(&pack_call(None, headers, body.as_bytes()), &proof)
    };
    let fetched_at = world.clock.now() - SignedDuration::from_mins(old.minutes_old);
    let entry = NewEntry {
        digest: old.digest,
        service: "rates".into(),
        operation: "GetRate".into(),
        tags: Tags::default(),
        request: seal(&old.request),
        stored: StoredReply {
            proof,
            times: presoak_store::Times::new(fetched_at, fetched_at),
            reply: seal(&envelope(
                old.reply_header,
                &format!("<Answer>{}</Answer>", old.fields),
            )),
        },
        due: None,
        is_used: true,
        is_refresh: false,
        start_position: running.store.log.position().await.unwrap(),
    };
    running.store.entries.save(vec![entry]).await.unwrap();
    let knowledge = &running.store.knowledge;
    knowledge.set(Topic::Rekeying, Vec::new()).await.unwrap();
}

fn read(header: &str, code: &str) -> String {
    envelope(header, &payload("GetRate", code))
}

fn traced(id: usize) -> String {
    let namespace = "http://schemas.microsoft.com/2004/09/ServiceModel/Diagnostics";
    format!(
        "<ActivityId xmlns='{namespace}'>{}</ActivityId>",
        long_id(id)
    )
}

/// The uses of each entry.
async fn uses(world: &World) -> Vec<u64> {
    let table = &world.running().store.entries;
    let entries = table.newest(None, 1000).await.unwrap();
    let bytes: u64 = entries.iter().map(|entry| entry.size).sum();
    assert_eq!(table.totals().await.unwrap().bytes, bytes);
    entries.iter().map(|entry| entry.uses).collect()
}

#[tokio::test]
async fn of_entries_that_now_share_a_key_the_newest_stays_with_all_their_uses() {
    let mut world = World::new(READS).await;
    for (number, minutes_old) in [(1, 9), (2, 3), (3, 6)] {
        let old = OldEntry {
            digest: [number; 16],
            minutes_old,
            request: read(&traced(number.into()), "USD"),
            fields: &format!("<Number>{number}</Number>"),
            ..OldEntry::default()
        };
        store(&world, old).await;
    }
    world.start().await;
    assert_eq!(uses(&world).await, [3]);
    let got = world.get("USD").await;
    assert_eq!((got.number(), got.header("age")), (2, "180"));
}

#[tokio::test]
async fn an_entry_can_take_the_key_that_another_gives_up() {
    let mut world = World::new(READS).await;
    let without_addressing = world.digest_of_read("GetRate", "USD").try_into().unwrap();
    let requests = [read(&traced(1), "USD"), read(&message_id("m"), "USD")];
    for (index, digest) in [[1; 16], without_addressing].into_iter().enumerate() {
        let old = OldEntry {
            digest,
            request: requests[index].clone(),
            fields: &format!("<Number>{index}</Number>"),
            ..OldEntry::default()
        };
        store(&world, old).await;
    }
    world.start().await;
    for (index, request) in requests.into_iter().enumerate() {
        let got = world.post(request).send().await;
        assert!(got.is_hit());
        assert_eq!(got.number(), index);
    }
}

#[tokio::test]
async fn echoes_are_found_in_what_was_stored_even_by_a_refresh() {
    let mut world = World::new(&format!("{READS}{IGNORED}")).await;
    let request = |message, id| {
        let body = format!("<GetRate><Id>{}</Id></GetRate>", long_id(id));
        envelope(&message_id(&long_id(message)), &body)
    };
    let of_refresh = long_id(3);
    let old = OldEntry {
        request: request(1, 2),
        reply_header: &format!("<wsa:RelatesTo>{of_refresh}</wsa:RelatesTo>"),
        fields: &format!("<Message>{of_refresh}</Message><Id>{}</Id>", long_id(2)),
        ..OldEntry::default()
    };
    store(&world, old).await;
    world.start().await;
    let got = world.post(request(4, 5)).send().await;
    assert!(got.is_hit());
    assert_eq!(
        ["RelatesTo", "Message", "Id"].map(|name| got.field(name)),
        [4, 4, 5].map(long_id)
    );
}

#[tokio::test]
async fn only_what_would_no_longer_be_stored_is_dropped() {
    let mut world = World::new(READS).await;
    let signed = "<Passport><Nonce>n</Nonce><Signature>s</Signature></Passport>";
    let sentence = format!("<Note>Call {} was answered.</Note>", long_id(1));
    for (number, request, fields) in [
        (1, read(signed, "USD"), "<Rate/>"),
        (2, read(&traced(1), "EUR"), &sentence),
        (3, read("", "TRY"), "<Rate/>"),
    ] {
        let old = OldEntry {
            digest: [number; 16],
            request,
            fields,
            ..OldEntry::default()
        };
        store(&world, old).await;
    }
    world.start().await;
    assert_eq!(uses(&world).await, [1]);
    assert!(world.get("TRY").await.is_hit());
}

#[tokio::test]
async fn more_entries_than_one_batch_holds_are_all_kept() {
    let mut world = World::new(READS).await;
    let large = "x".repeat(1 << 20);
    for number in 0..6 {
        let old = OldEntry {
            digest: [number; 16],
            request: read("", &number.to_string()),
            fields: &large,
            ..OldEntry::default()
        };
        store(&world, old).await;
    }
    world.start().await;
    for number in 0..6 {
        assert!(world.get(&number.to_string()).await.is_hit());
    }
}
