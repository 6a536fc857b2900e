//! Reads that have a rhythm, and when each is to be fetched next.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::row::{FromRow, Row};
use crate::database::sql::{all, run, scalar};
use crate::database::value::values;
use crate::entries::lookup::StoredRequest;
use crate::entries::refreshes::Due;
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::times::Times;
use crate::stats::evidence::OperationName;
use crate::worth::uses::KeyUses;

#[derive(Clone)]
pub struct ExpectedTable(pub(crate) Database);

/// The next fetch of an expected read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EarlyFetch {
    /// When its caller is expected, at the earliest.
    pub expected_at: Timestamp,
    /// That one such fetch spares the caller a wait.
    pub likelihood: f64,
    pub due: Due,
}

pub struct ExpectedRead {
    pub operation: String,
    pub uses: KeyUses,
    pub fetch: EarlyFetch,
    /// How many of its fetches have failed in a row.
    pub failures: u32,
    /// Of its entry, if it has one.
    pub entry: Option<Times>,
}

impl FromRow for ExpectedRead {
    fn from_row(row: &Row) -> Result<Self> {
        let entry = match row.get::<Option<Timestamp>>("fetched_at")? {
            Some(_) => Some(row.times()?),
            None => None,
        };
        Ok(Self {
            operation: row.get("operation")?,
            uses: KeyUses::from_row(row)?,
            fetch: EarlyFetch {
                expected_at: row.get("expected_at")?,
                likelihood: row.get("likelihood")?,
                due: Due {
                    ready_at: row.get("ready_at")?,
                    at: row.get("due_at")?,
                },
            },
            failures: row.get("failures")?,
            entry,
        })
    }
}

impl ExpectedTable {
    /// Stores nothing if the key has been purged meanwhile.
    pub async fn put(
        &self,
        name: &OperationName,
        digest: Digest,
        stored: StoredRequest,
        fetch: EarlyFetch,
    ) -> Result<()> {
        let sql = "
            INSERT INTO expected_reads (digest, service, operation, expected_at, likelihood,
                                        ready_at, due_at, proof, request)
            SELECT digest, $2, $3, $4, $5, $6, $7, $8, $9 FROM key_uses WHERE digest = $1
            ON CONFLICT (digest) DO UPDATE SET
                expected_at = excluded.expected_at, likelihood = excluded.likelihood,
                ready_at = excluded.ready_at, due_at = excluded.due_at, failures = 0,
                proof = excluded.proof, request = excluded.request";
        let row = values![
            digest,
            &name.service,
            &name.operation,
            fetch.expected_at,
            fetch.likelihood,
            fetch.due.ready_at,
            fetch.due.at,
            stored.proof,
            stored.request
        ];
        let mut writing = self.0.begin().await?;
        run(&mut *writing, sql, row).await?;
        writing.commit().await
    }

    /// The first `most` that are ready by this time, in the order of their due times.
    pub async fn ready_by(
        &self,
        service: &str,
        time: Timestamp,
        most: u64,
    ) -> Result<Vec<ExpectedRead>> {
        let sql = "
            SELECT digest, expected.operation, key_uses.used_at, history, expected_at, likelihood,
                   expected.ready_at, expected.due_at, expected.failures,
                   asked_at, fetched_at, stated_until, stated_age
            FROM (
                SELECT digest, operation, expected_at, likelihood, ready_at, due_at, failures
                FROM expected_reads WHERE service = $1 ORDER BY due_at LIMIT $3
            ) AS expected
            JOIN key_uses USING (digest) LEFT JOIN live_entries USING (digest)
            WHERE expected.ready_at <= $2 ORDER BY expected.due_at";
        all(&self.0.readers, sql, values![service, time, most]).await
    }

    /// When the first of the next `most` is ready.
    pub async fn first_ready_at(&self, service: &str, most: u64) -> Result<Option<Timestamp>> {
        let sql = "
            SELECT MIN(ready_at) FROM (
                SELECT ready_at FROM expected_reads WHERE service = $1 ORDER BY due_at LIMIT $2
            ) AS next";
        scalar(&self.0.readers, sql, values![service, most]).await
    }

    /// Changes nothing, and returns false, if another process has changed it since it was listed.
    pub async fn reschedule(&self, read: &ExpectedRead, fetch: EarlyFetch) -> Result<bool> {
        let sql = "
            UPDATE expected_reads
            SET expected_at = $3, likelihood = $4, ready_at = $5, due_at = $6, failures = $7
            WHERE digest = $1 AND due_at = $2";
        let row = values![
            read.uses.digest,
            read.fetch.due.at,
            fetch.expected_at,
            fetch.likelihood,
            fetch.due.ready_at,
            fetch.due.at,
            read.failures
        ];
        let mut writing = self.0.begin().await?;
        let changed = run(&mut *writing, sql, row).await?;
        writing.commit().await?;
        Ok(changed > 0)
    }

    pub async fn remove(&self, digest: Digest) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "DELETE FROM expected_reads WHERE digest = $1";
        run(&mut *writing, sql, values![digest]).await?;
        writing.commit().await
    }

    /// Removes the least likely ones, if their requests take more than `bytes`.
    pub async fn trim_to(&self, bytes: u64) -> Result<()> {
        let sql = "
            DELETE FROM expected_reads WHERE digest IN (
                SELECT digest FROM (
                    SELECT digest, SUM(LENGTH(request)) OVER (ORDER BY likelihood DESC, digest) AS total
                    FROM expected_reads
                ) AS summed
                WHERE total > $1
            )";
        let mut writing = self.0.begin().await?;
        run(&mut *writing, sql, values![bytes]).await?;
        writing.commit().await
    }
}
