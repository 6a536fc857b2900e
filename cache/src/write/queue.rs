//! Adds writes to the queue, and has later calls wait for them.

use std::sync::Arc;
use std::time::Duration;

use presoak_soap::Request;
use presoak_store::{
    BlockingWrite, Error, NewWrite, Place, QueueId, QueueTable, Reason, Scope, WriteId, WriteState,
};

use crate::consistency::change_log::ChangeLog;
use crate::consistency::cluster::Cluster;
use crate::consistency::health::DatabaseHealth;
use crate::model::clock::Clock;
use crate::model::packing::{pack_request, unpack_request};
use crate::model::secret::Secret;
use crate::policy::matching::invalidations_of;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;

/// How long a read with a `default_reply` waits for the queue, and how often a waiting write looks
/// whether the queue still moves.
const SHORT_WAIT: Duration = Duration::from_secs(2);

pub struct WriteQueue {
    pub table: QueueTable,
    pub changes: Arc<ChangeLog>,
    pub cluster: Arc<Cluster>,
    pub health: Arc<DatabaseHealth>,
    pub services: Arc<Services>,
    pub secret: Arc<Secret>,
    pub clock: Clock,
}

/// A caller's write.
pub struct Write {
    pub id: WriteId,
    pub service: Arc<LoadedService>,
    /// Empty if it is not known.
    pub operation: String,
    pub request: Arc<Request>,
    /// What it invalidates.
    pub scopes: Vec<Scope>,
}

/// How long a read waits for queued writes.
#[derive(Clone, Copy)]
pub enum WaitLimit {
    /// The service's `timeout`.
    Timeout,
    /// For a read with a `default_reply`: at most `SHORT_WAIT`, and only if the queue is moving.
    Short,
}

pub enum QueueWait {
    /// No queued write affects the read.
    NotNeeded,
    /// The writes that affected the read have left the queue.
    Over,
    /// These writes still affect the read, newest first.
    Blocked(Vec<BlockingWrite>),
    /// Queued writes may affect the read, but the database cannot be asked.
    Unknown,
}

impl WriteQueue {
    /// Commits a write for later delivery, and waits until its invalidation holds on every node.
    pub async fn accept(&self, write: &Write, reason: Reason) -> Result<(), Reason> {
        self.commit(write, WriteState::Waiting, reason).await?;
        write.service.remember_queue();
        self.changes.wait_for_cluster().await;
        Ok(())
    }

    /// Only shows a write to the operator. Nothing waits for it, and it is not sent again.
    pub async fn list_as_in_doubt(&self, write: &Write, reason: Reason) {
        let _ = self.commit(write, WriteState::InDoubt, reason).await;
    }

    /// Whether a service has writes that a new one must not overtake.
    pub async fn has_writes(&self, service: &LoadedService) -> bool {
        match self
            .health
            .unless_down(self.table.head(service.name()))
            .await
        {
            Some(Ok(head)) => head.is_some(),
            Some(Err(_)) | None => service.had_queue(),
        }
    }

    /// For a write that cannot be queued. Says whether the queue got empty in time.
    pub async fn wait_until_empty(&self, service: &LoadedService) -> bool {
        let gets_empty = async {
            while self.has_writes(service).await {
                self.changes.wait_for_next_read().await;
            }
        };
        let stops_moving = async {
            tokio::time::sleep(SHORT_WAIT).await;
            while self.is_moving(service.name()).await {
                tokio::time::sleep(SHORT_WAIT).await;
            }
        };
        tokio::select! {
            waited = tokio::time::timeout(service.timeout(), gets_empty) => waited.is_ok(),
            () = stops_moving => false,
        }
    }

    /// Waits until no queued write affects a read.
    pub async fn wait_for_read(
        &self,
        service: &LoadedService,
        read: Place<'_>,
        limit: WaitLimit,
    ) -> QueueWait {
        let mut blocking = match self.health.unless_down(self.table.blocking(read)).await {
            Some(Ok(blocking)) => blocking,
            _ if self.may_have_blocked(service) => return QueueWait::Unknown,
            _ => Vec::new(),
        };
        let Some(oldest) = blocking.last() else {
            return QueueWait::NotNeeded;
        };
        let longest = match limit {
            WaitLimit::Timeout => service.timeout(),
            WaitLimit::Short if self.is_moving(&oldest.service).await => {
                service.timeout().min(SHORT_WAIT)
            }
            WaitLimit::Short => Duration::ZERO,
        };
        let wait = async {
            while !blocking.is_empty() {
                self.changes.wait_for_next_read().await;
                if let Ok(left) = self.table.blocking(read).await {
                    blocking = left;
                }
            }
        };
        match tokio::time::timeout(longest, wait).await {
            Ok(()) => QueueWait::Over,
            Err(_) => QueueWait::Blocked(blocking),
        }
    }

    pub async fn blocks(&self, read: Place<'_>) -> presoak_store::Result<bool> {
        Ok(!self.table.blocking(read).await?.is_empty())
    }

    /// Whether the read's service has queued writes, or another service's queued writes affect the
    /// read.
    pub async fn has_writes_ahead_of(&self, read: Place<'_>) -> presoak_store::Result<bool> {
        Ok(self.table.head(read.service).await?.is_some() || self.blocks(read).await?)
    }

    /// `None` if the write is gone, or cannot be decrypted.
    pub async fn request(&self, id: QueueId) -> presoak_store::Result<Option<Request>> {
        let Some(messages) = self.table.messages(id).await? else {
            return Ok(None);
        };
        let packed = self.secret.open(&messages.request, &messages.write.0);
        Ok(packed.and_then(unpack_request))
    }

    async fn commit(&self, write: &Write, state: WriteState, reason: Reason) -> Result<(), Reason> {
        // Without an attempt to commit, the caller can be told for sure that the write is not
        // queued.
        if self.health.is_down() {
            return Err(Reason::Database);
        }
        let now = self.clock.now();
        let service = write.service.name();
        // A write that only waits behind others does not count towards `background_limit`.
        // Otherwise new writes could arrive faster than the queue empties.
        let only_keeps_order = reason == Reason::Queued && write.service.is_available(now);
        // `Reason::Outage` means that the origin did answer, with an outage.
        let was_answered = reason == Reason::Outage;
        let new = NewWrite {
            write: write.id,
            service,
            operation: &write.operation,
            caller: self.services.caller(&write.service, &write.request).0,
            request: self.secret.seal(&pack_request(&write.request), &write.id.0),
            scopes: &write.scopes,
            accepted_at: now,
            state,
            reason,
            is_paced: !only_keeps_order,
            round: i64::from(was_answered),
        };
        let max_queue = self.services.config().cache.max_queue;
        let error = match self
            .health
            .unless_down(self.table.enqueue(new, max_queue))
            .await
        {
            Some(Ok(Some(_))) => return Ok(()),
            Some(Ok(None)) => return Err(Reason::QueueFull),
            Some(Err(Error::Unconfirmed(_))) | None if self.cluster.exists() => {
                return Err(Reason::MaybeQueued);
            }
            Some(Err(error)) => Some(tracing::field::display(error)),
            None => None,
        };
        tracing::warn!(service, error, "a write could not be queued");
        Err(Reason::Database)
    }

    /// Whether a service's queue can advance without waiting for an operator or for the partner.
    async fn is_moving(&self, name: &str) -> bool {
        let service = self.services.get(name);
        if !service.is_some_and(|service| service.is_available(self.clock.now())) {
            return false;
        }
        match self.table.head(name).await {
            Ok(Some(head)) => head.state != WriteState::InDoubt,
            Ok(None) => true,
            Err(_) => false,
        }
    }

    /// Whether writes that may affect a service's reads were queued when the database last
    /// answered.
    fn may_have_blocked(&self, service: &LoadedService) -> bool {
        let affects_it = |writer: &LoadedService| {
            writer.name() == service.name()
                || invalidations_of(writer.settings()).any(|rule| rule.service == service.name())
        };
        self.services
            .all()
            .iter()
            .any(|writer| writer.had_queue() && affects_it(writer))
    }
}
