//! The write queue.

use presoak_test_support::{Got, Scripted, World, envelope};

use crate::READS;
use crate::outages::with_replies;

const QUEUED: &str = "
operations.GetRate.default_reply = 'rate.xml'
operations.SetRate = { replay = true, default_reply = 'ok.xml', invalidates = [{ operation = 'GetRate', match = { Code = 'Code' } }] }
operations.Log = { replay = true, invalidates = [] }
operations.Put = { replay = true, idempotent = true }
";

async fn set(world: &World, header: &str, code: &str, value: &str) -> Got {
    world
        .post(envelope(
            header,
            &format!(
                "<SetRate xmlns='urn:test'><Code>{code}</Code><Value>{value}</Value></SetRate>"
            ),
        ))
        .send()
        .await
}

async fn while_down(writes: &[(&str, &str)]) -> World {
    let world = with_replies(QUEUED).await;
    world.partner.stop().await;
    for (operation, code) in writes {
        assert!(
            world
                .call(operation, code)
                .await
                .cache_status()
                .starts_with("detail=queued")
        );
    }
    world.partner.resume();
    world
}

#[tokio::test]
async fn writes_are_answered_kept_and_delivered_in_order_at_the_pace_before_any_refresh() {
    let mut world = with_replies(&format!("background_limit = '1/s'{QUEUED}")).await;
    world.get("EUR").await;
    world.partner.stop().await;
    let (two_way, one_way, other) = (
        set(&world, "", "USD", "1").await,
        world.call("Log", "a").await,
        world.call("Pay", "b").await,
    );
    assert_eq!(
        (
            two_way.status,
            two_way.cache_status(),
            two_way.field("Code").as_str()
        ),
        (200, "detail=queued-default-reply", "USD")
    );
    assert_eq!(
        (
            one_way.status,
            one_way.body.len(),
            other.status,
            other.cache_status()
        ),
        (202, 0, 503, "detail=queued-write")
    );
    world.skip("30m");
    world.start().await;
    world.partner.resume();
    world.call("Log", "c").await;
    assert_eq!(world.run_for("1s", "1s").await.len(), 1);
    world.run_for("5s", "1s").await;
    assert_eq!(
        world.partner.seen()[1..],
        ["SetRate USD", "Log a", "Log c", "GetRate EUR"]
    );
    assert_eq!(
        (world.queue().await.len(), world.stats().await.total.replays),
        (0, 3)
    );
}

#[tokio::test]
async fn a_closed_window_queues_a_write_until_it_opens_with_a_new_nonce_and_timestamp() {
    let mut world = with_replies(&format!("available = '12:00-13:00'{QUEUED}")).await;
    let token = "<wsse:UsernameToken><wsse:Password>hunter2</wsse:Password><wsse:Nonce>old</wsse:Nonce></wsse:UsernameToken>";
    let stamp = "<wsu:Timestamp><wsu:Created>2027-01-01T10:00:00Z</wsu:Created></wsu:Timestamp>";
    set(
        &world,
        &format!("<wsa:MessageID>m1</wsa:MessageID><wsse:Security>{stamp}{token}</wsse:Security>"),
        "USD",
        "1",
    )
    .await;
    let listed = world.folder.run(&["queue", "list", "--json"]).ok();
    assert!(
        listed.contains("USD") && !listed.contains("hunter2"),
        "{listed}"
    );
    assert_eq!(
        world.run_for("3h", "30m").await,
        ["2027-01-01T12:00:00Z".parse().unwrap()]
    );
    let sent = world.partner.last();
    assert_eq!(
        [
            sent.field("Created"),
            sent.field("MessageID"),
            sent.field("Password")
        ],
        ["2027-01-01T12:00:00.000Z", "m1", "hunter2"]
    );
    assert_ne!(sent.field("Nonce"), "old");
}

#[tokio::test]
async fn a_signed_encrypted_or_digest_write_is_never_queued() {
    let world = with_replies(QUEUED).await;
    world.partner.stop().await;
    for item in [
        "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>",
        "<EncryptedKey xmlns='http://www.w3.org/2001/04/xmlenc#'/>",
        "<wsse:UsernameToken><wsse:Password Type='#PasswordDigest'>x</wsse:Password></wsse:UsernameToken>",
    ] {
        assert_eq!(
            set(
                &world,
                &format!("<wsse:Security>{item}</wsse:Security>"),
                "USD",
                "1"
            )
            .await
            .status,
            502
        );
    }
    assert_eq!(world.queue().await.len(), 0);
}

#[tokio::test]
async fn a_read_never_gets_the_old_value_and_sees_only_its_own_callers_queued_write() {
    let mut world = with_replies(&format!(
        "available = '12:00-13:00'\nstale_if_error = '1d'{QUEUED}"
    ))
    .await;
    world.get("USD").await;
    set(&world, "", "USD", "1").await;
    set(&world, "", "USD", "2").await;
    set(&world, "<Tenant>other</Tenant>", "USD", "3").await;
    set(&world, "", "CHF", "4").await;
    let stranger = world
        .post(presoak_test_support::request("GetRate", "USD"))
        .header("authorization", "Basic eA==")
        .send()
        .await;
    assert_eq!(
        [
            world.get("USD").await.field("Value"),
            stranger.field("Value")
        ],
        ["2", "none"]
    );
    assert_eq!(
        world.get("EUR").await.number(),
        2,
        "a read that no write affects goes on"
    );
    world.skip("2h");
    world.run_for("9s", "1s").await;
    let real = world.get("USD").await;
    assert!(real.is_hit() && real.number() > 2 + 4);
}

#[tokio::test]
async fn a_read_without_a_default_waits_for_the_delivery() {
    let mut world = while_down(&[("Put", "USD")]).await;
    let read = tokio::spawn(
        world
            .post(presoak_test_support::request("GetName", "USD"))
            .send(),
    );
    world.run_for("2s", "1s").await;
    assert_eq!(
        (read.await.unwrap().number(), world.partner.probes()),
        (2, 1)
    );
}

#[tokio::test]
async fn a_write_in_doubt_holds_the_queue_until_an_operator_decides_unless_it_is_idempotent() {
    let mut world = while_down(&[("Put", "a"), ("Log", "b"), ("Log", "c"), ("Log", "d")]).await;
    world.partner.script(|call| {
        if [1, 3, 5].contains(&call.number) {
            Scripted::hang_up()
        } else {
            call.numbered()
        }
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.queue().await, ["in-doubt", "waiting", "waiting"]);
    assert!(
        world
            .folder
            .run(&["queue", "list"])
            .ok()
            .contains("2 is in doubt")
    );
    world.folder.run(&["queue", "retry", "2"]).ok();
    world.run_for("1m", "1s").await;
    world.folder.run(&["queue", "cancel", "3"]).ok();
    world.run_for("1m", "1s").await;
    assert_eq!(
        world.partner.seen(),
        ["Put a", "Put a", "Log b", "Log b", "Log c", "Log d"]
    );
    assert!(
        world
            .folder
            .run(&["queue", "cancel", "3"])
            .error()
            .contains("write 3: it is not in the queue")
    );
}

#[tokio::test]
async fn a_write_that_is_turned_away_waits_and_one_that_is_rejected_is_kept_with_its_fault() {
    let mut world = while_down(&[("Log", "a"), ("Log", "b")]).await;
    world.partner.script(|call| match call.number {
        1 => Scripted::new(503, ""),
        2 => Scripted::fault(500, "no such account"),
        _ => call.numbered(),
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a", "Log b"]);
    let listed = world.folder.run(&["queue", "list", "--json"]).json();
    assert_eq!(
        (listed[0]["state"].as_str(), listed[0]["fault"].as_str()),
        (Some("rejected"), Some("s:Server: no such account"))
    );
    assert_eq!(world.call("Log", "c").await.number(), 4);
}

#[tokio::test]
async fn a_live_write_that_may_have_arrived_fails_openly_and_is_only_put_on_record() {
    let mut world = with_replies(QUEUED).await;
    world.partner.script(|call| {
        if call.number == 1 {
            Scripted::hang_up()
        } else {
            call.numbered()
        }
    });
    assert!(
        world
            .call("Log", "a")
            .await
            .field("faultstring")
            .contains("may have arrived")
    );
    world.run_for("1m", "10s").await;
    assert_eq!(
        (world.call("Log", "b").await.number(), world.queue().await),
        (2, vec!["in-doubt"])
    );
}

#[tokio::test]
async fn the_queue_is_never_pruned_and_refuses_writes_past_its_own_limit() {
    let mut world = World::unstarted();
    world.configure(
        "",
        "max_size = '1 B'\nmax_queue = '2 KiB'",
        &format!("{READS}operations.Log.replay = true"),
    );
    world.start().await;
    world.partner.stop().await;
    let statuses = [
        world.call("Log", "a").await.status,
        world.call("Log", "b").await.status,
    ];
    assert_eq!(
        (statuses, world.call("Log", "c").await.cache_status()),
        ([202, 202], "detail=queue-full")
    );
    world.tick().await;
    world.folder.run(&["prune"]).ok();
    world.folder.run(&["purge"]).ok();
    assert_eq!(world.queue().await, ["waiting"; 2]);
}

#[tokio::test]
async fn a_default_reply_takes_no_value_from_a_write_or_an_item_that_is_about_something_else() {
    let settings = QUEUED.replace("Code = 'Code'", "Code = '//Code'");
    let mut world = with_replies(&format!("available = '12:00-13:00'{settings}")).await;
    world.folder.write(
        "rate.xml",
        "<R><Value>{{write://Value | 'none'}}</Value></R>",
    );
    world.start().await;
    let item = |code: &str, values: &str| format!("<Item><Code>{code}</Code>{values}</Item>");
    let items = item("USD", "<Value>1</Value><Value>2</Value>")
        + &item("EUR", "")
        + &item("CHF", "<Value>3</Value>");
    for body in [
        format!("<SetRate>{items}</SetRate>"),
        "<SetRate><Code>NOK</Code><Value>4</Value><Value>5</Value><Code>SEK</Code></SetRate>"
            .into(),
        "<Put><Code>JPY</Code><Value>6</Value></Put>".into(),
        "<SetRate><Code>DKK</Code><Value>7</Value></SetRate><authInfo>another's</authInfo>".into(),
    ] {
        world.post(envelope("", &body)).send().await;
    }
    set(&world, "", "PLN", "8").await;
    set(&world, "", "PLN", "").await;
    assert_eq!(
        [
            world.get("USD").await.field("Value"),
            world.get("CHF").await.field("Value")
        ],
        ["1", "3"]
    );
    for code in ["EUR", "usd", "SEK", "JPY", "DKK", "PLN", ""] {
        assert_eq!(world.get(code).await.field("Value"), "none", "{code}");
    }
    assert!(
        !world
            .folder
            .run(&["queue", "list", "--json"])
            .ok()
            .contains("another")
    );
}

#[tokio::test]
async fn a_page_in_place_of_an_answer_does_not_count_as_delivery() {
    let mut world = while_down(&[("Log", "a"), ("Log", "b")]).await;
    world.partner.script(|call| {
        Scripted::new(
            if call.number == 1 { 404 } else { 200 },
            "<html>Back soon</html>",
        )
    });
    world.run_for("1m", "1s").await;
    assert_eq!(world.partner.seen(), ["Log a", "Log a"]);
    assert_eq!(world.queue().await, ["in-doubt", "waiting"]);
}

#[tokio::test]
async fn the_list_hides_a_quoted_password_and_names_a_service_that_is_gone() {
    let mut world = with_replies(QUEUED).await;
    world.partner.stop().await;
    let login = "Basic Ym9iOmh1bnRlcjI=";
    world
        .post(presoak_test_support::request("Log", "a"))
        .header("authorization", login)
        .send()
        .await;
    world.partner.resume();
    world
        .partner
        .script(|_| Scripted::fault(500, "hunter2 is wrong"));
    world.run_for("5s", "1s").await;
    assert!(
        world
            .folder
            .run(&["queue", "list"])
            .ok()
            .contains("(hidden) is wrong")
    );
    world.folder.write(
        "presoak.toml",
        world
            .folder
            .read("presoak.toml")
            .replace("services.rates", "services.renamed"),
    );
    assert!(
        world
            .folder
            .run(&["queue", "list"])
            .ok()
            .contains("no service `rates`")
    );
}
