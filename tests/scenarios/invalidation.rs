//! What a write removes, and what it leaves.

use presoak_test_support::{World, envelope, request};

use crate::READS;

const BY_CODE: &str =
    "operations.SetRate.invalidates = [{ operation = 'GetRate', match = { Code = 'Rate/Code' } }]";

fn set_rates(codes: &[&str]) -> String {
    let rates: String = codes
        .iter()
        .map(|code| format!("<Rate><Code>{code}</Code></Rate>"))
        .collect();
    envelope("", &format!("<SetRate xmlns='urn:test'>{rates}</SetRate>"))
}

/// Which of the reads, each of which is stored first, are gone after the write.
async fn removed_by(world: &World, write: String, reads: &[(&str, &str)]) -> Vec<usize> {
    for (operation, code) in reads {
        world.call(operation, code).await;
    }
    world.post(write).send().await;
    let mut gone = Vec::new();
    for (index, (operation, code)) in reads.iter().enumerate() {
        gone.extend((!world.call(operation, code).await.is_hit()).then_some(index));
    }
    gone
}

#[tokio::test]
async fn a_write_removes_the_entries_that_match_any_of_its_values_and_all_when_it_has_none() {
    let world = World::new(&format!("{READS}{BY_CODE}")).await;
    let reads = [
        ("GetRate", "USD"),
        ("GetRate", "EUR"),
        ("GetRate", "007"),
        ("GetRate", ""),
        ("GetName", "USD"),
    ];
    assert_eq!(
        removed_by(&world, set_rates(&["EUR"]), &reads).await,
        [1, 3]
    );
    assert_eq!(
        removed_by(&world, set_rates(&[" usd ", "7.0"]), &reads).await,
        [0, 2, 3]
    );
    assert_eq!(
        removed_by(&world, set_rates(&["USD, EUR"]), &reads).await,
        [0, 1, 3]
    );
    let two = set_rates(&["EUR"]).replace(
        "</SetRate>",
        "</SetRate><SetRate><Rate><Code>USD</Code></Rate></SetRate>",
    );
    assert_eq!(removed_by(&world, two, &reads).await, [0, 1, 2, 3]);
    let hidden = request("GetRate", "USD").replace("</GetRate>", "</GetRate><SetRate/>");
    assert_eq!(removed_by(&world, hidden, &reads).await, [0, 1, 2, 3, 4]);
    assert_eq!(
        removed_by(&world, set_rates(&[]), &reads).await,
        [0, 1, 2, 3]
    );
    let encrypted = "EUR</Code><EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/><Code>EUR";
    assert_eq!(
        removed_by(&world, set_rates(&[encrypted]), &reads).await,
        [0, 1, 2, 3]
    );
    let unknown = envelope(
        "",
        "<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/>",
    );
    assert_eq!(removed_by(&world, unknown, &reads).await, [0, 1, 2, 3, 4]);
}

#[tokio::test]
async fn a_match_on_several_fields_needs_all_and_spans_callers() {
    let rule =
        "operations.Set.invalidates = [{ operation = 'Get', match = { From = 'A', To = '@b' } }]";
    let world = World::new(&format!("{READS}{rule}")).await;
    let get = async |from: &str, to: &str, user: &str| {
        let body = envelope("", &format!("<Get><From>{from}</From><To>{to}</To></Get>"));
        world
            .post(body)
            .header("authorization", user)
            .send()
            .await
            .is_hit()
    };
    let hits = async || {
        [
            get("x", "y", "a").await,
            get("x", "y", "b").await,
            get("x", "z", "a").await,
            get("y", "x", "a").await,
        ]
    };
    hits().await;
    world
        .post(envelope("", "<Set b='y'><A>x</A></Set>"))
        .header("authorization", "c")
        .send()
        .await;
    assert_eq!(hits().await, [false, false, true, true]);
}

#[tokio::test]
async fn a_write_can_name_operations_and_whole_services_elsewhere() {
    let writes = "operations = { A.invalidates = ['other/GetName'], B.invalidates = ['other'], C.invalidates = ['other/*', 'GetRate'] }";
    let world = World::new(&format!(
        "{READS}{writes}\n[services.other]\nendpoint = '{{partner}}'\n{READS}"
    ))
    .await;
    let other = async |operation| {
        presoak_test_support::Post::new(world.url("/soap/other"), request(operation, "x"))
            .send()
            .await
            .is_hit()
    };
    let hits = async || {
        [
            world.get("x").await.is_hit(),
            other("GetRate").await,
            other("GetName").await,
        ]
    };
    hits().await;
    for (write, left) in [
        ("A", [true, true, false]),
        ("B", [true, false, false]),
        ("C", [false, false, false]),
    ] {
        world.call(write, "x").await;
        assert_eq!(hits().await, left, "{write}");
    }
}

#[tokio::test]
async fn entries_from_before_a_rule_are_matched_by_every_write() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.configure("", "", &format!("{READS}{BY_CODE}"));
    world.start().await;
    assert_eq!(
        removed_by(
            &world,
            set_rates(&["CHF"]),
            &[("GetRate", "USD"), ("GetRate", "EUR")]
        )
        .await,
        [0]
    );
}

#[tokio::test]
async fn a_fetch_that_began_before_a_write_is_dropped_only_if_it_matches() {
    let world = World::new(&format!("{READS}{BY_CODE}")).await;
    world.partner.hold(2);
    let write = async {
        world.partner.until_called(2).await;
        world.post(set_rates(&["USD"])).send().await;
        let later = world.get("USD").await.number();
        world.partner.release();
        later
    };
    let (usd, eur, later) = tokio::join!(world.get("USD"), world.get("EUR"), write);
    assert_eq!(
        (usd.cache_status(), eur.cache_status()),
        ("fwd=miss; detail=invalidated", "fwd=miss; stored")
    );
    assert_eq!((later, world.get("USD").await.number()), (4, 4));
}
