//! One fetch for all callers who wait on a key.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use presoak_soap::Key;
use presoak_store::Position;
use tokio::sync::watch;

use crate::fetch::Fetched;

pub struct Flights(Arc<Shared>);

struct Shared {
    flying: Mutex<HashMap<Key, (Position, Waiter)>>,
    /// How many flights have ended, by the first byte of their key.
    landings: [AtomicU64; 256],
}

pub enum Boarding {
    Lead(Lead),
    Wait(Waiter),
}

/// The right to fetch. Dropping it wakes the waiters, who fetch for themselves unless it was `land`ed.
pub struct Lead {
    flights: Arc<Shared>,
    key: Key,
    sender: watch::Sender<Option<Fetched>>,
}

#[derive(Clone)]
pub struct Waiter(watch::Receiver<Option<Fetched>>);

impl Flights {
    pub fn new() -> Self {
        Self(Arc::new(Shared {
            flying: Mutex::default(),
            landings: std::array::from_fn(|_| AtomicU64::new(0)),
        }))
    }

    /// While this stays the same, no flight for the key has ended.
    pub fn landings(&self, key: &Key) -> u64 {
        self.0.landings[usize::from(key.digest[0])].load(Ordering::SeqCst)
    }

    pub fn waiter(&self, key: &Key) -> Option<Waiter> {
        self.0
            .flying
            .lock()
            .get(key)
            .map(|(_, waiter)| waiter.clone())
    }

    /// Joins the flight for `key`, unless `is_outdated` says so of the position at which it began.
    pub fn board(
        &self,
        key: Key,
        position: Position,
        is_outdated: impl Fn(Position) -> bool,
    ) -> Boarding {
        let mut flying = self.0.flying.lock();
        if let Some((_, waiter)) = flying
            .get(&key)
            .filter(|(begun_at, _)| !is_outdated(*begun_at))
        {
            return Boarding::Wait(waiter.clone());
        }
        let (sender, receiver) = watch::channel(None);
        flying.insert(key, (position, Waiter(receiver)));
        Boarding::Lead(Lead {
            flights: self.0.clone(),
            key,
            sender,
        })
    }
}

impl Lead {
    pub fn land(self, fetched: Fetched) {
        self.sender.send_replace(Some(fetched));
    }
}

impl Drop for Lead {
    fn drop(&mut self) {
        let mut flying = self.flights.flying.lock();
        self.flights.landings[usize::from(self.key.digest[0])].fetch_add(1, Ordering::SeqCst);
        if flying
            .get(&self.key)
            .is_some_and(|(_, waiter)| waiter.0.same_channel(&self.sender.subscribe()))
        {
            flying.remove(&self.key);
        }
    }
}

impl Waiter {
    pub async fn landed(mut self) -> Option<Fetched> {
        self.0.wait_for(Option::is_some).await.ok()?.clone()
    }
}
