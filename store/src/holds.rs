//! The reads that queued writes hold back.

use std::collections::BTreeMap;

use sqlx::AnyConnection;

use crate::sql::{all, array, for_rows, run_for_rows, values};
use crate::{Place, Result, Scope, Store, Tags};

const WITHOUT_TAGS: i64 = -1;

/// A queued write that affects a read.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Awaited {
    pub id: i64,
    pub service: String,
    pub caller: [u8; 32],
}

impl Store {
    /// The newest first. Of very many, only the newest are given.
    pub async fn awaited(&self, place: Place<'_>) -> Result<Vec<Awaited>> {
        let mut connection = self.readers.acquire().await?;
        let sql = "SELECT id, service, caller FROM queue WHERE is_ahead = 1 AND id IN (
                       SELECT id FROM holds WHERE service = $1 AND operation IN ('', $2) AND scheme < $3 UNION ALL
                       SELECT id FROM holds WHERE service = $1 AND operation = $2 AND scheme > $3
                   ) ORDER BY id DESC LIMIT 1000";
        let mut rows: Vec<(i64, String, Vec<u8>)> = all(
            &mut *connection,
            sql,
            values![place.service, place.operation, place.tags.scheme],
        )
        .await?;
        let sql = "SELECT id, service, caller FROM queue WHERE is_ahead = 1
                   AND id IN (SELECT id FROM holds WHERE tag IN (VALUES {rows})) ORDER BY id DESC LIMIT 1000";
        rows.extend(
            for_rows(
                &mut connection,
                sql,
                place.tags.values.iter().map(|tag| values![*tag]).collect(),
            )
            .await?,
        );
        rows.sort_by(|a, b| b.cmp(a));
        rows.dedup();
        Ok(rows
            .into_iter()
            .map(|(id, service, caller)| Awaited {
                id,
                service,
                caller: array(&caller),
            })
            .collect())
    }
}

pub(crate) async fn add(on: &mut AnyConnection, id: i64, scopes: &[Scope]) -> Result<()> {
    let mut rows = Vec::new();
    for Scope {
        service,
        operation,
        tags,
    } in scopes
    {
        let row = |scheme: i64, tag: Option<Vec<u8>>| {
            values![id, service, operation.as_deref().unwrap_or(""), scheme, tag]
        };
        match tags {
            Some(tags) => rows.extend(
                tags.values
                    .iter()
                    .map(|tag| row(tags.scheme.into(), Some(tag.to_vec()))),
            ),
            None => rows.push(row(WITHOUT_TAGS, None)),
        }
    }
    run_for_rows(
        on,
        "INSERT INTO holds (id, service, operation, scheme, tag) VALUES {rows}",
        rows,
    )
    .await
}

pub(crate) async fn scopes(on: &mut AnyConnection, id: i64) -> Result<Vec<Scope>> {
    let sql = "SELECT service, operation, scheme, tag FROM holds WHERE id = $1 ORDER BY tag";
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (service, operation, scheme, tag) in
        all::<(String, String, i64, Option<Vec<u8>>)>(on, sql, values![id]).await?
    {
        groups
            .entry((service, operation, scheme))
            .or_default()
            .extend(tag.map(|tag| array::<16>(&tag)));
    }
    let scopes = groups
        .into_iter()
        .map(|((service, operation, scheme), values)| Scope {
            service,
            operation: Some(operation).filter(|name| !name.is_empty()),
            tags: u32::try_from(scheme)
                .ok()
                .map(|scheme| Tags { scheme, values }),
        });
    Ok(scopes.collect())
}
