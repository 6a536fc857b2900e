//! Which writes are queued, what their callers are told, and what `queue list` shows.

use presoak_test_support::{Scripted, World, assert_contains, assert_lacks, request};

use crate::setup::{QUEUED, READS, set_rate, with_default_replies};

async fn with_the_partner_down() -> World {
    let world = with_default_replies(QUEUED).await;
    world.partner.stop().await;
    world
}

#[tokio::test]
async fn a_queued_two_way_write_gets_its_default_reply() {
    let world = with_the_partner_down().await;
    let got = set_rate(&world, "", "USD", "1").await;
    assert_eq!(got.status, 200);
    assert_eq!(got.cache_status(), "detail=queued-default-reply");
    assert_eq!(got.field("Code"), "USD");
}

#[tokio::test]
async fn a_queued_one_way_write_gets_202() {
    let world = with_the_partner_down().await;
    let got = world.call("Log", "a").await;
    assert_eq!(got.status, 202);
    assert_eq!(got.body.len(), 0);
}

#[tokio::test]
async fn a_write_without_replay_does_not_overtake_the_queue() {
    let mut world = with_the_partner_down().await;
    world.call("Log", "a").await;
    let got = world.call("Pay", "b").await;
    assert_eq!(got.status, 503);
    assert_eq!(got.cache_status(), "detail=queued-write");
    world.partner.resume();
    world.run_for("1m", "5s").await;
    assert_eq!(world.partner.seen(), ["Log a"]);
}

#[tokio::test]
async fn a_signed_encrypted_or_digest_write_is_never_queued() {
    let world = with_the_partner_down().await;
    for item in [
        "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>",
        "<EncryptedKey xmlns='http://www.w3.org/2001/04/xmlenc#'/>",
        "<wsse:UsernameToken><wsse:Password Type='#PasswordDigest'>x</wsse:Password></wsse:UsernameToken>",
    ] {
        let header = format!("<wsse:Security>{item}</wsse:Security>");
        assert_eq!(set_rate(&world, &header, "USD", "1").await.status, 502);
    }
    assert_eq!(world.queue().await.len(), 0);
}

/// Has queued a write with a login, at 10:00, for a window that opens at 12:00.
async fn with_a_write_for_noon() -> World {
    let world = with_default_replies(&format!("available = '12:00-13:00'{QUEUED}")).await;
    let token = "<wsse:UsernameToken><wsse:Password>hunter2</wsse:Password><wsse:Nonce>old</wsse:Nonce></wsse:UsernameToken>";
    let stamp = "<wsu:Timestamp><wsu:Created>2027-01-01T10:00:00Z</wsu:Created></wsu:Timestamp>";
    let header =
        format!("<wsa:MessageID>m1</wsa:MessageID><wsse:Security>{stamp}{token}</wsse:Security>");
    set_rate(&world, &header, "USD", "1").await;
    world
}

#[tokio::test]
async fn a_closed_window_queues_a_write_until_it_opens() {
    let mut world = with_a_write_for_noon().await;
    assert_eq!(
        world.run_for("3h", "30m").await,
        ["2027-01-01T12:00:00Z".parse().unwrap()]
    );
}

#[tokio::test]
async fn a_delivery_renews_only_the_nonce_and_the_timestamp() {
    let mut world = with_a_write_for_noon().await;
    world.run_for("2h", "30m").await;
    let sent = world.partner.last();
    assert_eq!(sent.field("Created"), "2027-01-01T12:00:00.000Z");
    assert_ne!(sent.field("Nonce"), "old");
    assert_eq!(sent.field("MessageID"), "m1");
    assert_eq!(sent.field("Password"), "hunter2");
}

#[tokio::test]
async fn the_list_shows_a_writes_fields_but_not_its_password() {
    let world = with_a_write_for_noon().await;
    let listed = world.folder.run(&["queue", "list", "--json"]).ok();
    assert_contains(&listed, "USD");
    assert_lacks(&listed, "hunter2");
}

#[tokio::test]
async fn the_list_hides_a_password_that_a_fault_quotes() {
    let mut world = with_the_partner_down().await;
    let bob_with_hunter2 = "Basic Ym9iOmh1bnRlcjI=";
    let write = world.post(request("Log", "a"));
    write.header("authorization", bob_with_hunter2).send().await;
    world.partner.resume();
    world
        .partner
        .script(|_| Scripted::fault(500, "hunter2 is wrong"));
    world.run_for("5s", "1s").await;
    let listed = world.folder.run(&["queue", "list"]).ok();
    assert_contains(&listed, "(hidden) is wrong");
}

#[tokio::test]
async fn the_list_names_a_service_that_is_gone() {
    let world = with_the_partner_down().await;
    world.call("Log", "a").await;
    world
        .folder
        .edit("presoak.toml", "services.rates", "services.renamed");
    let listed = world.folder.run(&["queue", "list"]).ok();
    assert_contains(&listed, "no service `rates`");
}

#[tokio::test]
async fn a_live_write_that_may_have_arrived_is_only_put_on_record() {
    let mut world = with_default_replies(QUEUED).await;
    world.partner.script(|call| match call.number {
        1 => Scripted::hang_up(),
        _ => call.numbered(),
    });
    let failed = world.call("Log", "a").await;
    assert_contains(&failed.field("faultstring"), "may have arrived");
    world.run_for("1m", "10s").await;
    assert_eq!(world.call("Log", "b").await.number(), 2);
    assert_eq!(world.queue().await, ["in-doubt"]);
}

/// Its two writes fill `max_queue`, and are far past `max_size`.
async fn with_a_full_queue() -> World {
    let limits = "max_size = '1 B'\nmax_queue = '2 KiB'";
    let service = format!("{READS}operations.Log.replay = true");
    let world = World::configured("", limits, &service).await;
    world.partner.stop().await;
    assert_eq!(world.call("Log", "a").await.status, 202);
    assert_eq!(world.call("Log", "b").await.status, 202);
    world
}

#[tokio::test]
async fn the_queue_refuses_writes_past_its_limit() {
    let world = with_a_full_queue().await;
    let refused = world.call("Log", "c").await;
    assert_eq!(refused.cache_status(), "detail=queue-full");
    assert_eq!(world.queue().await, ["waiting"; 2]);
}

#[tokio::test]
async fn the_queue_is_never_pruned() {
    let mut world = with_a_full_queue().await;
    world.tick().await;
    world.folder.run_beside(&["prune"]).await.ok();
    world.folder.run_beside(&["purge"]).await.ok();
    assert_eq!(world.queue().await, ["waiting"; 2]);
}
