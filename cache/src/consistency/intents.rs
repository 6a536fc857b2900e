//! Records what a write will invalidate before it is sent, so that a crash cannot lose that.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_store::{Error, IntentTable, Scope, WriteId};

use crate::consistency::change_log::ChangeLog;
use crate::consistency::cluster::Cluster;
use crate::consistency::health::DatabaseHealth;
use crate::consistency::pending::{PendingInvalidations, UnrecordedWrite};

pub struct WriteIntents {
    pub table: IntentTable,
    pub pending: Arc<PendingInvalidations>,
    pub health: Arc<DatabaseHealth>,
    pub cluster: Arc<Cluster>,
    pub changes: Arc<ChangeLog>,
}

/// The write may not be sent. There is no error where the database was known to be down.
pub struct NotRecorded(pub Option<Error>);

impl WriteIntents {
    /// `deadline` is when the write is over for certain.
    ///
    /// A cluster passes writes while its database is down, since no node answers from the cache
    /// meanwhile. The guard that is then returned must be held until the write has invalidated.
    pub async fn record(
        &self,
        write: WriteId,
        scopes: &[Scope],
        deadline: Timestamp,
    ) -> Result<Option<UnrecordedWrite<'_>>, NotRecorded> {
        let record = self
            .table
            .record(self.cluster.node, write, scopes, deadline);
        let error = match self.health.unless_down(record).await {
            Some(Ok(())) => return Ok(None),
            Some(Err(error)) => Some(error),
            None => None,
        };
        if self.cluster.exists() && (error.is_none() || !self.are_entries_in_use().await) {
            return Ok(Some(self.pending.begin_unrecorded_write()));
        }
        Err(NotRecorded(error))
    }

    /// Invalidates for writes whose process never came back to do so.
    pub async fn invalidate_overdue(&self, now: Timestamp) {
        if self.table.invalidate_overdue(now).await == Ok(true) {
            self.changes.follow().await;
        }
    }

    async fn are_entries_in_use(&self) -> bool {
        self.changes.follow().await && self.health.is_healthy()
    }
}
