//! Entries are private to their callers, and what cannot be cached safely passes through.

use futures_util::future::join_all;
use presoak_test_support::{ADDRESSING, Post, Scripted, World, envelope, payload, request};

use crate::READS;

fn token(password: &str, kind: &str, nonce: &str) -> String {
    let times = "<wsu:Created>2027-01-01T10:00:00Z</wsu:Created>";
    format!(
        "<wsse:Security><wsu:Timestamp wsu:Id='{nonce}'>{times}<wsu:Expires>2027-01-01T10:01:00Z</wsu:Expires></wsu:Timestamp>\
         <wsse:UsernameToken><wsse:Username>ann</wsse:Username><wsse:Password Type='#Password{kind}'>{password}</wsse:Password>\
         <wsse:Nonce>{nonce}</wsse:Nonce>{times}</wsse:UsernameToken></wsse:Security><wsa:MessageID>{nonce}</wsa:MessageID>"
    )
}

/// Each way to say who calls, with this secret.
fn logins(world: &World, secret: &str, nonce: &str) -> Vec<Post> {
    let plain = || world.post(request("GetRate", "USD"));
    vec![
        plain().header("authorization", &format!("Bearer {secret}")),
        plain().header("cookie", &format!("id={secret}")),
        plain().header("x-api-key", secret),
        Post::new(
            world.url(&format!("/soap/rates?key={secret}")),
            request("GetRate", "USD"),
        ),
        world.post(envelope(
            &token(secret, "Text", nonce),
            &payload("GetRate", "USD"),
        )),
        world.post(envelope(
            "",
            &format!("<GetRate><authInfo>{secret}</authInfo></GetRate>"),
        )),
    ]
}

#[tokio::test]
async fn only_the_same_credentials_hit_and_none_is_kept_in_clear() {
    let world = World::new(READS).await;
    world
        .partner
        .script(|call| call.answer(&format!("<Echo>{}</Echo>", call.header("authorization"))));
    for (secret, nonce, is_hit) in [
        ("hunter2", "a", false),
        ("hunter2", "b", true),
        ("hunter3", "c", false),
    ] {
        for login in logins(&world, secret, nonce) {
            assert_eq!(login.send().await.is_hit(), is_hit, "{secret}");
        }
    }
    assert!(!world.get("USD").await.is_hit());
    world.stats().await;
    for (file, content) in world.folder.tree(".") {
        assert!(
            !String::from_utf8_lossy(&content).contains("hunter"),
            "{file}"
        );
    }
}

#[tokio::test]
async fn a_refresh_is_a_new_message_from_the_same_caller() {
    let mut world = World::new(READS).await;
    let request = envelope(
        &token("hunter2", "Text", "bm9uY2U="),
        &payload("GetRate", "USD"),
    );
    world
        .post(request)
        .header("cookie", "id=7")
        .header("traceparent", "00-1")
        .send()
        .await;
    assert_eq!(world.partner.last().header("traceparent"), "00-1");
    world.run_for("30m", "30m").await;
    let [first, again] = &world.partner.received()[..] else {
        panic!("no refresh")
    };
    assert_eq!(
        (
            again.header("cookie"),
            again.field("Password").as_str(),
            again.header("traceparent")
        ),
        ("id=7", "hunter2", "")
    );
    assert!(
        ["MessageID", "Nonce"]
            .iter()
            .all(|name| again.field(name) != first.field(name) && !again.field(name).is_empty())
    );
    assert_eq!(
        [again.field("Created"), again.field("Expires")],
        ["2027-01-01T10:30:00.000Z", "2027-01-01T10:31:00.000Z"]
    );
}

#[tokio::test]
async fn refused_credentials_are_not_tried_again_and_again() {
    for refusal in [
        Scripted::new(401, ""),
        Scripted::fault(500, "Invalid user name or password"),
    ] {
        let mut world = World::new(READS).await;
        world.get("USD").await;
        world.partner.script(move |_| refusal.clone());
        assert_eq!(world.run_for("1h", "1m").await.len(), 2);
    }
}

#[tokio::test]
async fn no_setting_takes_a_credential_out_of_the_key() {
    let world = World::new(&format!(
        "{READS}ignore_headers = ['Context', 'X-Batch']\noperations.GetRate.key = ['Code']"
    ))
    .await;
    world
        .partner
        .script(|call| call.numbered().header("x-batch", "first"));
    for (header, field) in [
        (
            "<Context><Id>ID</Id><Who><Password>SECRET</Password></Who></Context>",
            "",
        ),
        ("<Context id='ID' token='SECRET'/>", ""),
        ("", "<Id>ID</Id><PinCode>SECRET</PinCode>"),
        ("", "<Id>ID</Id><Param name='password'>SECRET</Param>"),
        (
            "",
            "<Id>ID</Id><Param><Key>apiKey</Key><Value>SECRET</Value></Param>",
        ),
    ] {
        for (secret, id, is_hit) in [("a", "1", false), ("a", "2", true), ("b", "2", false)] {
            let request = envelope(
                header,
                &format!("<GetRate><Code>USD</Code>{field}</GetRate>"),
            );
            let got = world
                .post(
                    request
                        .replace("SECRET", secret)
                        .replace(">ID<", &format!(">{id}<"))
                        .replace("'ID'", &format!("'{id}'")),
                )
                .send()
                .await;
            assert_eq!(
                (got.is_hit(), got.header("x-batch").is_empty()),
                (is_hit, is_hit),
                "{header}{field}"
            );
        }
    }
}

#[tokio::test]
async fn what_cannot_be_cached_passes_through_with_its_reason() {
    let world = World::new(READS).await;
    world.get("USD").await;
    let signature =
        "<wsse:Security><Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/></wsse:Security>";
    let key =
        "<wsse:Security><EncryptedKey xmlns='http://www.w3.org/2001/04/xmlenc#'/></wsse:Security>";
    let hazards = [
        (signature, "signed-request"),
        (key, "encrypted-request"),
        (&token("abc=", "Digest", "n"), "password-digest"),
        (
            "<wsa:ReplyTo><wsa:Address>http://127.0.0.1:9/</wsa:Address></wsa:ReplyTo>",
            "reply-to",
        ),
        (
            "<Sequence xmlns='http://docs.oasis-open.org/ws-rx/wsrm/200702'/>",
            "reliable-messaging",
        ),
        (
            "<CoordinationContext xmlns='http://docs.oasis-open.org/ws-tx/wscoor/2006/06'/>",
            "transaction",
        ),
    ];
    for (header, reason) in hazards.iter().chain(&hazards) {
        let sent = envelope(
            &format!("{header}<wsa:To>presoak</wsa:To>"),
            &payload("GetRate", "USD"),
        );
        assert_eq!(
            world.post(sent.clone()).send().await.cache_status(),
            format!("fwd=bypass; detail={reason}")
        );
        let expected = if reason.ends_with("-request") {
            sent
        } else {
            sent.replace(">presoak<", &format!(">{}<", world.partner.url()))
        };
        assert_eq!(world.partner.last().text(), expected);
    }
    let anonymous =
        format!("<wsa:ReplyTo><wsa:Address>{ADDRESSING}/anonymous</wsa:Address></wsa:ReplyTo>");
    assert_eq!(
        world
            .post(envelope(&anonymous, &payload("GetRate", "USD")))
            .send()
            .await
            .number(),
        1
    );
}

#[tokio::test]
async fn a_cookie_goes_only_to_the_caller_it_was_set_for() {
    let world = World::new(READS).await;
    world.partner.script(|call| {
        call.numbered()
            .header("set-cookie", "id=7")
            .header("x-region", "north")
    });
    world.partner.hold(1);
    let first = tokio::spawn(world.post(request("GetRate", "USD")).send());
    world.partner.until_called(1).await;
    let waiting = join_all((0..5).map(|_| world.get("USD")));
    let (mut others, ()) = tokio::join!(waiting, async {
        (world.get("EUR").await, world.partner.release()).1
    });
    others.push(world.get("USD").await);
    assert_eq!(first.await.unwrap().header("set-cookie"), "id=7");
    assert!(others.iter().all(|got| (
        got.number(),
        got.header("set-cookie"),
        got.header("x-region")
    ) == (1, "", "north")));
}
