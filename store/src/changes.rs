//! The change log. Every removal goes through it, and every process follows it.

use sqlx::{Any, AnyConnection, Executor};

use crate::sql::{all, arrays, for_rows, one, run, run_for_rows, values};
use crate::{Digest, Place, Result, Scope, Store};

/// A follower that falls further behind than this forgets everything.
const KEPT_CHANGES: i64 = 20_000;

/// An invalidation of more entries than this leaves a mark, so that no write waits for their removal.
const REMOVED_AT_ONCE: u64 = 256;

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
        self.digests.contains(digest)
            || self.scope.as_ref().is_some_and(|scope| scope.covers(place))
    }
}

impl Store {
    pub async fn position(&self) -> Result<Position> {
        Ok(one::<(i64,)>(
            &self.readers,
            "SELECT MAX(position) FROM changes",
            values![],
        )
        .await?
        .0)
    }

    pub async fn changes_after(&self, position: Position) -> Result<Log> {
        read(&self.follower, position).await
    }

    /// Returns the number of entries that it removed.
    pub async fn purge(&self, scopes: &[Scope]) -> Result<u64> {
        let mut writing = self.begin_durable().await?;
        let mut removed = invalidate(&mut writing, scopes).await?;
        writing.commit().await?;
        while let Some(swept) = self.sweep().await? {
            removed += swept;
        }
        Ok(removed)
    }

    /// Removes some of the entries that a mark has invalidated. `None` if there is no mark.
    pub async fn sweep(&self) -> Result<Option<u64>> {
        let sql = "SELECT service, operation, position FROM marks LIMIT 1";
        let Some((service, operation, position)) =
            all::<(String, String, i64)>(&self.readers, sql, values![])
                .await?
                .pop()
        else {
            return Ok(None);
        };
        let mut writing = self.begin().await?;
        let removed = remove_some(&mut writing, &service, &operation, position).await?;
        if removed < REMOVED_AT_ONCE {
            let sql = "DELETE FROM marks WHERE service = $1 AND operation = $2 AND position = $3";
            run(&mut *writing, sql, values![&service, &operation, position]).await?;
        }
        writing.commit().await?;
        Ok(Some(removed))
    }

    pub async fn remove(&self, digests: &[Digest]) -> Result<()> {
        let mut writing = self.begin().await?;
        let rows = digests.iter().map(|digest| values![*digest]).collect();
        run_for_rows(
            &mut writing,
            "DELETE FROM entries WHERE digest IN (VALUES {rows})",
            rows,
        )
        .await?;
        append(&mut writing, None, digests).await?;
        Ok(writing.commit().await?)
    }
}

pub(crate) async fn read(on: impl Executor<'_, Database = Any>, after: Position) -> Result<Log> {
    type ChangeRow = (
        i64,
        Option<String>,
        Option<String>,
        Option<Vec<u8>>,
        Option<Vec<u8>>,
    );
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
        if let (Some(operation), Some(tags)) = (&scope.operation, &scope.tags) {
            let sql =
                "DELETE FROM entries WHERE id IN (SELECT id FROM tags WHERE tag IN (VALUES {rows}))
                           RETURNING digest";
            let mut found = for_rows::<(Vec<u8>,)>(
                on,
                sql,
                tags.values.iter().map(|tag| values![*tag]).collect(),
            )
            .await?;
            // Two ranges can use the index, where `<>` would visit all of the operation's entries.
            let sql = "DELETE FROM entries WHERE id IN (
                               SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme < $3 UNION ALL
                               SELECT id FROM entries WHERE service = $1 AND operation = $2 AND scheme > $3
                           ) RETURNING digest";
            found.extend(
                all(
                    &mut *on,
                    sql,
                    values![&scope.service, operation, tags.scheme],
                )
                .await?,
            );
            append(
                on,
                Some(scope),
                &found
                    .iter()
                    .flat_map(|(digest,)| arrays(digest))
                    .collect::<Vec<_>>(),
            )
            .await?;
            removed += found.len() as u64;
            continue;
        }
        let (position, operation) = (
            append(on, Some(scope), &[]).await?,
            scope.operation.as_deref().unwrap_or_default(),
        );
        let some = remove_some(on, &scope.service, operation, position).await?;
        if some == REMOVED_AT_ONCE {
            let sql = "INSERT INTO marks (service, operation, position) VALUES ($1, $2, $3)
                       ON CONFLICT (service, operation) DO UPDATE SET position = excluded.position";
            run(&mut *on, sql, values![&scope.service, operation, position]).await?;
        }
        removed += some;
    }
    Ok(removed)
}

/// Of the entries from before `position`. An empty `operation` is all.
async fn remove_some(
    on: &mut AnyConnection,
    service: &str,
    operation: &str,
    position: Position,
) -> Result<u64> {
    let sql = match operation {
        "" => {
            "DELETE FROM entries WHERE id IN (SELECT id FROM entries WHERE service = $1 AND operation >= $2 AND position < $3 LIMIT $4)"
        }
        _ => {
            "DELETE FROM entries WHERE id IN (SELECT id FROM entries WHERE service = $1 AND operation = $2 AND position < $3 LIMIT $4)"
        }
    };
    run(
        on,
        sql,
        values![service, operation, position, REMOVED_AT_ONCE],
    )
    .await
}

pub(crate) async fn append(
    on: &mut AnyConnection,
    scope: Option<&Scope>,
    digests: &[Digest],
) -> Result<Position> {
    let sql = "INSERT INTO changes (position, service, operation, tags, digests)
               SELECT MAX(position) + 1, $1, $2, $3, $4 FROM changes RETURNING position";
    let (service, operation) = (
        scope.map(|scope| &*scope.service),
        scope.and_then(|scope| scope.operation.as_deref()),
    );
    let values = values![
        service,
        operation,
        scope.and_then(Scope::packed_tags),
        digests.concat()
    ];
    let (position,): (i64,) = one(&mut *on, sql, values).await?;
    if position % 100 == 0 {
        run(
            on,
            "DELETE FROM changes WHERE position < $1",
            values![position - KEPT_CHANGES],
        )
        .await?;
    }
    Ok(position)
}
