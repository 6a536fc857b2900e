//! What reaches the caller, and what is never stored.

use futures_util::future::join_all;
use presoak_test_support::{Scripted, World, envelope, payload};

use crate::READS;

fn with_id(id: &str, code: &str) -> String {
    envelope(
        &format!("<wsa:MessageID>{id}</wsa:MessageID>"),
        &payload("GetRate", code),
    )
}

#[tokio::test]
async fn a_hit_has_the_partners_own_bytes_and_content_type() {
    let mut world = World::new(READS).await;
    let reply = [
        b"<?xml version='1.0'?>\r\n<!-- \xFD -->",
        envelope("", "<A  x = '1'><![CDATA[<]]></A >").as_bytes(),
    ]
    .concat();
    let sent = reply.clone();
    world.partner.script(move |_| {
        Scripted::new(200, sent.clone()).header("content-type", "text/xml;Charset=ISO-8859-9")
    });
    for is_hit in [false, true] {
        let got = world.get("USD").await;
        assert_eq!(
            (got.is_hit(), got.header("content-type"), &got.body[..]),
            (is_hit, "text/xml;Charset=ISO-8859-9", &reply[..])
        );
        world.start().await;
    }
}

#[tokio::test]
async fn relates_to_answers_this_caller_on_shared_fetches_hits_and_stale_answers() {
    let mut world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    world.partner.hold(1);
    let ids = ["urn:a", "urn:b", "urn:c"];
    let waiting = join_all(ids.map(|id| world.post(with_id(id, "USD")).send()));
    let (shared, ()) = tokio::join!(waiting, async {
        (world.partner.until_called(1).await, world.partner.release()).1
    });
    assert_eq!(
        shared
            .iter()
            .map(|got| got.field("RelatesTo"))
            .collect::<Vec<_>>(),
        ids
    );
    world.start().await;
    assert_eq!(
        world
            .post(with_id("a&amp;&lt;b", "USD"))
            .send()
            .await
            .field("RelatesTo"),
        "a&<b"
    );
    assert!(!world.get("USD").await.text().contains("RelatesTo"));
    world.partner.stop().await;
    world.skip("40m");
    let stale = world.post(with_id("urn:late", "USD")).send().await;
    assert_eq!(
        (stale.field("RelatesTo").as_str(), stale.number()),
        ("urn:late", 1)
    );
}

#[tokio::test]
async fn an_unsigned_timestamp_is_renewed() {
    let world = World::new(READS).await;
    let times = "<wsu:Created>2027-01-01T10:00:00Z</wsu:Created><wsu:Expires>2027-01-01T10:02:00Z</wsu:Expires>";
    world.partner.script(move |_| {
        Scripted::new(
            200,
            envelope(
                &format!("<wsse:Security><wsu:Timestamp>{times}</wsu:Timestamp></wsse:Security>"),
                "<A/>",
            ),
        )
    });
    world.get("USD").await;
    world.skip("20m");
    let hit = world.get("USD").await;
    assert_eq!(
        [hit.field("Created"), hit.field("Expires")],
        ["2027-01-01T10:20:00.000Z", "2027-01-01T10:22:00.000Z"]
    );
}

#[tokio::test]
async fn only_a_whole_good_reply_is_stored() {
    let world = World::new(&format!(
        "{READS}operations.GetRate.unless = \"Status[.='BUSY']\""
    ))
    .await;
    let good = envelope("", "<A><Status>OK</Status></A>");
    let unfit = [
        (Scripted::fault(500, "no"), 500, "fault"),
        (Scripted::fault(200, "no"), 200, "fault"),
        (
            Scripted::new(200, "<html><body>Log in</body></html>")
                .header("content-type", "text/html"),
            200,
            "not-soap",
        ),
        (
            Scripted::new(200, good[..good.len() - 9].to_owned()),
            200,
            "not-soap",
        ),
        (
            Scripted::new(200, good.clone()).header("content-encoding", "gzip"),
            502,
            "cut-off",
        ),
        (
            Scripted::new(
                200,
                envelope(
                    "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>",
                    "<A/>",
                ),
            ),
            200,
            "signed-reply",
        ),
        (
            Scripted::new(200, good.replace("OK", "BUSY")),
            200,
            "unless",
        ),
        (
            Scripted::new(302, good.clone()).header("location", "http://127.0.0.1:9/"),
            302,
            "status",
        ),
        (Scripted::new(200, envelope("", "")), 200, "empty-reply"),
    ];
    for (calls, (reply, status, reason)) in (1..).zip(unfit) {
        world.partner.script(move |_| reply.clone());
        let got = world
            .post(presoak_test_support::request("GetRate", "USD"))
            .try_send()
            .await;
        assert_eq!(
            got.map(|got| (got.status, got.cache_status().to_owned())),
            Some((status, format!("fwd=miss; detail={reason}")))
        );
        assert_eq!(
            (world.partner.calls(), world.stats().await.entries),
            (calls, 0)
        );
    }
    world
        .partner
        .script(move |_| Scripted::new(200, good.clone()));
    assert_eq!(world.get("USD").await.cache_status(), "fwd=miss; stored");
}
