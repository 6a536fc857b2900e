//! Follows the change log, and makes invalidations hold on every node.

use std::sync::Arc;
use std::time::Duration;

use presoak_store::{
    Change, ChangesSince, IntentEnd, IntentTable, LogTable, Position, Result, Scope, Store,
};
use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;

use crate::consistency::cluster::{Cluster, Recovery};
use crate::consistency::health::DatabaseHealth;
use crate::consistency::known_queues::KnownQueues;
use crate::consistency::pending::PendingInvalidations;
use crate::model::clock::Clock;
use crate::services::registry::Services;

/// How long a call waits to see whether a database that was down is back.
const LONGEST_RETRY: Duration = Duration::from_millis(500);
/// How long an answer waits for a database that works to take its invalidation.
const LONGEST_WAIT_FOR_PENDING: Duration = Duration::from_secs(30);

/// What the changes are applied to, which is the memory tier.
pub trait LogReader: Send + Sync {
    fn position(&self) -> Position;

    /// Changes that are applied already are skipped.
    fn apply(&self, changes: Vec<Change>);

    /// Forgets every entry and continues from `position`. For when changes may have been missed.
    fn restart_at(&self, position: Position);
}

pub struct ChangeLog {
    /// Read before the position moves on, so that it is never behind the position.
    pub(crate) queues: KnownQueues,
    reader: Arc<dyn LogReader>,
    /// Held while the log is read.
    reading: Mutex<()>,
    was_read: Notify,
    /// When the last `retry_if_down` began to read, in ticks. Held while it does.
    retried_at: Mutex<Duration>,
    log: LogTable,
    intents: IntentTable,
    pending: Arc<PendingInvalidations>,
    health: Arc<DatabaseHealth>,
    cluster: Arc<Cluster>,
}

impl ChangeLog {
    pub(crate) fn new(
        reader: Arc<dyn LogReader>,
        store: &Store,
        pending: Arc<PendingInvalidations>,
        health: Arc<DatabaseHealth>,
        cluster: Arc<Cluster>,
    ) -> Self {
        Self {
            queues: KnownQueues::new(store.queue.clone()),
            reader,
            reading: Mutex::default(),
            was_read: Notify::new(),
            retried_at: Mutex::default(),
            log: store.log.clone(),
            intents: store.intents.clone(),
            pending,
            health,
            cluster,
        }
    }

    /// How far this process has read.
    pub fn position(&self) -> Position {
        self.reader.position()
    }

    /// Waits until the next attempt to read the log has ended, whether or not it found changes.
    pub async fn wait_for_next_read(&self) {
        self.was_read.notified().await;
    }

    /// Applies the new changes to memory, and says whether they could be read.
    pub async fn follow(&self) -> bool {
        let is_read = self.health.check_with(self.read()).await.is_some();
        self.was_read.notify_waiters();
        is_read
    }

    /// The database may be back for the other nodes before this one has noticed. So whatever would
    /// do without the database calls this first.
    pub(crate) async fn retry_if_down(&self) {
        if !self.health.is_down() {
            return;
        }
        let asked_at = Clock::ticks();
        // Calls that arrive during one try share the next.
        let retry = async {
            let mut retried_at = self.retried_at.lock().await;
            if *retried_at <= asked_at {
                *retried_at = Clock::ticks();
                self.follow().await;
            }
        };
        let _ = timeout(LONGEST_RETRY, retry).await;
    }

    /// Once this returns, no read is answered from an entry that the scopes cover. If the database
    /// cannot record them, they stay pending, and reads pass through meanwhile.
    pub async fn invalidate(&self, scopes: Vec<Scope>, intent: Option<IntentEnd>) {
        self.retry_if_down().await;
        match self
            .health
            .unless_down(self.intents.invalidate(&scopes, intent))
            .await
        {
            Some(Ok(())) => {
                self.wait_for_cluster().await;
                return;
            }
            Some(Err(error)) => {
                tracing::warn!(%error, "an invalidation is not stored yet; reads pass through until it is");
            }
            None => {}
        }
        self.pending.add(scopes);
        if self.cluster.does_another_serve().await {
            // The others go on answering from SQL for as long as they can read it.
            let recorded = timeout(LONGEST_WAIT_FOR_PENDING, self.until_nothing_is_pending());
            self.health.unless_down(recorded).await;
        }
        self.cluster.wait_for_leases_to_end().await;
    }

    /// Returns once no node answers from a memory that lacks the changes that are committed now.
    /// Says whether every node is known to have read them, which it is not if the database fails.
    pub async fn wait_for_cluster(&self) -> bool {
        if self.follow().await {
            return self.cluster.wait_for_nodes(self.position()).await;
        }
        self.cluster.wait_for_leases_to_end().await;
        false
    }

    /// Renews the lease, reads the log, and reports the new position to the writers who wait for
    /// it.
    pub(crate) async fn renew_lease_and_follow(&self) {
        // Other nodes take a renewal as proof that this node has no pending invalidations.
        if self.pending.has_any() {
            self.follow().await;
            return;
        }
        let position = self.position();
        let Some(renewal) = self.cluster.renew_lease(position).await else {
            // On SQLite, a process without the lease still follows the log.
            if !self.cluster.exists() {
                self.follow().await;
            }
            return;
        };
        if !self.follow().await {
            return;
        }
        self.cluster.start_lease(renewal);
        if self.position() > position {
            self.cluster.report_position(self.position()).await;
        }
    }

    pub(crate) async fn record_pending(&self) {
        let snapshot = self.pending.snapshot();
        if !snapshot.scopes.is_empty() {
            let is_recorded = self
                .intents
                .invalidate(&snapshot.scopes, None)
                .await
                .is_ok();
            if !is_recorded || !self.follow().await {
                return;
            }
        }
        self.pending.clear(&snapshot);
    }

    /// Returns whether entries can be trusted again after a database outage. They can once every
    /// node has recorded the invalidations of the writes that it sent during the outage. If a node
    /// does not come back, all entries are dropped instead.
    pub(crate) async fn recover(&self, services: &Services) -> bool {
        let renewal = match self.cluster.recovery().await {
            Recovery::NoOutage => return true,
            Recovery::Waiting => return false,
            Recovery::AllBack(renewal) => renewal,
            Recovery::NodeMissing(renewal) => {
                let all_entries = services.all_scopes();
                if self.intents.invalidate(&all_entries, None).await.is_err() {
                    return false;
                }
                tracing::warn!(
                    "a node has not come back with the database, and may have passed writes; \
                     all entries were dropped"
                );
                renewal
            }
        };
        // Start with an empty memory: after a failover, the standby may lack the last changes and
        // reuse their positions.
        self.forget_memory().await.is_ok() && self.cluster.end_recovery(renewal)
    }

    /// For when entries have changed in SQL in a way that the log does not show.
    pub(crate) async fn forget_memory(&self) -> Result<()> {
        let _one_at_a_time = self.reading.lock().await;
        self.restart().await
    }

    /// Calls `on_change` when the database tells of a change. Never ends.
    pub(crate) async fn listen(&self, on_change: impl Fn()) {
        self.log.listen(on_change).await;
    }

    async fn read(&self) -> Result<()> {
        let _one_at_a_time = self.reading.lock().await;
        let ChangesSince::Known(changes) = self.log.changes_since(self.position()).await? else {
            return self.restart().await;
        };
        if !changes.is_empty() || !self.queues.were_read() {
            self.queues.read().await?;
        }
        self.reader.apply(changes);
        Ok(())
    }

    async fn restart(&self) -> Result<()> {
        let position = self.log.position().await?;
        self.queues.read().await?;
        self.reader.restart_at(position);
        Ok(())
    }

    async fn until_nothing_is_pending(&self) {
        while self.pending.has_any() {
            self.wait_for_next_read().await;
        }
    }
}
