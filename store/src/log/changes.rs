//! Reads the change log, and appends to it.

use crate::database::connection::Connection;
use crate::database::row::{FromRow, Row};
use crate::database::sql::{Target, all, run, scalar};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::{Digest, Position};
use crate::model::scope::{Place, Scope, Tags};

/// A process that falls further behind than this forgets every entry in its memory.
const KEPT_CHANGES: i64 = 20_000;
const TRIM_EVERY: i64 = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    pub position: Position,
    pub scope: Option<Scope>,
    /// Entries that were removed or replaced. A scope without tags does not list them.
    pub digests: Vec<Digest>,
}

/// What the log holds after a position.
#[derive(Debug, PartialEq, Eq)]
pub enum ChangesSince {
    Known(Vec<Change>),
    /// The position is no longer in the log.
    Unknown,
}

impl Change {
    pub fn covers(&self, digest: &Digest, place: Place<'_>) -> bool {
        self.digests.contains(digest)
            || self.scope.as_ref().is_some_and(|scope| scope.covers(place))
    }
}

impl FromRow for Change {
    fn from_row(row: &Row) -> Result<Self> {
        let digests: Option<Vec<u8>> = row.get("digests")?;
        Ok(Self {
            position: row.get("position")?,
            scope: row.scope()?,
            digests: digests.unwrap_or_default().as_chunks().0.to_vec(),
        })
    }
}

pub async fn changes_since(on: impl Into<Target<'_>>, position: Position) -> Result<ChangesSince> {
    // The row at `position` itself is read only to show that none after it has been trimmed.
    let sql = "
        SELECT position, service, operation, tags,
               CASE WHEN position > $1 THEN digests END AS digests
        FROM changes WHERE position >= $1 ORDER BY position";
    let mut changes = all::<Change>(on, sql, values![position]).await?.into_iter();
    match changes.next() {
        Some(first) if first.position == position => Ok(ChangesSince::Known(changes.collect())),
        _ => Ok(ChangesSince::Unknown),
    }
}

pub async fn append(
    on: &mut Connection,
    scope: Option<&Scope>,
    digests: &[Digest],
) -> Result<Position> {
    let service = scope.map(|scope| scope.service.as_str());
    let operation = scope.and_then(|scope| scope.operation.as_deref());
    let tags = scope.and_then(|scope| scope.tags.as_ref()).map(Tags::pack);
    let sql = "
        INSERT INTO changes (position, service, operation, tags, digests)
        SELECT MAX(position) + 1, $1, $2, $3, $4 FROM changes RETURNING position";
    let values = values![service, operation, tags, digests.concat()];
    let position: Position = scalar(&mut *on, sql, values).await?;
    if position % TRIM_EVERY == 0 {
        let sql = "DELETE FROM changes WHERE position < $1";
        run(on, sql, values![position - KEPT_CHANGES]).await?;
    }
    Ok(position)
}
