//! Hits, misses, expiry, writes and outages.

use futures_util::future::join_all;
use presoak_test_support::{Post, SOAP_11, SOAP_12, Scripted, World, request};

use crate::READS;

#[tokio::test]
async fn a_read_is_fetched_once_until_it_expires() {
    let world = World::new(READS).await;
    let miss = world.get("USD").await;
    assert_eq!(
        (miss.cache_status(), miss.header("age")),
        ("fwd=miss; stored", "0")
    );
    world.skip("58s");
    let hit = world.get("USD").await;
    assert_eq!(
        (hit.cache_status(), hit.header("age"), &hit.body),
        ("hit; ttl=1742", "58", &miss.body)
    );
    assert_eq!(world.get("EUR").await.number(), 2);
    world.skip("1742s");
    assert_eq!(world.get("USD").await.cache_status(), "fwd=stale; stored");
    assert_eq!(world.partner.calls(), 3);
}

#[tokio::test]
async fn an_operation_may_have_its_own_expiry_or_none() {
    let world = World::new(&format!(
        "{READS}operations.GetName.expiry = 'never'\noperations.GetPrice.expiry = '5m'"
    ))
    .await;
    let numbers = async || {
        join_all(["GetName", "GetRate", "GetPrice"].map(|read| world.call(read, "x"))).await
    };
    numbers().await;
    world.skip("5m");
    assert_eq!(
        numbers()
            .await
            .iter()
            .map(|got| got.is_hit())
            .collect::<Vec<_>>(),
        [true, true, false]
    );
    world.skip("90000h");
    assert_eq!(
        numbers()
            .await
            .iter()
            .map(|got| got.is_hit())
            .collect::<Vec<_>>(),
        [true, false, false]
    );
}

#[tokio::test]
async fn the_soap_versions_have_entries_and_faults_of_their_own() {
    let world = World::new(READS).await;
    let newer = |url: &str| {
        Post::new(
            world.url(url),
            request("GetRate", "USD").replace(SOAP_11, SOAP_12),
        )
        .header("content-type", "application/soap+xml")
    };
    world.get("USD").await;
    assert_eq!(
        (
            newer("/soap/rates").send().await.number(),
            newer("/soap/rates").send().await.number()
        ),
        (2, 2)
    );
    let unknown = newer("/soap/rate").send().await;
    assert_eq!(
        (unknown.status, unknown.header("content-type")),
        (404, "application/soap+xml; charset=utf-8")
    );
    assert_eq!(
        unknown.field("Text"),
        "Presoak: there is no service `rate`; did you mean `rates`?"
    );
}

#[tokio::test]
async fn a_malformed_request_gets_a_fault_and_goes_nowhere() {
    let world = World::new(READS).await;
    let whole = request("GetRate", "USD");
    for body in [
        "",
        "text",
        "<a/>",
        &whole[..whole.len() - 3],
        &whole.replace("s:Body", "s:Corpse"),
        &whole.replace("USD", "&x;"),
    ] {
        let got = world.post(body.to_owned()).send().await;
        assert_eq!(
            (
                got.status,
                got.field("faultcode").as_str(),
                got.cache_status()
            ),
            (400, "soap:Client", "detail=bad-request"),
            "{body}"
        );
    }
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn entries_outlast_a_restart_and_a_memory_too_small_for_them() {
    let mut world = World::unstarted();
    world.configure("", "memory = '1 KiB'", READS);
    world.start().await;
    join_all(["a", "b", "c"].map(|code| world.get(code))).await;
    world.start().await;
    assert!(
        join_all(["a", "b", "c"].map(|code| world.get(code)))
            .await
            .iter()
            .all(|got| got.is_hit())
    );
    assert_eq!(world.partner.calls(), 3);
}

#[tokio::test]
async fn concurrent_misses_make_one_call_even_if_its_caller_hangs_up() {
    let world = World::new(READS).await;
    world.partner.hold(1);
    let first = tokio::spawn(world.post(request("GetRate", "USD")).send());
    world.partner.until_called(1).await;
    first.abort();
    let others = join_all((0..20).map(|_| world.get("USD")));
    let (others, ()) = tokio::join!(others, async {
        (world.get("EUR").await, world.partner.release()).1
    });
    assert!(others.iter().all(|got| got.number() == 1));
    assert_eq!(world.partner.calls(), 2);
}

#[tokio::test]
async fn a_write_passes_through_and_invalidates_only_its_service() {
    let world = World::new(&format!(
        "{READS}[services.other]\nendpoint = '{{partner}}'\n{READS}"
    ))
    .await;
    let other = async || {
        Post::new(world.url("/soap/other"), request("GetRate", "USD"))
            .send()
            .await
            .number()
    };
    assert_eq!((world.get("USD").await.number(), other().await), (1, 2));
    for number in [3, 4] {
        let write = world.call("SetRate", "USD").await;
        assert_eq!(
            (write.number(), write.cache_status()),
            (number, "fwd=bypass; detail=write")
        );
    }
    assert_eq!((world.get("USD").await.number(), other().await), (5, 2));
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
async fn every_kind_of_outage_gets_the_stale_entry_but_a_fault_does_not() {
    let outages = [429, 502, 503, 504].map(|status| Scripted::fault(status, "later"));
    for outage in outages.into_iter().chain([
        Scripted::new(500, "<html/>"),
        Scripted::fault(200, "BUSY now"),
        Scripted::hang_up(),
    ]) {
        let world = World::new(&format!(
            "{READS}stale_if_error = '1h'\noutage_faults = ['BUSY']"
        ))
        .await;
        world.get("USD").await;
        world.skip("31m");
        world
            .partner
            .script(|_| Scripted::fault(500, "no such rate"));
        assert_eq!(world.get("USD").await.field("faultstring"), "no such rate");
        world.partner.script(move |_| outage.clone());
        let stale = world.get("USD").await;
        assert_eq!(
            (stale.number(), stale.header("age"), stale.cache_status()),
            (1, "1860", "fwd=stale; ttl=-60; detail=stale-if-error")
        );
    }
}

#[tokio::test]
async fn past_stale_if_error_an_outage_is_a_fault() {
    let world = World::new(&format!("{READS}stale_if_error = '1h'")).await;
    world.get("USD").await;
    world.partner.stop().await;
    world.skip("89m");
    assert_eq!(world.get("USD").await.number(), 1);
    world.skip("1m");
    let failed = world.get("USD").await;
    assert_eq!(
        (failed.status, failed.cache_status()),
        (502, "fwd=stale; detail=unreachable")
    );
    assert!(
        failed
            .field("faultstring")
            .ends_with("The call was not sent, and is safe to repeat.")
    );
}

#[tokio::test]
async fn a_changed_endpoint_or_key_rule_drops_the_entries_and_a_new_expiry_applies_to_them() {
    let mut world = World::new(READS).await;
    world.get("USD").await;
    world.skip("10m");
    let changes = [
        ("reads = 'Get*'\nexpiry = '20m'", 1),
        ("reads = 'Get*'\nexpiry = '5m'", 2),
    ];
    let moved = format!("endpoint = '{{partner}}/2'\n{READS}");
    let rekeyed = format!("{moved}operations.GetRate.ignore = ['Id']");
    for (settings, number) in changes
        .into_iter()
        .chain([(moved.as_str(), 3), (&rekeyed, 4)])
    {
        world.configure("", "", settings);
        world.start().await;
        assert_eq!(
            (world.get("USD").await.number(), world.stats().await.entries),
            (number, 1),
            "{settings}"
        );
    }
}
