//! What each operation's replies have shown. It is kept in the database, for restarts and for other
//! processes.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use presoak_store::{KnowledgeTable, Result, Topic};

use crate::policy::repeat::ReplyKind;

/// For each service. Callers choose the operations' names.
const MOST_OPERATIONS: usize = 1000;

/// By service, and then by operation.
type Kinds = BTreeMap<String, BTreeMap<String, ReplyKind>>;

pub struct ReplyKinds {
    state: Mutex<State>,
    /// Held while the database is read or written.
    syncing: tokio::sync::Mutex<()>,
    table: KnowledgeTable,
}

#[derive(Default)]
struct State {
    stored: Kinds,
    /// What this process has learned since. It overrules `stored`.
    unsaved: Kinds,
}

impl ReplyKinds {
    pub fn new(table: KnowledgeTable) -> Self {
        Self {
            state: Mutex::default(),
            syncing: tokio::sync::Mutex::default(),
            table,
        }
    }

    /// Once a service has no room for more, any other operation may have been one-way.
    pub fn get(&self, service: &str, operation: &str) -> Option<ReplyKind> {
        let state = self.state.lock();
        let known = state.get(service, operation);
        if known.is_none() && state.is_full(service) {
            return Some(ReplyKind::Empty);
        }
        known
    }

    /// Returns false if the service has no room for it. `sync` stores it.
    pub fn set(&self, service: &str, operation: &str, kind: ReplyKind) -> bool {
        let mut state = self.state.lock();
        if state.get(service, operation).is_none() && state.is_full(service) {
            return false;
        }
        let operations = state.unsaved.entry(service.to_owned()).or_default();
        operations.insert(operation.to_owned(), kind);
        true
    }

    /// Stores what this process has learned, and reads what others have.
    pub async fn sync(&self) -> Result<()> {
        let _one_at_a_time = self.syncing.lock().await;
        let news = self.state.lock().unsaved.clone();
        if !news.is_empty() {
            let add_news = |stored| encode(&merged(decode(stored), &news));
            self.table.update(Topic::ReplyKinds, add_news).await?;
        }
        let stored = decode(self.table.get(Topic::ReplyKinds).await?);
        let mut state = self.state.lock();
        state.stored = stored;
        if state.unsaved == news {
            state.unsaved.clear();
        }
        Ok(())
    }
}

impl State {
    fn get(&self, service: &str, operation: &str) -> Option<ReplyKind> {
        let find = |kinds: &Kinds| kinds.get(service)?.get(operation).copied();
        find(&self.unsaved).or_else(|| find(&self.stored))
    }

    fn is_full(&self, service: &str) -> bool {
        let count = |kinds: &Kinds| kinds.get(service).map_or(0, BTreeMap::len);
        count(&self.stored) + count(&self.unsaved) >= MOST_OPERATIONS
    }
}

fn merged(mut kinds: Kinds, news: &Kinds) -> Kinds {
    for (service, operations) in news {
        let known = kinds.entry(service.clone()).or_default();
        known.extend(operations.clone());
    }
    kinds
}

fn decode(stored: Option<Vec<u8>>) -> Kinds {
    let decoded = stored.and_then(|bytes| postcard::from_bytes(&bytes).ok());
    decoded.unwrap_or_default()
}

fn encode(kinds: &Kinds) -> Vec<u8> {
    postcard::to_stdvec(kinds).unwrap_or_default()
}
