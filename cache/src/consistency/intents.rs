//! Records a write's scopes before the write is sent, so that a crash cannot lose its invalidation.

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

/// The intent was not recorded, so the write must not be sent. Holds the cause, if it is known.
pub struct NotRecorded(pub Option<Error>);

impl WriteIntents {
    /// `deadline` is when the write is over for certain.
    ///
    /// A cluster still sends writes while its database is down, since no node answers from the
    /// cache meanwhile. This then returns a guard, to be held until the write's scopes are
    /// invalidated.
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
        if self.cluster.exists()
            && (error.is_none() || !self.are_entries_in_use().await)
            && let Some(guard) = self.pending.begin_unrecorded_write()
        {
            return Ok(Some(guard));
        }
        Err(NotRecorded(error.or_else(|| self.health.error())))
    }

    /// Invalidates the scopes of intents that are past their deadline, or whose node has died.
    pub async fn invalidate_overdue(&self, now: Timestamp) {
        if self.table.invalidate_overdue(now).await == Ok(true) {
            self.changes.follow().await;
        }
    }

    async fn are_entries_in_use(&self) -> bool {
        self.changes.follow().await && self.health.is_healthy()
    }
}
