//! What a write removes, and what it leaves.

use presoak_test_support::{Post, World, envelope, request};

use crate::setup::READS;

const BY_CODE: &str =
    "operations.SetRate.invalidates = [{ operation = 'GetRate', match = { Code = 'Rate/Code' } }]";

const OTHER_SERVICE: &str = "[services.other]\nendpoint = '{partner}'\n";

fn set_rates(codes: &[&str]) -> String {
    let rates: String = codes
        .iter()
        .map(|code| format!("<Rate><Code>{code}</Code></Rate>"))
        .collect();
    envelope("", &format!("<SetRate xmlns='urn:test'>{rates}</SetRate>"))
}

/// A read's operation and `Code`.
type Read = (&'static str, &'static str);

const USD: Read = ("GetRate", "USD");
const EUR: Read = ("GetRate", "EUR");
const SEVEN: Read = ("GetRate", "007");
/// A read without a value matches every write.
const NO_CODE: Read = ("GetRate", "");
const NAME: Read = ("GetName", "USD");

const ALL_READS: [Read; 5] = [USD, EUR, SEVEN, NO_CODE, NAME];
const ALL_RATES: [Read; 4] = [USD, EUR, SEVEN, NO_CODE];

async fn matching_by_code() -> World {
    World::new(&format!("{READS}{BY_CODE}")).await
}

/// Stores each of `reads`, sends the write, and returns those that are gone.
async fn removed_among(world: &World, reads: &[Read], write: String) -> Vec<Read> {
    for (operation, code) in reads {
        world.call(operation, code).await;
    }
    world.post(write).send().await;
    let mut removed = Vec::new();
    for &(operation, code) in reads {
        if !world.call(operation, code).await.is_hit() {
            removed.push((operation, code));
        }
    }
    removed
}

async fn removed_by(world: &World, write: String) -> Vec<Read> {
    removed_among(world, &ALL_READS, write).await
}

#[tokio::test]
async fn a_write_removes_the_entries_that_match_any_of_its_values() {
    let world = matching_by_code().await;
    let one = set_rates(&["EUR"]);
    assert_eq!(removed_by(&world, one).await, [EUR, NO_CODE]);
    let spelled_otherwise = set_rates(&[" usd ", "7.0"]);
    assert_eq!(
        removed_by(&world, spelled_otherwise).await,
        [USD, SEVEN, NO_CODE]
    );
    let list = set_rates(&["USD, EUR"]);
    assert_eq!(removed_by(&world, list).await, [USD, EUR, NO_CODE]);
}

#[tokio::test]
async fn a_write_whose_values_cannot_be_read_removes_the_whole_operation() {
    let world = matching_by_code().await;
    let second_write = "</SetRate><SetRate><Rate><Code>USD</Code></Rate></SetRate>";
    let two_in_one = set_rates(&["EUR"]).replace("</SetRate>", second_write);
    assert_eq!(removed_by(&world, two_in_one).await, ALL_RATES);
    assert_eq!(removed_by(&world, set_rates(&[])).await, ALL_RATES);
    let encrypted = "EUR</Code><EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/><Code>EUR";
    assert_eq!(removed_by(&world, set_rates(&[encrypted])).await, ALL_RATES);
}

#[tokio::test]
async fn a_call_whose_operation_cannot_be_told_removes_the_whole_service() {
    let world = matching_by_code().await;
    let behind_a_read = request("GetRate", "USD").replace("</GetRate>", "</GetRate><SetRate/>");
    assert_eq!(removed_by(&world, behind_a_read).await, ALL_READS);
    let encrypted = envelope(
        "",
        "<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/>",
    );
    assert_eq!(removed_by(&world, encrypted).await, ALL_READS);
}

#[tokio::test]
async fn a_match_on_several_fields_removes_every_callers_entry_that_has_them_all() {
    let rule =
        "operations.Set.invalidates = [{ operation = 'Get', match = { From = 'A', To = '@b' } }]";
    let world = World::new(&format!("{READS}{rule}")).await;
    let is_hit = async |from: &str, to: &str, caller: &str| {
        let body = envelope("", &format!("<Get><From>{from}</From><To>{to}</To></Get>"));
        let post = world.post(body).header("authorization", caller);
        post.send().await.is_hit()
    };
    is_hit("x", "y", "a").await;
    is_hit("x", "y", "b").await;
    is_hit("x", "z", "a").await;
    is_hit("y", "x", "a").await;
    let write = world.post(envelope("", "<Set b='y'><A>x</A></Set>"));
    write.header("authorization", "c").send().await;
    assert!(!is_hit("x", "y", "a").await);
    assert!(!is_hit("x", "y", "b").await);
    assert!(is_hit("x", "z", "a").await);
    assert!(is_hit("y", "x", "a").await);
}

#[tokio::test]
async fn by_default_a_write_invalidates_only_its_own_service() {
    let world = World::new(&format!("{READS}{OTHER_SERVICE}{READS}")).await;
    let other = Post::new(world.url("/soap/other"), request("GetRate", "USD"));
    assert_eq!(world.get("USD").await.number(), 1);
    assert_eq!(other.clone().send().await.number(), 2);
    for number in [3, 4] {
        let write = world.call("SetRate", "USD").await;
        assert_eq!(write.number(), number);
        assert_eq!(write.cache_status(), "fwd=bypass; detail=write");
    }
    assert_eq!(world.get("USD").await.number(), 5);
    assert_eq!(other.send().await.number(), 2);
}

#[tokio::test]
async fn a_write_can_name_operations_and_whole_services_elsewhere() {
    let writes = "operations = { A.invalidates = ['other/GetName'], B.invalidates = ['other'], C.invalidates = ['other/*', 'GetRate'] }";
    let world = World::new(&format!("{READS}{writes}\n{OTHER_SERVICE}{READS}")).await;
    let hits = async || {
        let mut hits = Vec::new();
        for read in ["rates/GetRate", "other/GetRate", "other/GetName"] {
            let (service, operation) = read.split_once('/').unwrap();
            let url = world.url(&format!("/soap/{service}"));
            let got = Post::new(url, request(operation, "x")).send().await;
            if got.is_hit() {
                hits.push(read);
            }
        }
        hits
    };
    hits().await;
    world.call("A", "x").await;
    assert_eq!(hits().await, ["rates/GetRate", "other/GetRate"]);
    world.call("B", "x").await;
    assert_eq!(hits().await, ["rates/GetRate"]);
    world.call("C", "x").await;
    assert_eq!(hits().await.len(), 0);
}

#[tokio::test]
async fn entries_from_before_a_rule_are_matched_by_every_write() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.configure("", "", &format!("{READS}{BY_CODE}"));
    world.start().await;
    let removed = removed_among(&world, &[USD, EUR], set_rates(&["CHF"])).await;
    assert_eq!(removed, [USD]);
}

#[tokio::test]
async fn a_fetch_from_before_a_write_is_neither_joined_nor_stored() {
    let world = World::new(READS).await;
    world.partner.hold(1);
    let early = tokio::spawn(world.post(request("GetRate", "USD")).send());
    world.partner.until_called(1).await;
    world.call("SetRate", "USD").await;
    assert_eq!(world.get("USD").await.number(), 3);
    world.partner.release();
    assert_eq!(
        early.await.unwrap().cache_status(),
        "fwd=miss; detail=invalidated"
    );
    assert_eq!(world.get("USD").await.number(), 3);
}

#[tokio::test]
async fn a_fetch_that_began_before_a_write_is_dropped_only_if_it_matches() {
    let world = matching_by_code().await;
    world.partner.hold(2);
    let write_and_read = async {
        world.partner.until_called(2).await;
        world.post(set_rates(&["USD"])).send().await;
        let later = world.get("USD").await;
        world.partner.release();
        later
    };
    let (usd, eur, later) = tokio::join!(world.get("USD"), world.get("EUR"), write_and_read);
    assert_eq!(usd.cache_status(), "fwd=miss; detail=invalidated");
    assert_eq!(eur.cache_status(), "fwd=miss; stored");
    assert_eq!(later.number(), 4);
    assert_eq!(world.get("USD").await.number(), 4);
}
