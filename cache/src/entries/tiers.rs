//! Looks entries up and stores them, in memory and in SQL. Here they are encrypted and decrypted.

use std::sync::Arc;

use presoak_soap::{Key, Request};
use presoak_store::{
    Digest, EntryTable, Lookup, NewEntry, Place, Position, Reason, StoredReply, StoredRequest,
    WantedTable,
};

use crate::consistency::change_log::ChangeLog;
use crate::consistency::cluster::Cluster;
use crate::consistency::health::DatabaseHealth;
use crate::entries::committer::Committer;
use crate::entries::memory::Memory;
use crate::entries::sql_lookups::SqlLookups;
use crate::model::answer::Answer;
use crate::model::body::Body;
use crate::model::entry::Entry;
use crate::model::packing::{pack_answered_request, pack_request, unpack_request};
use crate::model::reply::Reply;
use crate::model::reply_room::{ReplyRoom, Reservation};
use crate::model::secret::Secret;
use crate::services::loaded::LoadedService;
use crate::services::read::Read;
use crate::services::registry::Services;

pub struct Entries {
    pub(crate) memory: Arc<Memory>,
    pub(crate) lookups: SqlLookups,
    pub(crate) committer: Committer,
    pub(crate) reply_room: Arc<ReplyRoom>,
    pub(crate) table: EntryTable,
    pub(crate) wanted: WantedTable,
    pub(crate) changes: Arc<ChangeLog>,
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) health: Arc<DatabaseHealth>,
    pub(crate) services: Arc<Services>,
    pub(crate) secret: Arc<Secret>,
}

/// What SQL held for a key at one moment.
pub struct LookedUp {
    pub entry: Option<Arc<Entry>>,
    pub position: Position,
    /// Whether any write was queued, for any service.
    pub has_queue: bool,
    /// The room for a large entry.
    reservation: Option<Reservation>,
}

/// Why an entry is fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Caller,
    Refresh,
    /// For a caller who got the `default_reply`.
    Wanted,
    Prefetch,
}

pub enum EntryRequest {
    Known(Arc<Request>),
    Unreadable,
    /// There is no such entry.
    Gone,
}

impl LookedUp {
    /// Has an answer from a large entry hold that entry's room until it is sent.
    pub(crate) fn holding_room(self, mut answer: Answer) -> Answer {
        if let (Some(reservation), Body::Whole(body)) = (self.reservation, &answer.body) {
            answer.body = Body::Whole(reservation.attach_to(body.clone()));
        }
        answer
    }
}

impl Entries {
    /// Also `None` while memory may have missed an invalidation.
    pub(crate) fn in_memory(
        &self,
        service: &LoadedService,
        operation: &str,
        key: &Key,
    ) -> Option<Arc<Entry>> {
        if !self.health.is_healthy() || !self.cluster.is_leased() {
            return None;
        }
        self.memory.get(key, service.name(), operation)
    }

    /// Also keeps the entry in memory. `None` if the database cannot be read, or an invalidation is
    /// still pending.
    pub async fn in_sql(&self, read: &Read) -> Option<LookedUp> {
        if !self.health.is_healthy() {
            return None;
        }
        let (lookup, reservation) = self.health.unless_down(self.look_up(read)).await??;
        // Catch up with the log, or `may_have_missed_invalidation` would have to assume the worst.
        if lookup.position > self.changes.position() {
            self.changes.follow().await;
        }
        let entry = lookup
            .stored
            .and_then(|stored| self.decrypt(read.key, &stored));
        if let Some(entry) = &entry {
            read.service.note_entry_of(&read.operation);
            self.memory
                .admit(entry.clone(), read.place(), lookup.position);
        }
        Some(LookedUp {
            entry,
            position: lookup.position,
            has_queue: lookup.has_queue,
            reservation,
        })
    }

    /// Like `in_sql`, but returns only the entry.
    pub async fn entry_in_sql(&self, read: &Read) -> Option<Arc<Entry>> {
        self.in_sql(read).await?.entry
    }

    /// Like `entry_in_sql`, for an entry that is about to be replaced, and so is not kept in memory.
    pub(crate) async fn entry_to_replace(&self, read: &Read) -> Option<Arc<Entry>> {
        let (lookup, _) = self.health.unless_down(self.look_up(read)).await??;
        self.decrypt(read.key, &lookup.stored?)
    }

    /// Commits the entry, unless a change has covered it since `start_position`.
    pub async fn store(
        &self,
        read: &Read,
        entry: &Arc<Entry>,
        purpose: Purpose,
        start_position: Position,
    ) -> Result<(), Reason> {
        let Key { digest, proof } = read.key;
        let refresh_times = read.service.refresh_times(&read.operation, &digest);
        let request = pack_answered_request(&read.request, &entry.reply.echoes);
        let due = refresh_times.due(entry.times, &digest);
        let is_refresh = purpose == Purpose::Refresh || read.max_age().is_some();
        let new = NewEntry {
            digest,
            service: read.service.name().to_owned(),
            operation: read.operation.clone(),
            tags: read.tags.clone(),
            request: self.secret.seal(&request, &proof),
            stored: StoredReply {
                proof,
                times: entry.times,
                reply: self.secret.seal(&entry.reply.pack_judged(), &proof),
            },
            due: due.filter(|_| !read.request.is_good_once()),
            is_used: matches!(purpose, Purpose::Caller | Purpose::Wanted),
            is_refresh,
            start_position,
        };
        if new.size() > self.services.config().cache.max_size {
            return Err(Reason::TooLarge);
        }
        self.committer.commit(new).await?;
        if is_refresh {
            // Storing a refresh logs a change. Applying that change evicts the old copy from
            // memory.
            self.changes.follow().await;
        } else {
            self.memory
                .admit(entry.clone(), read.place(), start_position);
        }
        Ok(())
    }

    /// The request of an entry, of a `warm` file, or of a read that is wanted or expected.
    pub async fn request(
        &self,
        service: &LoadedService,
        digest: Digest,
    ) -> presoak_store::Result<EntryRequest> {
        if let Some(warm) = service.warm(&digest) {
            return Ok(EntryRequest::Known(warm.clone()));
        }
        let Some(stored) = self.table.request(service.name(), digest).await? else {
            return Ok(EntryRequest::Gone);
        };
        Ok(
            match self
                .secret
                .open(&stored.request, &stored.proof)
                .and_then(unpack_request)
            {
                Some(request) => EntryRequest::Known(Arc::new(request)),
                None => EntryRequest::Unreadable,
            },
        )
    }

    /// Edges remove their copies too.
    pub(crate) async fn remove(&self, digest: Digest) -> presoak_store::Result<()> {
        self.table.purge(digest).await
    }

    /// Asks the daemon to fetch this read as soon as it can.
    pub(crate) async fn want(&self, read: &Read) -> presoak_store::Result<()> {
        self.wanted
            .add(
                read.service.name(),
                read.key.digest,
                self.sealed_request(read),
            )
            .await
    }

    pub(crate) fn sealed_request(&self, read: &Read) -> StoredRequest {
        let proof = read.key.proof;
        let request = self.secret.seal(&pack_request(&read.request), &proof);
        StoredRequest { proof, request }
    }

    /// Whether the entry may have been invalidated since a fetch began at `start_position`. If so,
    /// a caller whose look-up was at `look_up_position` must not share that fetch.
    pub(crate) fn may_have_missed_invalidation(
        &self,
        start_position: Position,
        look_up_position: Position,
        place: Place<'_>,
    ) -> bool {
        let has_unread_changes = start_position.max(self.changes.position()) < look_up_position;
        has_unread_changes || self.memory.may_be_invalidated_since(start_position, place)
    }

    /// A large reply is read in a second step, once there is room for it. If none comes free, it is
    /// read anyway.
    async fn look_up(&self, read: &Read) -> Option<(Lookup, Option<Reservation>)> {
        let digest = read.key.digest;
        let lookup = self.lookups.look_up(digest).await?;
        let Some(size) = lookup.unread_size else {
            return Some((lookup, None));
        };
        let longest_wait = read.service.timeout() / 2;
        let reservation = self.reply_room.reserve(size as usize, longest_wait).await;
        let whole = self.table.look_up(&[digest], u64::MAX).await.ok()?.pop()?;
        Some((whole, reservation))
    }

    fn decrypt(&self, key: Key, stored: &StoredReply) -> Option<Arc<Entry>> {
        // Another request may have the same digest.
        if stored.proof != key.proof {
            return None;
        }
        let reply = Reply::unpack_judged(self.secret.open(&stored.reply, &key.proof)?)?;
        let times = stored.times;
        Some(Arc::new(Entry { key, times, reply }))
    }
}
