//! What reaches the caller, and what is never stored.

use futures_util::future::join_all;
use presoak_test_support::{Got, Scripted, World, assert_lacks, envelope, payload};

use crate::setup::READS;

async fn get_with_id(world: &World, id: &str) -> Got {
    let header = format!("<wsa:MessageID>{id}</wsa:MessageID>");
    let request = envelope(&header, &payload("GetRate", "USD"));
    world.post(request).send().await
}

#[tokio::test]
async fn a_hit_has_the_partners_own_bytes_and_content_type() {
    let mut world = World::new(READS).await;
    let content_type = "text/xml;Charset=ISO-8859-9";
    let mut reply = b"<?xml version='1.0'?>\r\n<!-- \xFD -->".to_vec();
    reply.extend(envelope("", "<A  x = '1'><![CDATA[<]]></A >").bytes());
    let scripted = Scripted::new(200, reply.clone()).header("content-type", content_type);
    world.partner.script(move |_| scripted.clone());
    let miss = world.get("USD").await;
    world.start().await;
    let hit = world.get("USD").await;
    assert!(!miss.is_hit());
    assert!(hit.is_hit());
    for got in [miss, hit] {
        assert_eq!(got.header("content-type"), content_type);
        assert_eq!(got.body, reply);
    }
}

#[tokio::test]
async fn relates_to_answers_each_caller_of_a_shared_fetch() {
    let world = World::new(READS).await;
    world.partner.hold(1);
    let ids = ["urn:a", "urn:b", "urn:c"];
    let waiting = join_all(ids.map(|id| get_with_id(&world, id)));
    let release = async {
        world.partner.until_called(1).await;
        world.partner.release();
    };
    let (answers, ()) = tokio::join!(waiting, release);
    let related: Vec<String> = answers.iter().map(|got| got.field("RelatesTo")).collect();
    assert_eq!(related, ids);
}

#[tokio::test]
async fn relates_to_answers_the_caller_of_a_hit() {
    let mut world = World::new(READS).await;
    get_with_id(&world, "urn:a").await;
    world.start().await;
    let got = get_with_id(&world, "a&amp;&lt;b").await;
    assert_eq!(got.field("RelatesTo"), "a&<b");
    let without_id = world.get("USD").await;
    assert_lacks(&without_id.text(), "RelatesTo");
}

#[tokio::test]
async fn relates_to_answers_the_caller_of_a_stale_answer() {
    let world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    get_with_id(&world, "urn:a").await;
    world.partner.stop().await;
    world.skip("40m");
    let stale = get_with_id(&world, "urn:late").await;
    assert_eq!(stale.field("RelatesTo"), "urn:late");
    assert_eq!(stale.number(), 1);
}

#[tokio::test]
async fn an_unsigned_timestamp_is_renewed() {
    let world = World::new(READS).await;
    let times = "<wsu:Created>2027-01-01T10:00:00Z</wsu:Created><wsu:Expires>2027-01-01T10:02:00Z</wsu:Expires>";
    let header = format!("<wsse:Security><wsu:Timestamp>{times}</wsu:Timestamp></wsse:Security>");
    world
        .partner
        .script(move |_| Scripted::new(200, envelope(&header, "<A/>")));
    world.get("USD").await;
    world.skip("20m");
    let hit = world.get("USD").await;
    assert_eq!(hit.field("Created"), "2027-01-01T10:20:00.000Z");
    assert_eq!(hit.field("Expires"), "2027-01-01T10:22:00.000Z");
}

/// With this reply, a read makes one call, gets this status and reason, and leaves no entry.
async fn assert_not_stored(world: &World, reply: Scripted, status: u16, reason: &str) {
    let calls = world.partner.calls();
    world.partner.script(move |_| reply.clone());
    let got = world.get("USD").await;
    assert_eq!(got.status, status, "{reason}");
    assert_eq!(got.cache_status(), format!("fwd=miss; detail={reason}"));
    assert_eq!(world.partner.calls(), calls + 1, "{reason}");
    assert_eq!(world.stats().await.entries, 0, "{reason}");
}

#[tokio::test]
async fn only_a_whole_good_reply_is_stored() {
    let unless = "operations.GetRate.unless = \"Status[.='BUSY']\"";
    let world = World::new(&format!("{READS}{unless}")).await;
    let good = envelope("", "<A><Status>OK</Status></A>");

    assert_not_stored(&world, Scripted::fault(500, "no"), 500, "fault").await;
    assert_not_stored(&world, Scripted::fault(200, "no"), 200, "fault").await;

    let page =
        Scripted::new(200, "<html><body>Log in</body></html>").header("content-type", "text/html");
    assert_not_stored(&world, page, 200, "not-soap").await;

    let unfinished = Scripted::new(200, good[..good.len() - 9].to_owned());
    assert_not_stored(&world, unfinished, 200, "not-soap").await;

    let not_gzip = Scripted::new(200, good.clone()).header("content-encoding", "gzip");
    assert_not_stored(&world, not_gzip, 502, "cut-off").await;

    let signature = "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>";
    let signed = Scripted::new(200, envelope(signature, "<A/>"));
    assert_not_stored(&world, signed, 200, "signed-reply").await;

    let busy = Scripted::new(200, good.replace("OK", "BUSY"));
    assert_not_stored(&world, busy, 200, "unless").await;

    let redirect = Scripted::new(302, good.clone()).header("location", "http://127.0.0.1:9/");
    assert_not_stored(&world, redirect, 302, "outage").await;
    assert_not_stored(&world, Scripted::new(404, good.clone()), 404, "status").await;

    let empty = Scripted::new(200, envelope("", ""));
    assert_not_stored(&world, empty, 200, "empty-reply").await;

    world
        .partner
        .script(move |_| Scripted::new(200, good.clone()));
    assert_eq!(world.get("USD").await.cache_status(), "fwd=miss; stored");
}
