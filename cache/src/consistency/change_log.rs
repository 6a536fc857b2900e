//! Follows the change log, and makes invalidations hold on every node.

use std::sync::Arc;

use presoak_store::{
    Change, ChangesSince, IntentEnd, IntentTable, LogTable, Position, Scope, Store,
};
use tokio::sync::{Mutex, Notify};

use crate::consistency::cluster::{Cluster, Recovery};
use crate::consistency::health::DatabaseHealth;
use crate::consistency::pending::PendingInvalidations;
use crate::services::registry::Services;

/// What the changes are applied to, which is the memory tier.
pub trait LogReader: Send + Sync {
    fn position(&self) -> Position;

    /// Changes that are applied already are skipped.
    fn apply(&self, changes: Vec<Change>);

    /// Forgets every entry and continues from `position`. For when changes may have been missed.
    fn restart_at(&self, position: Position);
}

pub struct ChangeLog {
    reader: Arc<dyn LogReader>,
    /// Held while the log is read.
    reading: Mutex<()>,
    was_read: Notify,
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
            reader,
            reading: Mutex::default(),
            was_read: Notify::new(),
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
        let read = async {
            let _one_at_a_time = self.reading.lock().await;
            match self.log.changes_since(self.position()).await? {
                ChangesSince::Known(changes) => self.reader.apply(changes),
                ChangesSince::Unknown => self.reader.restart_at(self.log.position().await?),
            }
            Ok(())
        };
        let is_read = self.health.check_with(read).await.is_some();
        self.was_read.notify_waiters();
        is_read
    }

    /// Once this returns, no read is answered from an entry that the scopes cover. If the database
    /// cannot record them, they stay pending, and reads pass through meanwhile.
    pub async fn invalidate(&self, scopes: Vec<Scope>, intent: Option<IntentEnd>) {
        match self
            .health
            .unless_down(self.intents.invalidate(&scopes, intent))
            .await
        {
            Some(Ok(())) => return self.wait_for_cluster().await,
            Some(Err(error)) => {
                tracing::warn!(%error, "an invalidation is not stored yet; reads pass through until it is");
            }
            None => {}
        }
        self.pending.add(scopes);
        self.cluster.wait_for_leases_to_end().await;
    }

    /// Returns once every node's memory has the changes that are committed now.
    pub async fn wait_for_cluster(&self) {
        if self.follow().await {
            self.cluster.wait_for_nodes(self.position()).await;
        } else {
            self.cluster.wait_for_leases_to_end().await;
        }
    }

    /// Renews the lease, reads the log, and reports the new position to the writers who wait for
    /// it.
    pub(crate) async fn renew_lease_and_follow(&self) {
        // Other nodes take a renewal as proof that this node has no pending invalidations.
        if !self.cluster.exists() || self.pending.has_any() {
            self.follow().await;
            return;
        }
        let position = self.position();
        let Some(renewal) = self.cluster.renew_lease(position).await else {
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
        let Ok(position) = self.log.position().await else {
            return false;
        };
        self.reader.restart_at(position);
        self.cluster.end_recovery(renewal)
    }

    /// Calls `on_change` when the database tells of a change. Never ends.
    pub(crate) async fn listen(&self, on_change: impl Fn()) {
        self.log.listen(on_change).await;
    }
}
