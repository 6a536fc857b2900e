//! Tells an edge what has become of its writes in the hub's queue.

use std::collections::HashMap;
use std::sync::Arc;

use presoak_cache::{Cache, EdgeId, Reason, Secret};
use presoak_store::{
    HubWriteTable, QueueTable, QueuedWrite, Result, StateAtHub, Store, WriteId, WriteState,
};

use crate::hub::write_receipts::receipt_id;
use crate::wire::{KnownWrite, WriteNews};

/// A larger reply is left out, so that the news stays small enough to cross the link.
const LARGEST_REJECTION: usize = 16 << 10;

pub struct QueueNews {
    writes: HubWriteTable,
    queue: QueueTable,
    secret: Arc<Secret>,
}

impl QueueNews {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            writes: store.hub_writes.clone(),
            queue: store.queue.clone(),
            secret: cache.secret.clone(),
        }
    }

    pub async fn news(&self, edge: EdgeId, known: Vec<KnownWrite>) -> Result<Vec<WriteNews>> {
        let own_id = |known: &KnownWrite| WriteId(receipt_id(&self.secret, edge, known.id).0);
        let own_ids: Vec<WriteId> = known.iter().map(own_id).collect();
        let mut queued = HashMap::new();
        for write in self.writes.find(&own_ids).await? {
            queued.insert(write.write, write);
        }
        let mut news = Vec::new();
        for (known, own_id) in known.iter().zip(own_ids) {
            news.extend(self.news_of(known, queued.get(&own_id)).await?);
        }
        Ok(news)
    }

    /// `None` if it is as the edge knows it.
    async fn news_of(
        &self,
        known: &KnownWrite,
        queued: Option<&QueuedWrite>,
    ) -> Result<Option<WriteNews>> {
        let mut news = WriteNews {
            id: known.id,
            state: None,
            reason: String::new(),
            rejection: None,
        };
        if let Some(write) = queued {
            let state = state_for_edge(write.state);
            let reason = write.reason.map_or("", Reason::word);
            if state == known.state && reason == known.reason {
                return Ok(None);
            }
            news.state = Some(state);
            news.reason = reason.to_owned();
            if state == StateAtHub::Rejected {
                news.rejection = self.rejection(write).await?;
            }
        }
        Ok(Some(news))
    }

    async fn rejection(&self, write: &QueuedWrite) -> Result<Option<Vec<u8>>> {
        let messages = self.queue.messages(write.id).await?;
        let Some(sealed) = messages.and_then(|messages| messages.fault) else {
            return Ok(None);
        };
        let packed = self.secret.open(&sealed, &write.write.0);
        Ok(packed.filter(|packed| packed.len() <= LARGEST_REJECTION))
    }
}

fn state_for_edge(state: WriteState) -> StateAtHub {
    match state {
        WriteState::Waiting | WriteState::Sending => StateAtHub::Waiting,
        WriteState::InDoubt => StateAtHub::InDoubt,
        WriteState::Rejected => StateAtHub::Rejected,
        WriteState::AtHub(state) => state,
    }
}
