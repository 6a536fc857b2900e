//! The uses of each key, and of each operation. Their content is packed by the cache.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, rows, run, run_for_rows, scalar, scalars, structs};
use crate::database::value::{Value, values};
use crate::forget;
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::stats::evidence::OperationName;

const FIND_KEYS: &str =
    "SELECT digest, used_at, history FROM key_uses WHERE digest IN (VALUES {rows})";

#[derive(Clone)]
pub struct UseTable(pub(crate) Database);

pub struct KeyUses {
    pub digest: Digest,
    pub used_at: Timestamp,
    pub history: Vec<u8>,
}

pub struct OperationUses {
    pub service: String,
    pub operation: String,
    pub content: Vec<u8>,
}

/// What is stored of one operation, and of some of its keys.
pub struct StoredUses {
    /// Empty for a new operation.
    pub operation: Vec<u8>,
    pub keys: Vec<KeyUses>,
}

from_columns!(KeyUses {
    digest,
    used_at,
    history
});
from_columns!(OperationUses {
    service,
    operation,
    content
});

impl UseTable {
    /// Stores what `change` makes of the operation and these keys, with no other process in between.
    pub async fn update(
        &self,
        name: &OperationName,
        digests: &[Digest],
        now: Timestamp,
        change: impl FnOnce(StoredUses) -> StoredUses,
    ) -> Result<()> {
        let OperationName { service, operation } = name;
        let mut writing = self.0.begin().await?;
        let sql = "SELECT content FROM operation_uses WHERE service = $1 AND operation = $2";
        let content = rows(&mut *writing, sql, values![service, operation]).await?;
        let keys = run_for_rows(&mut writing, FIND_KEYS, digest_rows(digests)).await?;
        let changed = change(StoredUses {
            operation: scalars(&content)?.pop().unwrap_or_default(),
            keys: structs(&keys)?,
        });

        let sql = "
            INSERT INTO operation_uses (service, operation, at, content) VALUES ($1, $2, $3, $4)
            ON CONFLICT (service, operation) DO UPDATE SET
                at = excluded.at, content = excluded.content";
        let row = values![service, operation, now, changed.operation];
        run(&mut *writing, sql, row).await?;
        let sql = "
            INSERT INTO key_uses (digest, service, operation, used_at, history) VALUES {rows}
            ON CONFLICT (digest) DO UPDATE SET
                used_at = excluded.used_at, history = excluded.history";
        let row = |key: KeyUses| values![key.digest, service, operation, key.used_at, key.history];
        let key_rows = changed.keys.into_iter().map(row).collect();
        run_for_rows(&mut writing, sql, key_rows).await?;
        writing.commit().await
    }

    pub async fn of_keys(&self, digests: &[Digest]) -> Result<Vec<KeyUses>> {
        let mut connection = self.0.reader().await?;
        structs(&run_for_rows(&mut connection, FIND_KEYS, digest_rows(digests)).await?)
    }

    /// Of one service's operations, or of all.
    pub async fn of_operations(&self, service: Option<&str>) -> Result<Vec<OperationUses>> {
        let sql = "
            SELECT service, operation, content FROM operation_uses
            WHERE service = COALESCE($1, service)";
        all(&self.0.readers, sql, values![service]).await
    }

    pub async fn count_keys(&self) -> Result<u64> {
        scalar(&self.0.readers, "SELECT COUNT(*) FROM key_uses", values![]).await
    }

    /// Forgets the keys that were asked for longest ago, among those that neither have an entry nor
    /// are expected.
    pub async fn forget_oldest_keys(&self, count: u64) -> Result<()> {
        let sql = "
            SELECT digest FROM key_uses
            WHERE NOT EXISTS (SELECT 1 FROM entries WHERE entries.digest = key_uses.digest)
              AND NOT EXISTS (SELECT 1 FROM expected_reads WHERE expected_reads.digest = key_uses.digest)
            ORDER BY used_at LIMIT $1";
        let oldest: Vec<Digest> = scalars(&rows(&self.0.readers, sql, values![count]).await?)?;
        forget::uses_of_keys(&self.0, &oldest).await
    }

    pub async fn forget_operations_unused_since(&self, time: Timestamp) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "DELETE FROM operation_uses WHERE at < $1";
        run(&mut *writing, sql, values![time]).await?;
        writing.commit().await
    }
}

fn digest_rows(digests: &[Digest]) -> Vec<Vec<Value>> {
    digests.iter().map(|digest| values![*digest]).collect()
}
