//! `default_reply`: what a read gets in an outage, or while a write that affects it is queued.

use presoak_test_support::{World, assert_lacks, envelope, request};

use crate::setup::{QUEUED, set_rate, with_default_replies};

/// It is `</Code>&` once it is read as XML.
const MARKUP: &str = "&lt;/Code>&amp;";

/// Only `GetRate` has a `default_reply`.
async fn with_the_partner_down() -> World {
    let world = with_default_replies("operations.GetRate.default_reply = 'rate.xml'").await;
    world.partner.stop().await;
    world
}

#[tokio::test]
async fn a_default_reply_is_marked_as_one() {
    let world = with_the_partner_down().await;
    let got = world.get("USD").await;
    assert_eq!(got.status, 200);
    assert_eq!(got.cache_status(), "fwd=miss; detail=default-reply");
}

#[tokio::test]
async fn a_default_reply_escapes_what_it_takes_from_the_request() {
    let world = with_the_partner_down().await;
    assert_eq!(world.get(MARKUP).await.field("Code"), "</Code>&");
}

#[tokio::test]
async fn a_read_without_a_default_reply_gets_the_error() {
    let world = with_the_partner_down().await;
    assert_eq!(world.call("GetName", "x").await.status, 502);
}

#[tokio::test]
async fn the_real_answer_is_stored_later_and_the_default_reply_never() {
    let mut world = with_the_partner_down().await;
    world.get(MARKUP).await;
    assert_eq!(world.stats().await.entries, 0);
    world.start().await;
    world.partner.resume();
    world
        .partner
        .script(|call| call.answer("<Value>real</Value>"));
    assert_eq!(world.run_for("1m", "1s").await.len(), 1);
    let got = world.get(MARKUP).await;
    assert!(got.is_hit());
    assert_eq!(got.field("Value"), "real");
}

#[tokio::test]
async fn until_the_delivery_a_read_sees_only_its_own_callers_newest_queued_write() {
    let settings = format!("available = '12:00-13:00'\nstale_if_error = '1d'{QUEUED}");
    let mut world = with_default_replies(&settings).await;
    world.get("USD").await;
    set_rate(&world, "", "USD", "1").await;
    set_rate(&world, "", "USD", "2").await;
    set_rate(&world, "<Tenant>other</Tenant>", "USD", "3").await;
    set_rate(&world, "", "CHF", "4").await;
    let stranger = world
        .post(request("GetRate", "USD"))
        .header("authorization", "Basic eA==");
    assert_eq!(stranger.send().await.field("Value"), "none");
    assert_eq!(world.get("USD").await.field("Value"), "2");
    assert_eq!(
        world.get("EUR").await.number(),
        2,
        "a read that no write affects goes on"
    );

    world.skip("2h");
    world.run_for("9s", "1s").await;
    let real = world.get("USD").await;
    assert!(real.is_hit());
    assert!(real.number() > 2 + 4, "it is from before the four writes");
}

#[tokio::test]
async fn a_default_reply_takes_no_value_from_a_write_or_an_item_that_is_about_something_else() {
    let settings = QUEUED.replace("Code = 'Code'", "Code = '//Code'");
    let mut world = with_default_replies(&format!("available = '12:00-13:00'{settings}")).await;
    let template = "<R><Value>{{write://Value | 'none'}}</Value></R>";
    world.folder.write("rate.xml", template);
    world.start().await;
    for body in [
        "<SetRate><Item><Code>USD</Code><Value>1</Value><Value>2</Value></Item>\
         <Item><Code>EUR</Code></Item><Item><Code>CHF</Code><Value>3</Value></Item></SetRate>",
        "<SetRate><Code>NOK</Code><Value>4</Value><Value>5</Value><Code>SEK</Code></SetRate>",
        "<Put><Code>JPY</Code><Value>6</Value></Put>",
        "<SetRate><Code>DKK</Code><Value>7</Value></SetRate><authInfo>another's</authInfo>",
    ] {
        world.post(envelope("", body)).send().await;
    }
    set_rate(&world, "", "PLN", "8").await;
    set_rate(&world, "", "PLN", "").await;
    assert_eq!(world.get("USD").await.field("Value"), "1");
    assert_eq!(world.get("CHF").await.field("Value"), "3");
    for code in ["EUR", "usd", "SEK", "JPY", "DKK", "PLN", ""] {
        assert_eq!(world.get(code).await.field("Value"), "none", "{code}");
    }
    let listed = world.folder.run(&["queue", "list", "--json"]).ok();
    assert_lacks(&listed, "another");
}
