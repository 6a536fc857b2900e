//! One fetch for all callers who wait on a key.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_soap::Key;
use presoak_store::Position;
use tokio::sync::watch;

use crate::read::fetch::Fetched;

pub struct SharedFetches {
    under_way: Mutex<HashMap<Key, UnderWay>>,
    /// How many fetches have ended, by the first byte of their key.
    completions: [AtomicU64; 256],
}

struct UnderWay {
    start_position: Position,
    waiter: Waiter,
}

pub enum FetchRole {
    Fetch(FetchRight),
    Wait(Waiter),
}

/// The right to fetch a key. If it is dropped without a result, those who wait fetch for
/// themselves.
pub struct FetchRight {
    fetches: Arc<SharedFetches>,
    key: Key,
    result: watch::Sender<Option<Fetched>>,
}

#[derive(Clone)]
pub struct Waiter(watch::Receiver<Option<Fetched>>);

/// While this stays the same for a key, no fetch of that key has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Completions(u64);

impl SharedFetches {
    pub fn new() -> Self {
        Self {
            under_way: Mutex::default(),
            completions: std::array::from_fn(|_| AtomicU64::new(0)),
        }
    }

    pub fn completions(&self, key: &Key) -> Completions {
        Completions(self.counter(key).load(SeqCst))
    }

    pub fn waiter(&self, key: &Key) -> Option<Waiter> {
        let under_way = self.under_way.lock();
        Some(under_way.get(key)?.waiter.clone())
    }

    /// Gives a waiter for the fetch that is under way for `key`. Gives the right to fetch instead
    /// if there is none, or if `has_missed_invalidation` is true of that fetch's start position.
    pub fn join(
        self: &Arc<Self>,
        key: Key,
        start_position: Position,
        has_missed_invalidation: impl Fn(Position) -> bool,
    ) -> FetchRole {
        let mut under_way = self.under_way.lock();
        if let Some(other) = under_way.get(&key)
            && !has_missed_invalidation(other.start_position)
        {
            return FetchRole::Wait(other.waiter.clone());
        }
        let (result, receiver) = watch::channel(None);
        under_way.insert(
            key,
            UnderWay {
                start_position,
                waiter: Waiter(receiver),
            },
        );
        FetchRole::Fetch(FetchRight {
            fetches: self.clone(),
            key,
            result,
        })
    }

    fn counter(&self, key: &Key) -> &AtomicU64 {
        &self.completions[usize::from(key.digest[0])]
    }
}

impl FetchRight {
    pub fn complete(self, fetched: Fetched) {
        self.result.send_replace(Some(fetched));
    }
}

impl Drop for FetchRight {
    fn drop(&mut self) {
        let mut under_way = self.fetches.under_way.lock();
        self.fetches.counter(&self.key).fetch_add(1, SeqCst);
        // A newer fetch may have taken this one's place.
        let is_own = |fetch: &UnderWay| fetch.waiter.0.same_channel(&self.result.subscribe());
        if under_way.get(&self.key).is_some_and(is_own) {
            under_way.remove(&self.key);
        }
    }
}

impl Waiter {
    /// `None` if the fetch was given up.
    pub async fn result(mut self) -> Option<Fetched> {
        self.0.wait_for(Option::is_some).await.ok()?.clone()
    }
}
