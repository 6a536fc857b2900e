//! The store's own promises, on whichever database the suite runs on.

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_config::Config;
use presoak_store::{
    Due, Error, Fate, NewEntry, NewWrite, Pace, Position, Rules, Scope, Store, Stored, Tags,
    WriteState,
};
use presoak_test_support::World;
use sqlx::Executor;

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

async fn open(world: &World) -> Result<Store, Error> {
    Store::open(
        &Config::load(&world.folder.path().join("presoak.toml"))
            .unwrap()
            .cache
            .database,
        0,
    )
    .await
}

/// Three processes' stores, opened at once on a new database.
async fn stores() -> (World, [Store; 3]) {
    let world = World::unstarted();
    world.configure("", "", "");
    let (a, b, c) = tokio::try_join!(open(&world), open(&world), open(&world)).unwrap();
    a.adopt(
        &[Rules {
            service: "s".into(),
            key: [0; 32],
            plan: [0; 32],
        }],
        &[],
    )
    .await
    .unwrap();
    (world, [a, b, c])
}

fn entry(number: u128, begun_at: Position) -> NewEntry {
    NewEntry {
        digest: number.to_be_bytes(),
        service: "s".into(),
        operation: "Get'; --".into(),
        tags: Tags {
            scheme: 1,
            values: vec![(number % 10).to_be_bytes()],
        },
        request: vec![0; 10],
        stored: Stored {
            proof: [1; 32],
            asked_at: at(1),
            fetched_at: at(2),
            reply: vec![0, 255],
        },
        due: Some(Due::exactly(at(9))),
        is_used: true,
        is_refresh: false,
        begun_at,
    }
}

async fn held(store: &Store, numbers: std::ops::Range<u128>) -> usize {
    let found = store
        .entries(&numbers.map(u128::to_be_bytes).collect::<Vec<_>>())
        .await
        .unwrap();
    found.iter().filter(|found| found.stored.is_some()).count()
}

#[tokio::test]
async fn an_invalidation_of_any_size_holds_at_once_and_spares_later_entries() {
    let (_world, [a, b, _]) = stores().await;
    a.save((0..1000).map(|number| entry(number, 0)).collect())
        .await
        .unwrap();
    let tags = Some(Tags {
        scheme: 1,
        values: vec![3_u128.to_be_bytes()],
    });
    assert_eq!(
        b.purge(&[Scope {
            operation: Some("Get'; --".into()),
            tags,
            ..Scope::service("s")
        }])
        .await,
        Ok(100)
    );
    b.settle(&[Scope::service("s")], None).await.unwrap();
    assert_eq!(
        a.save(vec![entry(998, 1), entry(999, 2)]).await.unwrap(),
        [false, true]
    );
    assert_eq!((held(&a, 0..999).await, held(&a, 999..1000).await), (0, 1));
    while a.sweep().await.unwrap().is_some() {}
    let totals = b.totals().await.unwrap();
    assert_eq!((totals.entries, totals.bytes), (1, entry(999, 2).size()));
}

#[tokio::test]
async fn a_refresh_a_slot_and_the_pruning_each_go_to_one_process() {
    let (_world, stores) = stores().await;
    stores[0]
        .save((0..50).map(|number| entry(number, 0)).collect())
        .await
        .unwrap();
    let due = stores[0].ready("s", at(9), 100, 100).await.unwrap();
    let claims = join_all(stores.iter().map(|store| store.claim(&due, at(19)))).await;
    assert_eq!(
        claims
            .into_iter()
            .map(|claimed| claimed.unwrap().len())
            .sum::<usize>(),
        50
    );
    let pace = Pace {
        service: "s",
        gap: SignedDuration::from_secs(1),
        has_bursts: true,
    };
    let slots = join_all(stores.iter().map(|store| store.take_slots(pace, at(9), 5))).await;
    assert_eq!(
        slots
            .into_iter()
            .map(|taken| taken.unwrap().0)
            .sum::<usize>(),
        1
    );
    let leases = join_all(
        stores
            .iter()
            .map(|store| store.lease_pruning(at(9), at(12))),
    )
    .await;
    assert_eq!(
        leases
            .into_iter()
            .filter(|is_taken| *is_taken == Ok(true))
            .count(),
        1
    );
    assert_eq!(
        stores[1].ready("s", at(19), 100, 100).await.unwrap().len(),
        50,
        "a lease ends"
    );
}

#[tokio::test]
async fn a_sender_whose_lease_was_taken_over_cannot_send() {
    let (_world, [a, b, _]) = stores().await;
    let (state, scopes) = (WriteState::Waiting, &[Scope::service("s")]);
    for write in [[1; 16], [2; 16]] {
        let new = NewWrite {
            write,
            service: "s",
            operation: "Set",
            caller: [0; 32],
            request: vec![],
            scopes,
            accepted_at: at(0),
            state,
            detail: "",
            is_paced: true,
            was_answered: false,
        };
        a.enqueue(new, 1000).await.unwrap().unwrap();
    }
    let head = a.queue_head("s").await.unwrap().unwrap();
    let first = a.lease_write(&head, at(0), at(5)).await.unwrap().unwrap();
    assert!(b.lease_write(&head, at(4), at(9)).await.unwrap().is_none());
    let second = b.lease_write(&head, at(5), at(10)).await.unwrap().unwrap();
    assert_eq!(
        (a.mark_sending(&first).await, b.mark_sending(&second).await),
        (Ok(false), Ok(true))
    );
    a.end_attempt(&first, Fate::Waiting("unreachable"), &[])
        .await
        .unwrap();
    assert_eq!(
        a.cancel_write(head.id, at(6)).await,
        Ok(Some(WriteState::Sending))
    );
    b.end_attempt(&second, Fate::Delivered, &[]).await.unwrap();
    assert_eq!(a.queue_head("s").await.unwrap().unwrap().write, [2; 16]);
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused() {
    let (world, _) = stores().await;
    world
        .database()
        .await
        .execute("UPDATE _sqlx_migrations SET version = 99")
        .await
        .unwrap();
    assert!(
        world
            .folder
            .run(&["serve"])
            .error()
            .contains("written by a newer Presoak (format 99")
    );
}
