//! Which requests share an entry, as a caller sees it. The key table itself is tested in the SOAP crate.

use presoak_cache::Call;
use presoak_soap::Request;
use presoak_test_support::{World, envelope, payload, request};

use crate::READS;

async fn numbers(world: &World, bodies: &[&str]) -> Vec<usize> {
    let mut numbers = Vec::new();
    for body in bodies {
        numbers.push(world.post(envelope("", body)).send().await.number());
    }
    numbers
}

#[tokio::test]
async fn ignore_key_and_element_decide_what_tells_requests_apart() {
    let settings = "[services.rates.operations]\nGetRate.ignore = ['Id', 'Meta/@at']\nGetName = { element = 'Query', key = ['Who/Code'] }";
    let world = World::new(&format!("{READS}{settings}")).await;
    let rates = [
        "<GetRate><Id>1</Id><Meta at='1'/></GetRate>",
        "<GetRate><Meta at='2'/></GetRate>",
        "<GetRate><Meta by='2'/></GetRate>",
    ];
    assert_eq!(numbers(&world, &rates).await, [1, 1, 2]);
    let query =
        |code: &str, rest: &str| format!("<Query><Who><Code>{code}</Code>{rest}</Who></Query>");
    let queries = [
        query("a", "<X/>"),
        query("a", "<Y/>"),
        query("b", ""),
        query("a", "<authInfo>bob</authInfo>"),
    ];
    assert_eq!(
        numbers(&world, &queries.each_ref().map(String::as_str)).await,
        [3, 3, 4, 5]
    );
}

#[tokio::test]
async fn an_unknown_header_is_in_the_key_unless_it_is_ignored() {
    let world = World::new(&format!("{READS}ignore_headers = ['X-Batch-Id', 'Hop']")).await;
    let call = async |soap: &str, name: &str, value: &str| {
        world
            .post(envelope(soap, &payload("GetRate", "USD")))
            .header(name, value)
            .send()
            .await
            .number()
    };
    assert_eq!(call("<Hop>1</Hop>", "x-batch-id", "1").await, 1);
    assert_eq!(
        call(
            "<Hop>2</Hop><wsa:MessageID>m</wsa:MessageID>",
            "traceparent",
            "00-1"
        )
        .await,
        1
    );
    assert_eq!(call("<Tenant>a</Tenant>", "user-agent", "x").await, 2);
    assert_eq!(call("", "x-tenant", "a").await, 3);
    assert_eq!(call("", "accept-language", "tr").await, 4);
}

#[tokio::test]
async fn encoded_values_beside_the_operation_are_in_the_key() {
    let world = World::new(&format!("{READS}operations.GetRate.key = ['Code']")).await;
    let encoded = ["USD", "EUR", "USD"].map(|code| {
        format!("<GetRate><Code href='#id0'/></GetRate><multiRef id='id0'>{code}</multiRef>")
    });
    assert_eq!(
        numbers(&world, &encoded.each_ref().map(String::as_str)).await,
        [1, 2, 1]
    );
}

#[tokio::test]
async fn with_equal_md5s_neither_request_gets_the_others_reply() {
    let mut world = World::new(READS).await;
    let partner = world.running().cache.partner("rates").unwrap();
    let [usd, eur] = ["USD", "EUR"].map(|code| {
        let request = Request::from_envelope(request("GetRate", code).into(), None).unwrap();
        assert_eq!(partner.policy.classify(&request), Call::Read("GetRate"));
        partner.key("GetRate", &request).digest.to_vec()
    });
    for (stored, asked, digest) in [("USD", "EUR", eur), ("EUR", "USD", usd)] {
        world.call("SetRate", "all").await;
        world.get(stored).await;
        world.stop().await;
        // The one entry is given the other request's MD5.
        let mut database = world.database().await;
        assert_eq!(
            sqlx::query("UPDATE entries SET digest = $1")
                .bind(digest)
                .execute(&mut database)
                .await
                .unwrap()
                .rows_affected(),
            1
        );
        world.start().await;
        let got = world.get(asked).await;
        assert_eq!(
            (got.field("Code").as_str(), got.cache_status()),
            (asked, "fwd=miss; stored")
        );
        assert_eq!(world.get(stored).await.field("Code"), stored);
    }
}

#[tokio::test]
async fn an_action_that_names_another_operation_passes_through_and_invalidates() {
    let world = World::new(READS).await;
    let call = async |action: &str| {
        world
            .post(request("GetRate", "USD"))
            .header("soapaction", action)
            .send()
            .await
    };
    for action in ["\"urn:test/GetRate\"", "\"urn:any:thing\"", "\"\""] {
        assert_eq!(
            (call(action).await.is_hit(), call(action).await.is_hit()),
            (false, true),
            "{action}"
        );
    }
    for action in ["\"urn:test/SetRate\"", "urn:test#GetName"] {
        assert_eq!(
            call(action).await.cache_status(),
            "fwd=bypass; detail=action-mismatch"
        );
    }
    assert!(!call("\"\"").await.is_hit());
}

#[tokio::test]
async fn explain_says_what_is_cached_and_what_differs_but_shows_no_password() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let login = |password: &str| {
        format!(
            "<wsse:Security><wsse:UsernameToken><wsse:Password>{password}</wsse:Password></wsse:UsernameToken></wsse:Security>"
        )
    };
    world.folder.write(
        "a.xml",
        envelope(
            &login("hunter2"),
            "<GetRate><Code>USD</Code><Id>1</Id></GetRate>",
        ),
    );
    world.folder.write(
        "b.xml",
        envelope(
            &login("hunter3"),
            "<GetRate><Code>USD</Code><Id>2</Id><Day/></GetRate>",
        ),
    );
    world
        .folder
        .write(
            "c.xml",
            world.folder.read("a.xml").replace("<Id>1", "\n<Id>&#49;"),
        )
        .write("write.xml", request("SetRate", "USD"));
    let files: [&[&str]; 4] = [
        &["a.xml"],
        &["a.xml", "b.xml"],
        &["a.xml", "c.xml"],
        &["write.xml"],
    ];
    let said = files
        .map(|files| world.folder.run(&[&["explain"], files].concat()).ok())
        .join("\n");
    assert!(
        !said.contains("hunter")
            && !world
                .folder
                .run(&["explain", "a.xml", "b.xml", "--json"])
                .ok()
                .contains("hunter")
    );
    insta::assert_snapshot!(said);
}

#[tokio::test]
async fn a_request_that_is_known_by_its_bytes_is_not_confused_with_one_that_differs_anywhere_else()
{
    let world = World::new(READS).await;
    let with = |header: &str, body: &str| {
        presoak_test_support::envelope(header, &format!("<GetRate>{body}</GetRate>"))
    };
    let id = |id: &str| format!("<wsa:MessageID>{id}</wsa:MessageID>");
    let forms: [&dyn Fn(&str) -> String; 4] = [
        &|value| with("", &format!("<MessageID>{value}</MessageID>")),
        &|value| with(&format!("<MessageID>{value}</MessageID>{}", id("m")), ""),
        &|value| with(&id("m"), value),
        &|value| with("<wsa:MessageID/>", &value.repeat(2)),
    ];
    for form in forms {
        for _ in 0..3 {
            world.post(form("a")).send().await;
        }
        assert!(
            !world.post(form("b")).send().await.is_hit(),
            "{}",
            form("b")
        );
        assert!(
            !world
                .post(form("a"))
                .header("x-tenant", "b")
                .send()
                .await
                .is_hit()
        );
    }
    for value in ["1", "2", "3", "'4'", "5&amp;", " 6 "] {
        let got = world.post(with(&id(value), "<Same/>")).send().await;
        assert_eq!(
            (got.is_hit(), got.field("RelatesTo").trim()),
            (value != "1", value.replace("amp;", "").trim())
        );
    }
    world.call("SetRate", "x").await;
    assert!(!world.post(with(&id("7"), "<Same/>")).send().await.is_hit());
}
