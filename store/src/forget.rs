//! Erases what was learned of keys.

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::sql::{rows, run, run_for_rows, scalars};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::scope::Scope;
use crate::stats::knowledge::{self, Topic};

/// Other writers get their turn between batches.
const BATCH: usize = 1024;

pub async fn key(on: &mut Connection, digest: Digest) -> Result<()> {
    for sql in [
        "DELETE FROM expected_reads WHERE digest = $1",
        "DELETE FROM key_uses WHERE digest = $1",
    ] {
        run(&mut *on, sql, values![digest]).await?;
    }
    note_purge(on).await
}

pub async fn note_purge(on: &mut Connection) -> Result<()> {
    knowledge::replace(on, Topic::Purged, Vec::new()).await
}

/// All but the uses of single keys, which may be too many for one transaction.
pub async fn operations(on: &mut Connection, scope: &Scope) -> Result<()> {
    for sql in [
        "DELETE FROM expected_reads WHERE service = $1 AND operation = COALESCE($2, operation)",
        "DELETE FROM operation_uses WHERE service = $1 AND operation = COALESCE($2, operation)",
    ] {
        let values = values![&scope.service, scope.operation.as_deref()];
        run(&mut *on, sql, values).await?;
    }
    Ok(())
}

pub async fn uses_in_scope(database: &Database, scope: &Scope) -> Result<()> {
    let sql =
        "SELECT digest FROM key_uses WHERE service = $1 AND operation = COALESCE($2, operation)";
    let values = values![&scope.service, scope.operation.as_deref()];
    let digests = scalars(&rows(&database.readers, sql, values).await?)?;
    uses_of_keys(database, &digests).await
}

pub async fn uses_of_keys(database: &Database, digests: &[Digest]) -> Result<()> {
    for batch in digests.chunks(BATCH) {
        let mut writing = database.begin().await?;
        let sql = "DELETE FROM key_uses WHERE digest IN (VALUES {rows})";
        let rows = batch.iter().map(|digest| values![*digest]).collect();
        run_for_rows(&mut writing, sql, rows).await?;
        writing.commit().await?;
    }
    Ok(())
}
