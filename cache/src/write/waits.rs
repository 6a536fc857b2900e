//! Has calls wait for the queued writes that must reach the partner before them.

use std::sync::Arc;
use std::time::Duration;

use presoak_store::{BlockingWrite, Place, QueueTable, QueuedWrite, Reason, WriteState};

use crate::consistency::change_log::ChangeLog;
use crate::consistency::cluster::Cluster;
use crate::consistency::health::DatabaseHealth;
use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::failure::Refusal;
use crate::origin::connection_shares::ConnectionShares;
use crate::policy::matching::invalidations_of;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;

/// How long a read with a `default_reply` waits, and a write behind a queue that does not move.
const SHORT_WAIT: Duration = Duration::from_secs(2);

pub struct QueueWaits {
    pub table: QueueTable,
    pub shares: Arc<ConnectionShares>,
    pub changes: Arc<ChangeLog>,
    pub cluster: Arc<Cluster>,
    pub health: Arc<DatabaseHealth>,
    pub services: Arc<Services>,
    pub clock: Clock,
}

/// How long a read waits for queued writes.
#[derive(Clone, Copy)]
pub enum WaitLimit {
    Until(Deadline),
    /// For a read with a `default_reply`: at most `SHORT_WAIT`, and only if the queue is moving.
    Short(Deadline),
    NoWait,
}

pub enum QueueWait {
    /// No queued write affects the read.
    NotNeeded,
    /// The writes that affected the read have left the queue.
    Over,
    Blocked(Blocked),
}

pub struct Blocked {
    /// Those that affect the read, newest first. Empty if the database cannot be asked.
    pub writes: Vec<BlockingWrite>,
    pub refusal: Refusal,
}

/// What a new write of a service must not overtake.
pub enum Ahead {
    Nothing,
    /// The first in the queue.
    Write(QueuedWrite),
    /// There may be queued writes, but the database cannot be asked.
    Unknown(Refusal),
}

impl QueueWaits {
    pub async fn ahead_of_write(&self, service: &LoadedService) -> Ahead {
        match self.ask(self.table.head(service.name())).await {
            Some(Some(first)) => Ahead::Write(first),
            Some(None) => Ahead::Nothing,
            None => self
                .blind_refusal(service)
                .map_or(Ahead::Nothing, Ahead::Unknown),
        }
    }

    /// For a write that cannot be queued. Fails if the queue does not get empty in time.
    pub async fn until_empty(
        &self,
        service: &LoadedService,
        deadline: Deadline,
    ) -> Result<(), Refusal> {
        let mut last_moved = Clock::ticks();
        loop {
            let first = match self.ahead_of_write(service).await {
                Ahead::Nothing => return Ok(()),
                Ahead::Write(first) => first,
                Ahead::Unknown(refusal) => return Err(refusal),
            };
            if self.is_moving(&first) {
                last_moved = Clock::ticks();
            }
            let stands_still = Clock::ticks() - last_moved > SHORT_WAIT;
            if stands_still || self.is_stuck(&first, deadline) {
                return Err(refusal_behind(&first));
            }
            self.wait_behind(&first, deadline).await?;
        }
    }

    /// Waits until no queued write affects a read.
    pub async fn for_read(
        &self,
        service: &LoadedService,
        read: Place<'_>,
        limit: WaitLimit,
    ) -> QueueWait {
        if self.health.is_down() && self.possible_writers(service).is_empty() {
            return QueueWait::NotNeeded;
        }
        let short = Deadline::after(SHORT_WAIT);
        let mut share = None;
        loop {
            let Some(writes) = self.ask(self.table.blocking(read)).await else {
                return self.without_database(service);
            };
            let Some(oldest) = writes.last() else {
                return match share {
                    Some(_) => QueueWait::Over,
                    None => QueueWait::NotNeeded,
                };
            };
            let first = match self.ask(self.table.head(&oldest.service)).await {
                Some(Some(first)) => first,
                // The queue has just emptied.
                Some(None) => return QueueWait::Over,
                None => return blocked(writes, Reason::Queued.into()),
            };
            let deadline = match limit {
                WaitLimit::Until(deadline) if !self.is_stuck(&first, deadline) => deadline,
                WaitLimit::Short(deadline) if self.is_moving(&first) && !short.has_passed() => {
                    deadline
                }
                _ => return blocked(writes, refusal_behind(&first)),
            };
            share = share.or_else(|| self.shares.take(service.name()));
            if share.is_none() {
                return blocked(writes, Reason::Crowded.into());
            }
            if let Err(refusal) = self.wait_behind(&first, deadline).await {
                return blocked(writes, refusal);
            }
        }
    }

    /// Waits until the change log has been read again. Fails if the deadline comes first.
    async fn wait_behind(&self, first: &QueuedWrite, deadline: Deadline) -> Result<(), Refusal> {
        let was_read = deadline.limit(self.changes.wait_for_next_read()).await;
        was_read.ok_or_else(|| refusal_behind(first))
    }

    /// `None` if the database cannot be asked. What is known of the queues is then as recent as it
    /// can be.
    async fn ask<T>(&self, query: impl Future<Output = presoak_store::Result<T>>) -> Option<T> {
        self.changes.retry_if_down().await;
        let answer = self.health.unless_down(query).await?;
        if answer.is_err() {
            self.changes.follow().await;
        }
        answer.ok()
    }

    /// Why a call must not pass while the database cannot tell what `writer` has queued.
    fn blind_refusal(&self, writer: &LoadedService) -> Option<Refusal> {
        if self.changes.queues.contains(writer.name()) {
            return Some(Reason::Queued.into());
        }
        if writer.policy.has_replay() && self.cluster.was_out_of_touch() {
            let cause = "this node lost touch with it first, and may not know of a queued write";
            return Some(Refusal {
                reason: Reason::Database,
                cause: Some(cause.to_owned()),
            });
        }
        None
    }

    fn without_database(&self, service: &LoadedService) -> QueueWait {
        for writer in self.possible_writers(service) {
            if let Some(refusal) = self.blind_refusal(&writer) {
                return blocked(Vec::new(), refusal);
            }
        }
        QueueWait::NotNeeded
    }

    /// The services that may have queued writes which affect the reads of `service`.
    fn possible_writers(&self, service: &LoadedService) -> Vec<Arc<LoadedService>> {
        let mut writers = self.services.all();
        writers.retain(|writer| {
            let may_have_queue =
                writer.policy.has_replay() || self.changes.queues.contains(writer.name());
            let affects_it = writer.name() == service.name()
                || invalidations_of(writer.settings()).any(|rule| rule.service == service.name());
            may_have_queue && affects_it
        });
        writers
    }

    /// Whether a queue can advance without waiting for an operator or for the partner.
    fn is_moving(&self, first: &QueuedWrite) -> bool {
        let service = self.services.get(&first.service);
        !needs_operator(first) && service.is_some_and(|it| it.is_available(self.clock.now()))
    }

    /// Whether a queue surely does not advance by itself before the deadline.
    fn is_stuck(&self, first: &QueuedWrite, deadline: Deadline) -> bool {
        let Some(service) = self.services.get(&first.service) else {
            return true;
        };
        let now = self.clock.now();
        let closed_for = service.settings().window.next_open(now).duration_since(now);
        let waits_for_window =
            first.state == WriteState::Waiting && closed_for.unsigned_abs() > deadline.time_left();
        needs_operator(first) || waits_for_window
    }
}

fn refusal_behind(first: &QueuedWrite) -> Refusal {
    let QueuedWrite {
        service, operation, ..
    } = first;
    let id = first.id.0;
    let state = if first.state == WriteState::InDoubt {
        format!("is in doubt, until `presoak queue retry {id}` or `presoak queue cancel {id}`")
    } else if needs_operator(first) {
        "cannot be decrypted".to_owned()
    } else {
        "is first in the queue".to_owned()
    };
    Refusal {
        reason: Reason::Queued,
        cause: Some(format!("write {id} (`{operation}` of `{service}`) {state}")),
    }
}

fn needs_operator(first: &QueuedWrite) -> bool {
    first.state == WriteState::InDoubt || first.reason == Some(Reason::Undecryptable)
}

fn blocked(writes: Vec<BlockingWrite>, refusal: Refusal) -> QueueWait {
    QueueWait::Blocked(Blocked { writes, refusal })
}
