//! Removes the entries of a scope, and logs that.
//!
//! So that no write waits for the removal of a whole service or operation, only some entries are
//! removed at once. A row in `marks` hides the rest, until a *sweep* removes them.

use crate::database::connection::Connection;
use crate::database::row::Row;
use crate::database::sql::{rows, run, run_for_rows, scalars};
use crate::database::value::values;
use crate::log::changes::append;
use crate::model::error::Result;
use crate::model::ids::{Digest, Position};
use crate::model::scope::{HAS_HUBS_DIGEST, Scope, Tags};

pub const MOST_REMOVED_AT_ONCE: u64 = 256;

/// Hides the entries of a service or an operation whose fetch began before `position`.
pub struct Mark {
    pub service: String,
    /// Empty for every operation.
    pub operation: String,
    pub position: Position,
}

/// Returns the number of entries that it removed.
pub async fn invalidate(on: &mut Connection, scopes: &[Scope]) -> Result<u64> {
    let mut removed = 0;
    for scope in scopes {
        removed += match (&scope.operation, &scope.tags) {
            (Some(operation), Some(tags)) => invalidate_tagged(on, scope, operation, tags).await?,
            _ => invalidate_whole(on, scope).await?,
        };
    }
    Ok(removed)
}

async fn invalidate_tagged(
    on: &mut Connection,
    scope: &Scope,
    operation: &str,
    tags: &Tags,
) -> Result<u64> {
    let sql = "
        DELETE FROM entries WHERE id IN (SELECT id FROM tags WHERE tag IN (VALUES {rows}))
        RETURNING digest";
    let tag_rows = tags.values.iter().map(|tag| values![*tag]).collect();
    let mut removed = run_for_rows(on, sql, tag_rows).await?;
    removed.extend(remove_incomparable(on, &scope.service, operation, tags).await?);

    let digests: Vec<Digest> = scalars(&removed)?;
    append(on, Some(scope), &digests).await?;
    Ok(digests.len() as u64)
}

/// Removes the entries whose tags cannot tell whether `tags` is for them. Returns their digests.
async fn remove_incomparable(
    on: &mut Connection,
    service: &str,
    operation: &str,
    tags: &Tags,
) -> Result<Vec<Row>> {
    if tags.is_for_one_entry() {
        let without_hubs_digest = "
            DELETE FROM entries WHERE service = $1 AND operation = $2
                AND NOT EXISTS (SELECT 1 FROM tags WHERE tags.id = entries.id AND tag = $3)
            RETURNING digest";
        return rows(
            on,
            without_hubs_digest,
            values![service, operation, HAS_HUBS_DIGEST],
        )
        .await;
    }
    // Two ranges can use the index, where `<>` would visit all of the operation's entries.
    let of_other_schemes = "
        DELETE FROM entries WHERE id IN (
            SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme < $3
            UNION ALL
            SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme > $3
        ) RETURNING digest";
    rows(
        on,
        of_other_schemes,
        values![service, operation, tags.scheme],
    )
    .await
}

async fn invalidate_whole(on: &mut Connection, scope: &Scope) -> Result<u64> {
    let mark = Mark {
        service: scope.service.clone(),
        operation: scope.operation.clone().unwrap_or_default(),
        position: append(on, Some(scope), &[]).await?,
    };
    let removed = remove_some(on, &mark).await?;
    if removed == MOST_REMOVED_AT_ONCE {
        let sql = "
            INSERT INTO marks (service, operation, position) VALUES ($1, $2, $3)
            ON CONFLICT (service, operation) DO UPDATE SET position = excluded.position";
        run(
            on,
            sql,
            values![&mark.service, &mark.operation, mark.position],
        )
        .await?;
    }
    Ok(removed)
}

/// Removes up to `MOST_REMOVED_AT_ONCE` of a mark's entries, and returns their number.
pub async fn remove_some(on: &mut Connection, mark: &Mark) -> Result<u64> {
    let sql = if mark.operation.is_empty() {
        "DELETE FROM entries WHERE id IN (
            SELECT id FROM entries WHERE service = $1 AND operation >= $2 AND position < $3 LIMIT $4
        )"
    } else {
        "DELETE FROM entries WHERE id IN (
            SELECT id FROM entries WHERE service = $1 AND operation = $2 AND position < $3 LIMIT $4
        )"
    };
    let values = values![
        &mark.service,
        &mark.operation,
        mark.position,
        MOST_REMOVED_AT_ONCE
    ];
    run(on, sql, values).await
}
