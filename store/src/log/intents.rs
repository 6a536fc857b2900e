//! Before a write is sent, its scopes are recorded, so that a crash cannot lose its invalidation.
//! This record is the write's *intent*. The table is named `notes`.

use jiff::Timestamp;

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::sql::{rows, run, run_for_rows};
use crate::database::value::values;
use crate::log::invalidate::invalidate;
use crate::model::error::Result;
use crate::model::ids::{NodeId, WriteId};
use crate::model::scope::{Scope, Tags};

#[derive(Clone)]
pub struct IntentTable(pub(crate) Database);

/// What becomes of a write's intent once the write has been sent.
#[derive(Debug, Clone, Copy)]
pub enum IntentEnd {
    Remove(WriteId),
    /// The partner may still carry the write out.
    InvalidateAgainAt(WriteId, Timestamp),
}

impl IntentTable {
    /// `deadline` is when the write is over for certain.
    pub async fn record(
        &self,
        node: NodeId,
        write: WriteId,
        scopes: &[Scope],
        deadline: Timestamp,
    ) -> Result<()> {
        let row = |scope: &Scope| {
            let tags = scope.tags.as_ref().map(Tags::pack);
            values![
                node,
                write,
                deadline,
                &scope.service,
                scope.operation.as_deref(),
                tags
            ]
        };
        let mut writing = self.0.begin_durable().await?;
        let sql =
            "INSERT INTO notes (node, write, deadline, service, operation, tags) VALUES {rows}";
        run_for_rows(&mut writing, sql, scopes.iter().map(row).collect()).await?;
        self.0.check_file()?;
        writing.commit().await
    }

    /// Invalidates, and ends a write's intent in the same transaction.
    pub async fn invalidate(&self, scopes: &[Scope], end: Option<IntentEnd>) -> Result<()> {
        let mut writing = self.0.begin().await?;
        invalidate(&mut writing, scopes).await?;
        match end {
            Some(IntentEnd::Remove(write)) => remove_intent(&mut writing, write).await?,
            Some(IntentEnd::InvalidateAgainAt(write, deadline)) => {
                let sql = "UPDATE notes SET deadline = $2 WHERE write = $1";
                run(&mut *writing, sql, values![write, deadline]).await?;
            }
            None => {}
        }
        writing.commit().await
    }

    /// Invalidates the scopes of intents that are past their deadline. Those of a dead node are
    /// also invalidated once before their deadline. Returns whether there were any.
    pub async fn invalidate_overdue(&self, now: Timestamp) -> Result<bool> {
        self.invalidate_due_by(now, now).await
    }

    /// Invalidates the scopes of all intents. For start-up, since a write that was under way at a
    /// crash may have been carried out.
    pub async fn invalidate_all(&self, now: Timestamp) -> Result<()> {
        self.invalidate_due_by(Timestamp::MAX, now).await?;
        Ok(())
    }

    async fn invalidate_due_by(&self, deadline: Timestamp, now: Timestamp) -> Result<bool> {
        let due = "
            SELECT DISTINCT service, operation, tags FROM notes
            WHERE deadline <= $1 OR node IN (SELECT id FROM nodes WHERE lease_until < $2)";
        // Usually none are due, so check before taking the writer lock.
        if rows(&self.0.readers, due, values![deadline, now])
            .await?
            .is_empty()
        {
            return Ok(false);
        }
        let mut writing = self.0.begin().await?;
        let mut scopes = Vec::new();
        for row in rows(&mut *writing, due, values![deadline, now]).await? {
            scopes.extend(row.scope()?);
        }
        invalidate(&mut writing, &scopes).await?;

        let sql = "
            UPDATE notes SET node = NULL WHERE node IN (SELECT id FROM nodes WHERE lease_until < $1)";
        run(&mut *writing, sql, values![now]).await?;
        run(
            &mut *writing,
            "DELETE FROM notes WHERE deadline <= $1",
            values![now],
        )
        .await?;
        writing.commit().await?;
        Ok(true)
    }
}

pub async fn remove_intent(on: &mut Connection, write: WriteId) -> Result<()> {
    run(on, "DELETE FROM notes WHERE write = $1", values![write]).await?;
    Ok(())
}
