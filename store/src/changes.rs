//! The change log. Every removal goes through it, and every process follows it.

use sqlx::{Any, AnyConnection, Executor};

use crate::sql::{all, arrays, for_rows, one, run, run_for_rows, values};
use crate::{Digest, Place, Result, Scope, Store};

/// A follower that falls further behind than this forgets everything.
const KEPT_CHANGES: i64 = 20_000;

/// A place in the change log. It is the version that stores are conditional on.
pub type Position = i64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    pub position: Position,
    pub scope: Option<Scope>,
    /// Entries that were removed or replaced. A scope without tags does not list them.
    pub digests: Vec<Digest>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Log {
    Changes(Vec<Change>),
    /// The position asked for is no longer in the log.
    MovedOn,
}

impl Change {
    pub fn covers(&self, digest: &Digest, place: Place<'_>) -> bool {
        self.digests.contains(digest) || self.scope.as_ref().is_some_and(|scope| scope.covers(place))
    }
}

impl Store {
    pub async fn position(&self) -> Result<Position> {
        Ok(one::<(i64,)>(&self.readers, "SELECT MAX(position) FROM changes", values![]).await?.0)
    }

    pub async fn changes_after(&self, position: Position) -> Result<Log> {
        read(&self.readers, position).await
    }

    /// Returns the number of entries that it removed.
    pub async fn purge(&self, scopes: &[Scope]) -> Result<u64> {
        let mut writing = self.begin_durable().await?;
        let removed = invalidate(&mut writing, scopes).await?;
        writing.commit().await?;
        Ok(removed)
    }

    pub async fn remove(&self, digests: &[Digest]) -> Result<()> {
        let mut writing = self.begin().await?;
        let rows = digests.iter().map(|digest| values![*digest]).collect();
        run_for_rows(&mut writing, "DELETE FROM entries WHERE digest IN (VALUES {rows})", rows).await?;
        append(&mut writing, None, digests).await?;
        Ok(writing.commit().await?)
    }
}

pub(crate) async fn read(on: impl Executor<'_, Database = Any>, after: Position) -> Result<Log> {
    type ChangeRow = (i64, Option<String>, Option<String>, Option<Vec<u8>>, Option<Vec<u8>>);
    let sql = "SELECT position, service, operation, tags, CASE WHEN position > $1 THEN digests END
               FROM changes WHERE position >= $1 ORDER BY position";
    let mut rows = all::<ChangeRow>(on, sql, values![after]).await?.into_iter();
    if rows.next().is_none_or(|first| first.0 != after) {
        return Ok(Log::MovedOn);
    }
    let changes = rows.map(|(position, service, operation, tags, digests)| Change {
        position,
        scope: Scope::from_row((service, operation, tags)),
        digests: digests.as_deref().map(arrays).unwrap_or_default(),
    });
    Ok(Log::Changes(changes.collect()))
}

pub(crate) async fn invalidate(on: &mut AnyConnection, scopes: &[Scope]) -> Result<u64> {
    let mut removed = 0;
    for scope in scopes {
        let mut digests = Vec::new();
        removed += match (&scope.operation, &scope.tags) {
            (Some(operation), Some(tags)) => {
                let sql = "DELETE FROM entries WHERE id IN (SELECT id FROM tags WHERE tag IN (VALUES {rows}))
                           RETURNING digest";
                let mut found =
                    for_rows::<(Vec<u8>,)>(on, sql, tags.values.iter().map(|tag| values![*tag]).collect()).await?;
                // Two ranges can use the index, where `<>` would visit all of the operation's entries.
                let sql = "DELETE FROM entries WHERE id IN (
                               SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme < $3 UNION ALL
                               SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme > $3
                           ) RETURNING digest";
                found.extend(all(&mut *on, sql, values![&scope.service, operation, tags.scheme]).await?);
                digests.extend(found.iter().flat_map(|(digest,)| arrays(digest)));
                digests.len() as u64
            }
            (Some(operation), None) => {
                let sql = "DELETE FROM entries WHERE service = $1 AND operation = $2";
                run(&mut *on, sql, values![&scope.service, operation]).await?
            }
            (None, _) => run(&mut *on, "DELETE FROM entries WHERE service = $1", values![&scope.service]).await?,
        };
        append(on, Some(scope), &digests).await?;
    }
    Ok(removed)
}

pub(crate) async fn append(on: &mut AnyConnection, scope: Option<&Scope>, digests: &[Digest]) -> Result<()> {
    let sql = "INSERT INTO changes (position, service, operation, tags, digests)
               SELECT MAX(position) + 1, $1, $2, $3, $4 FROM changes RETURNING position";
    let (service, operation) = (scope.map(|scope| &*scope.service), scope.and_then(|scope| scope.operation.as_deref()));
    let values = values![service, operation, scope.and_then(Scope::packed_tags), digests.concat()];
    let (position,): (i64,) = one(&mut *on, sql, values).await?;
    if position % 100 == 0 {
        run(on, "DELETE FROM changes WHERE position < $1", values![position - KEPT_CHANGES]).await?;
    }
    Ok(())
}
