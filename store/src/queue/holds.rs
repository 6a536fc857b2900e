//! The scopes of each queued write. The reads that they cover wait for it.

use std::collections::BTreeMap;

use crate::database::connection::Connection;
use crate::database::row::from_columns;
use crate::database::sql::{all, run_for_rows, structs};
use crate::database::value::values;
use crate::log::changes::append;
use crate::log::invalidate::invalidate;
use crate::model::error::Result;
use crate::model::ids::{CallerHash, QueueId, Tag};
use crate::model::scope::{Place, Scope, Tags};

/// The scheme of a scope without tags. It is below every other, so it never equals a read's.
const WITHOUT_TAGS: i64 = -1;

/// A queued write that affects a read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BlockingWrite {
    pub id: QueueId,
    pub service: String,
    pub caller: CallerHash,
}

/// A scope has one row for each of its tags, or a single one without a tag.
struct HoldRow {
    service: String,
    /// Empty for every operation.
    operation: String,
    scheme: i64,
    tag: Option<Tag>,
}

from_columns!(BlockingWrite {
    id,
    service,
    caller
});
from_columns!(HoldRow {
    service,
    operation,
    scheme,
    tag
});

pub async fn add(on: &mut Connection, id: QueueId, scopes: &[Scope]) -> Result<()> {
    let mut rows = Vec::new();
    for scope in scopes {
        let operation = scope.operation.as_deref().unwrap_or("");
        let Some(tags) = &scope.tags else {
            rows.push(values![
                id,
                &scope.service,
                operation,
                WITHOUT_TAGS,
                None::<Vec<u8>>
            ]);
            continue;
        };
        for tag in &tags.values {
            rows.push(values![id, &scope.service, operation, tags.scheme, *tag]);
        }
    }
    let sql = "INSERT INTO holds (id, service, operation, scheme, tag) VALUES {rows}";
    run_for_rows(on, sql, rows).await?;
    Ok(())
}

/// The queued writes that affect a read, newest first. Each statement returns at most 1,000.
pub async fn blocking(on: &mut Connection, place: Place<'_>) -> Result<Vec<BlockingWrite>> {
    let of_other_schemes = "
        SELECT id, service, caller FROM queue WHERE is_ahead = 1 AND id IN (
            SELECT id FROM holds WHERE service = $1 AND operation IN ('', $2) AND scheme < $3
            UNION ALL
            SELECT id FROM holds WHERE service = $1 AND operation = $2 AND scheme > $3
        ) ORDER BY id DESC LIMIT 1000";
    let values = values![place.service, place.operation, place.tags.scheme];
    let mut writes: Vec<BlockingWrite> = all(&mut *on, of_other_schemes, values).await?;

    let with_its_tags = "
        SELECT id, service, caller FROM queue
        WHERE is_ahead = 1 AND id IN (SELECT id FROM holds WHERE tag IN (VALUES {rows}))
        ORDER BY id DESC LIMIT 1000";
    let tags = place.tags.values.iter().map(|tag| values![*tag]).collect();
    writes.extend(structs(&run_for_rows(on, with_its_tags, tags).await?)?);

    writes.sort_by_key(|write| std::cmp::Reverse(write.id));
    writes.dedup();
    Ok(writes)
}

/// Invalidates the scopes that the write was queued with, and `more`.
pub async fn invalidate_again(on: &mut Connection, id: QueueId, more: &[Scope]) -> Result<()> {
    let mut scopes = scopes_of(on, id).await?;
    scopes.extend_from_slice(more);
    scopes.sort();
    scopes.dedup();
    log_change(on, &scopes).await
}

/// Invalidates for a write that enters or leaves the queue. A change is logged even without scopes,
/// because processes look at the queues only after a change.
pub async fn log_change(on: &mut Connection, scopes: &[Scope]) -> Result<()> {
    if scopes.is_empty() {
        append(on, None, &[]).await?;
    }
    invalidate(on, scopes).await?;
    Ok(())
}

async fn scopes_of(on: &mut Connection, id: QueueId) -> Result<Vec<Scope>> {
    let sql = "SELECT service, operation, scheme, tag FROM holds WHERE id = $1 ORDER BY tag";
    // The keys have empty tag lists, which are filled in below.
    let mut tags_by_scope: BTreeMap<Scope, Vec<Tag>> = BTreeMap::new();
    for row in all::<HoldRow>(on, sql, values![id]).await? {
        let scheme = u32::try_from(row.scheme).ok();
        let scope = Scope {
            service: row.service,
            operation: Some(row.operation).filter(|name| !name.is_empty()),
            tags: scheme.map(|scheme| Tags {
                scheme,
                values: Vec::new(),
            }),
        };
        tags_by_scope.entry(scope).or_default().extend(row.tag);
    }
    let mut scopes = Vec::new();
    for (mut scope, values) in tags_by_scope {
        if let Some(tags) = &mut scope.tags {
            tags.values = values;
        }
        scopes.push(scope);
    }
    Ok(scopes)
}
