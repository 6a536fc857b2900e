//! An edge's writes that are in its hub's queue.
//!
//! The edge keeps a row for each, only to list it. Such a row holds nothing up, and has no size:
//! the hub's `max_queue` limits their number, and the edge's is for what it must still send.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::sql::{all, first, run, run_for_rows, structs};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::{CallerHash, QueueId, WriteId};
use crate::queue::rows::{QueuedWrite, StateAtHub, WriteState, select_writes};

#[derive(Clone)]
pub struct HubWriteTable(pub(crate) Database);

/// A write that the hub has just answered as queued.
pub struct QueuedAtHub<'a> {
    pub write: WriteId,
    pub round: i64,
    pub service: &'a str,
    pub operation: &'a str,
    pub caller: CallerHash,
    /// Encrypted.
    pub request: Vec<u8>,
    pub accepted_at: Timestamp,
}

pub struct ChangedAtHub {
    pub id: QueueId,
    /// `None` if it has left the hub's queue.
    pub state: Option<StateAtHub>,
    /// A reason's word, or empty.
    pub reason: String,
    /// The reply that rejected it, encrypted.
    pub fault: Option<Vec<u8>>,
}

impl HubWriteTable {
    /// A write that was sent from the edge's own queue keeps its row.
    pub async fn add(&self, new: QueuedAtHub<'_>) -> Result<()> {
        let state = WriteState::AtHub(StateAtHub::Waiting);
        let mut writing = self.0.begin().await?;
        let sql = select_writes!("WHERE service = $1 AND lease_until IS NOT NULL AND write = $2");
        let values = values![new.service, new.write];
        if let Some(own) = first::<QueuedWrite>(&mut *writing, sql, values).await? {
            let sql = "
                UPDATE state SET queue_size = queue_size - (SELECT size FROM queue WHERE id = $1)";
            run(&mut *writing, sql, values![own.id]).await?;
            let sql = "
                UPDATE queue SET state = $2, detail = '', is_ahead = 0, size = 0, lease_until = NULL
                WHERE id = $1";
            run(&mut *writing, sql, values![own.id, state]).await?;
        } else {
            let sql = "
                INSERT INTO queue (write, round, service, operation, caller, request, accepted_at,
                                   state, detail, is_ahead, is_paced, size)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8, '', 0, 0, 0)";
            let row = values![
                new.write,
                new.round,
                new.service,
                new.operation,
                new.caller,
                new.request,
                new.accepted_at,
                state,
            ];
            run(&mut *writing, sql, row).await?;
        }
        writing.commit().await
    }

    /// The oldest first.
    pub async fn all(&self) -> Result<Vec<QueuedWrite>> {
        let sql = select_writes!("WHERE state LIKE '%at-hub' ORDER BY id");
        all(&self.0.readers, sql, values![]).await
    }

    pub async fn update(&self, changes: Vec<ChangedAtHub>) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let mut writing = self.0.begin().await?;
        for change in changes {
            let Some(state) = change.state.map(WriteState::AtHub) else {
                run(
                    &mut *writing,
                    "DELETE FROM queue WHERE id = $1",
                    values![change.id],
                )
                .await?;
                continue;
            };
            let sql = "UPDATE queue SET state = $2, detail = $3, fault = $4 WHERE id = $1";
            let values = values![change.id, state, &change.reason, change.fault];
            run(&mut *writing, sql, values).await?;
        }
        writing.commit().await
    }

    /// For when no hub can tell what becomes of them.
    pub async fn forget_all(&self) -> Result<()> {
        if self.all().await?.is_empty() {
            return Ok(());
        }
        let mut writing = self.0.begin().await?;
        run(
            &mut *writing,
            "DELETE FROM queue WHERE state LIKE '%at-hub'",
            values![],
        )
        .await?;
        writing.commit().await
    }

    /// On the hub: those of these writes that are in its queue.
    pub async fn find(&self, writes: &[WriteId]) -> Result<Vec<QueuedWrite>> {
        let sql = select_writes!("WHERE write IN (VALUES {rows})");
        let rows = writes.iter().map(|write| values![*write]).collect();
        let mut connection = self.0.reader().await?;
        structs(&run_for_rows(&mut connection, sql, rows).await?)
    }
}
