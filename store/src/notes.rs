//! A write's invalidation is noted before the write is sent, so that a crash cannot lose it.

use jiff::Timestamp;

use crate::changes::invalidate;
use crate::scope::ScopeRow;
use crate::sql::{all, run, run_for_rows, values};
use crate::{NodeId, Result, Scope, Store};

pub type WriteId = [u8; 16];

/// What becomes of a write's note.
#[derive(Debug, Clone, Copy)]
pub enum Ending {
    Over(WriteId),
    /// The partner may still carry it out, so it invalidates again at this time.
    Lingers(WriteId, Timestamp),
}

impl Store {
    /// `deadline` is when the write is over for certain.
    pub async fn note(
        &self,
        node: NodeId,
        write: WriteId,
        scopes: &[Scope],
        deadline: Timestamp,
    ) -> Result<()> {
        let row = |scope: &Scope| {
            values![
                node,
                write,
                deadline,
                &scope.service,
                scope.operation.as_deref(),
                scope.packed_tags()
            ]
        };
        let mut writing = self.begin_durable().await?;
        let sql =
            "INSERT INTO notes (node, write, deadline, service, operation, tags) VALUES {rows}";
        run_for_rows(&mut writing, sql, scopes.iter().map(row).collect()).await?;
        Ok(writing.commit().await?)
    }

    pub async fn settle(&self, scopes: &[Scope], ending: Option<Ending>) -> Result<()> {
        let mut writing = self.begin().await?;
        invalidate(&mut writing, scopes).await?;
        match ending {
            Some(Ending::Over(write)) => {
                run(
                    &mut *writing,
                    "DELETE FROM notes WHERE write = $1",
                    values![write],
                )
                .await?
            }
            Some(Ending::Lingers(write, until)) => {
                run(
                    &mut *writing,
                    "UPDATE notes SET deadline = $2 WHERE write = $1",
                    values![write, until],
                )
                .await?
            }
            None => 0,
        };
        Ok(writing.commit().await?)
    }

    /// Invalidates for the notes whose deadline is no later than `up_to`, and once for those of a node that has died.
    /// Drops those that are past their deadline `now`, and says whether there were any at all.
    pub async fn settle_notes(&self, up_to: Timestamp, now: Timestamp) -> Result<bool> {
        let sql = "SELECT DISTINCT service, operation, tags FROM notes
                   WHERE deadline <= $1 OR node IN (SELECT id FROM nodes WHERE lease_until < $2)";
        if all::<ScopeRow>(&self.readers, sql, values![up_to, now])
            .await?
            .is_empty()
        {
            return Ok(false);
        }
        let mut writing = self.begin().await?;
        let rows = all::<ScopeRow>(&mut *writing, sql, values![up_to, now]).await?;
        invalidate(
            &mut writing,
            &rows
                .into_iter()
                .filter_map(Scope::from_row)
                .collect::<Vec<_>>(),
        )
        .await?;
        run(
            &mut *writing,
            "UPDATE notes SET node = NULL WHERE node IN (SELECT id FROM nodes WHERE lease_until < $1)",
            values![now],
        )
        .await?;
        run(
            &mut *writing,
            "DELETE FROM notes WHERE deadline <= $1",
            values![now.min(up_to)],
        )
        .await?;
        writing.commit().await?;
        Ok(true)
    }
}
