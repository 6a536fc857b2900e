//! Stores the entries that the hub pushes, and tells it which of them were used.

use std::sync::Arc;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    Arrived, ChangeLog, Clock, Entries, Entry, LocalParts, Purpose, Reply, Services, unpack_request,
};
use presoak_store::{Digest, Position, QueueTable, Store};
use quick_cache::sync::Cache;

use crate::client::connection::HubConnection;
use crate::wire::PushedEntry;

const MOST_REMEMBERED: usize = 4096;
const STORED_AT_ONCE: usize = 64;

pub struct PushedEntries {
    /// Maps the edge's digest to the hub's, for pushed entries that no caller has used yet.
    unused: Cache<Digest, Digest>,
    connection: Arc<HubConnection>,
    entries: Arc<Entries>,
    own_log: Arc<ChangeLog>,
    services: Arc<Services>,
    queue: QueueTable,
    clock: Clock,
}

/// The moment before a question was sent. Entries in the answer are dated from here, so they never
/// seem too new or miss an invalidation.
#[derive(Clone, Copy)]
pub struct AskedAt {
    position: Position,
    time: Timestamp,
}

impl PushedEntries {
    pub fn new(connection: Arc<HubConnection>, local: &LocalParts, store: &Store) -> Self {
        Self {
            unused: Cache::new(MOST_REMEMBERED),
            connection,
            entries: local.entries.clone(),
            own_log: local.changes.clone(),
            services: local.services.clone(),
            queue: store.queue.clone(),
            clock: local.clock.clone(),
        }
    }

    pub fn about_to_ask(&self) -> AskedAt {
        AskedAt {
            position: self.own_log.position(),
            time: self.clock.now(),
        }
    }

    pub async fn store_all(&self, pushed: Vec<PushedEntry>, asked_at: AskedAt) {
        let mut batch = Vec::new();
        for entry in pushed {
            batch.push(self.store(entry, asked_at));
            if batch.len() == STORED_AT_ONCE {
                join_all(std::mem::take(&mut batch)).await;
            }
        }
        join_all(batch).await;
    }

    pub fn entry_used(&self, digest: &Digest) {
        if let Some((_, hubs_digest)) = self.unused.remove(digest) {
            self.connection.report_use(hubs_digest);
        }
    }

    /// `None` if the entry was not stored.
    async fn store(&self, pushed: PushedEntry, asked_at: AskedAt) -> Option<()> {
        let service = self.services.get(&pushed.service)?;
        let request = Arc::new(unpack_request(pushed.request)?);
        let read = self.services.read_of(&service, &request)?;
        let reply = read.judge_again(Reply::unpack(pushed.reply)?)?;
        let arrived = Arrived {
            reply: &reply,
            times: pushed.age.times(asked_at.time)?,
            age: SignedDuration::ZERO,
        };
        let entry = Arc::new(Entry {
            key: read.key,
            times: read.stated_times(&arrived).ok()?,
            reply,
        });
        if !read
            .lifetime()
            .decide(entry.times, self.clock.now())
            .is_fresh()
        {
            return None;
        }
        // The hub has not seen the writes that are queued here.
        if !self.queue.blocking(read.place()).await.ok()?.is_empty() {
            return None;
        }
        self.unused.insert(read.key.digest, pushed.digest);
        let mut tags = pushed.age.tags;
        tags.add_hubs_digest(pushed.digest);
        let read = read.with_tags(&tags);
        self.entries
            .store(&read, &entry, Purpose::Prefetch, asked_at.position)
            .await
            .ok()
    }
}
