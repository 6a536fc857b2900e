//! The store's own promises, on whichever database the suite runs on.

use std::ops::Range;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_config::Config;
use presoak_store::{
    AttemptResult, Due, Error, NewEntry, NewWrite, Pace, Position, Reason, RuleHashes, Saved,
    Scope, Store, StoredReply, Tags, WriteId, WriteState,
};
use presoak_test_support::World;
use sqlx::Executor;

const OPERATION: &str = "Get'; --";

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

async fn open(world: &World) -> Result<Store, Error> {
    let config = Config::load(&world.folder.path().join("presoak.toml")).unwrap();
    Store::open(&config.cache.database, 0).await
}

/// Three processes' stores, opened at once on a new database.
async fn stores() -> (World, [Store; 3]) {
    let world = World::unstarted();
    world.configure("", "", "");
    let (a, b, c) = tokio::try_join!(open(&world), open(&world), open(&world)).unwrap();
    let rules = RuleHashes {
        service: "s".into(),
        key: [0; 32],
        plan: [0; 32],
    };
    a.services.apply_rules(&[rules], &[]).await.unwrap();
    (world, [a, b, c])
}

fn tagged(number: u128) -> Tags {
    Tags {
        scheme: 1,
        values: vec![number.to_be_bytes()],
    }
}

/// It is tagged with its last digit, and is due at second 9.
fn entry(number: u128, start_position: Position) -> NewEntry {
    NewEntry {
        digest: number.to_be_bytes(),
        service: "s".into(),
        operation: OPERATION.into(),
        tags: tagged(number % 10),
        request: vec![0; 10],
        stored: StoredReply {
            proof: [1; 32],
            times: presoak_store::Times::new(at(1), at(2)),
            reply: vec![0, 255],
        },
        due: Some(Due::exactly(at(9))),
        is_used: true,
        is_refresh: false,
        start_position,
    }
}

async fn fill(store: &Store, count: u128) {
    let entries = (0..count).map(|number| entry(number, 0)).collect();
    store.entries.save(entries).await.unwrap();
}

async fn held(store: &Store, numbers: Range<u128>) -> usize {
    let digests: Vec<_> = numbers.map(u128::to_be_bytes).collect();
    let lookups = store.entries.look_up(&digests, u64::MAX).await.unwrap();
    lookups
        .iter()
        .filter(|lookup| lookup.stored.is_some())
        .count()
}

async fn enqueue(store: &Store, write: WriteId) {
    let new = NewWrite {
        write,
        service: "s",
        operation: "Set",
        caller: [0; 32],
        request: vec![],
        scopes: &[Scope::service("s")],
        accepted_at: at(0),
        state: WriteState::Waiting,
        reason: Reason::Closed,
        is_paced: true,
        round: 0,
    };
    store.queue.enqueue(new, 1000).await.unwrap().unwrap();
}

#[tokio::test]
async fn a_purge_by_tag_removes_the_entries_with_that_tag() {
    let (_world, [a, b, _]) = stores().await;
    fill(&a, 1000).await;
    let scope = Scope {
        service: "s".into(),
        operation: Some(OPERATION.into()),
        tags: Some(tagged(3)),
    };
    assert_eq!(b.log.purge(&[scope]).await, Ok(100));
}

#[tokio::test]
async fn an_invalidation_of_any_size_holds_at_once_but_spares_later_entries() {
    let (_world, [a, b, _]) = stores().await;
    fill(&a, 1000).await;
    b.intents
        .invalidate(&[Scope::service("s")], None)
        .await
        .unwrap();
    let saved = a.entries.save(vec![entry(998, 0), entry(999, 1)]).await;
    assert_eq!(saved.unwrap(), [Saved::Superseded, Saved::Stored]);
    assert_eq!(held(&a, 0..999).await, 0);
    assert_eq!(held(&a, 999..1000).await, 1);

    a.log.sweep().await.unwrap();
    let totals = b.entries.totals().await.unwrap();
    assert_eq!(totals.entries, 1);
    assert_eq!(totals.bytes, entry(999, 1).size());
}

#[tokio::test]
async fn a_refresh_goes_to_one_process_until_its_lease_ends() {
    let (_world, stores) = stores().await;
    fill(&stores[0], 50).await;
    let due = stores[0]
        .refreshes
        .ready("s", at(9), 100, 100)
        .await
        .unwrap();
    let claims = join_all(
        stores
            .iter()
            .map(|store| store.refreshes.claim(&due, at(19))),
    )
    .await;
    let claimed: usize = claims.into_iter().map(|claim| claim.unwrap().len()).sum();
    assert_eq!(claimed, 50);

    let due_again = stores[1].refreshes.ready("s", at(19), 100, 100).await;
    assert_eq!(due_again.unwrap().len(), 50);
}

#[tokio::test]
async fn a_slot_goes_to_one_process() {
    let (_world, stores) = stores().await;
    let pace = Pace {
        service: "s",
        gap: SignedDuration::from_secs(1),
        has_bursts: true,
        allowance: None,
    };
    let slots = join_all(stores.iter().map(|store| store.slots.take(pace, at(9), 5))).await;
    let taken: usize = slots.into_iter().map(|slots| slots.unwrap().taken).sum();
    assert_eq!(taken, 1);
}

#[tokio::test]
async fn the_pruning_goes_to_one_process() {
    let (_world, stores) = stores().await;
    let leases = join_all(
        stores
            .iter()
            .map(|store| store.pruning.take_lease(at(9), at(12))),
    )
    .await;
    let taken = leases.into_iter().filter(|lease| *lease == Ok(true));
    assert_eq!(taken.count(), 1);
}

#[tokio::test]
async fn a_sender_whose_lease_was_taken_over_cannot_send() {
    let (_world, [a, b, _]) = stores().await;
    enqueue(&a, WriteId([1; 16])).await;
    enqueue(&a, WriteId([2; 16])).await;
    let head = a.queue.head("s").await.unwrap().unwrap();
    let first = a
        .deliveries
        .lease(&head, at(0), at(5))
        .await
        .unwrap()
        .unwrap();
    let too_early = b.deliveries.lease(&head, at(4), at(9)).await.unwrap();
    assert!(too_early.is_none());

    let second = b
        .deliveries
        .lease(&head, at(5), at(10))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(a.deliveries.mark_sending(&first).await, Ok(false));
    assert_eq!(b.deliveries.mark_sending(&second).await, Ok(true));

    let unanswered = AttemptResult::Unanswered(Reason::Unreachable);
    a.deliveries
        .end_attempt(&first, &unanswered, &[])
        .await
        .unwrap();
    assert_eq!(
        a.queue.cancel(head.id, at(6)).await,
        Ok(Some(WriteState::Sending))
    );

    b.deliveries
        .end_attempt(&second, &AttemptResult::Delivered, &[])
        .await
        .unwrap();
    let next = a.queue.head("s").await.unwrap().unwrap();
    assert_eq!(next.write, WriteId([2; 16]));
}

#[tokio::test]
async fn a_word_from_a_newer_version_is_still_counted() {
    let (world, [store, ..]) = stores().await;
    let row = "
        INSERT INTO counts (service, operation, process, outcome, detail, calls, spent, saved)
        VALUES ('s', 'Get', '', 'bypass', 'from-the-future', 7, 0, 0)";
    world.database().await.execute(row).await.unwrap();
    let counts = store.counts.all().await.unwrap();
    assert_eq!(counts[0].calls, 7);
    assert_eq!(counts[0].label.reason, Some(Reason::Unrecognised));
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused() {
    let (world, _) = stores().await;
    let newer = "UPDATE _sqlx_migrations SET version = 99 WHERE version = 1";
    world.database().await.execute(newer).await.unwrap();
    let error = world.folder.run(&["serve"]).error();
    assert!(error.contains("written by a newer Presoak (format 99"));
}

/// With digests that are spread as real ones are.
async fn fill_scattered(store: &Store, count: u128) {
    let scattered = |number: u128| entry(number * (u128::MAX / count), 0);
    let entries = (0..count).map(scattered).collect();
    store.entries.save(entries).await.unwrap();
}

#[tokio::test]
async fn a_sample_of_the_refreshes_stands_for_all() {
    let (_world, [store, ..]) = stores().await;
    fill_scattered(&store, 400).await;
    let sample = store.refreshes.sample("s", 100).await.unwrap();
    assert_eq!(sample.scale, 4.0);
    assert!((100..=101).contains(&sample.entries.len()));
}

#[tokio::test]
async fn a_cache_that_is_ranked_in_several_pages_is_pruned_to_its_size() {
    let (world, [store, ..]) = stores().await;
    fill_scattered(&store, 12_000).await;
    let mut config = Config::load(&world.folder.path().join("presoak.toml")).unwrap();
    for (most_entries, left) in [(11_900, 11_662), (100, 98)] {
        config.cache.max_size = most_entries * entry(0, 0).size();
        presoak_daemon::prune(&store, &world.clock, &config)
            .await
            .unwrap();
        assert_eq!(store.entries.totals().await.unwrap().entries, left);
    }
}
