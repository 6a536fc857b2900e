//! When entries are to be refreshed, and which process refreshes them.

use jiff::{SignedDuration, Timestamp};

use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, run_for_rows, scalar, scalars};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::Digest;

const CLAIM_ON_POSTGRES: &str = "
    WITH seen (digest, due_at, lease) AS (VALUES {rows}),
    free AS (
        SELECT id, lease FROM entries JOIN seen USING (digest, due_at)
        FOR UPDATE OF entries SKIP LOCKED
    )
    UPDATE entries SET ready_at = lease, due_at = lease FROM free WHERE entries.id = free.id
    RETURNING digest";

const CLAIM_ON_SQLITE: &str = "
    WITH seen (digest, due_at, lease) AS (VALUES {rows})
    UPDATE entries SET ready_at = seen.lease, due_at = seen.lease FROM seen
    WHERE entries.digest = seen.digest AND entries.due_at = seen.due_at
    RETURNING entries.digest";

#[derive(Clone)]
pub struct Refreshes(pub(crate) Database);

/// A refresh may start from `ready_at`, and should have started by `at`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Due {
    pub ready_at: Timestamp,
    pub at: Timestamp,
}

#[derive(Debug, Clone)]
pub struct DueEntry {
    pub digest: Digest,
    pub operation: String,
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
    pub used_at: Timestamp,
    pub due_at: Timestamp,
    /// How many of its refreshes have failed in a row.
    pub failures: u32,
}

pub struct Rescheduled {
    pub entry: DueEntry,
    /// `None` if it is not to be refreshed.
    pub due: Option<Due>,
}

from_columns!(DueEntry {
    digest,
    operation,
    asked_at,
    fetched_at,
    used_at,
    due_at,
    failures
});

impl Due {
    pub fn exactly(at: Timestamp) -> Self {
        Self { ready_at: at, at }
    }
}

impl Refreshes {
    /// The latest time to start on a service's next `lookahead` entries, if each is to be on time
    /// with `gap` between two calls.
    pub async fn latest_start(
        &self,
        service: &str,
        gap: SignedDuration,
        now: Timestamp,
        lookahead: u64,
    ) -> Result<Option<Timestamp>> {
        let sql = "
            SELECT MIN(CASE WHEN ready_at <= $2 THEN due_at - (place - 1) * $3 ELSE due_at END)
            FROM (
                SELECT due_at, ready_at,
                       ROW_NUMBER() OVER (PARTITION BY ready_at <= $2 ORDER BY due_at) AS place
                FROM (
                    SELECT due_at, ready_at FROM entries
                    WHERE service = $1 AND due_at IS NOT NULL AND cold = 0
                    ORDER BY due_at LIMIT $4
                ) AS next
            ) AS placed";
        scalar(&self.0.readers, sql, values![service, now, gap, lookahead]).await
    }

    /// When the first of the next `lookahead` entries that are not ready `now` will be.
    pub async fn next_ready_at(
        &self,
        service: &str,
        now: Timestamp,
        lookahead: u64,
    ) -> Result<Option<Timestamp>> {
        let sql = "
            SELECT MIN(ready_at) FROM (
                SELECT ready_at FROM entries WHERE service = $1 AND due_at IS NOT NULL AND cold = 0
                ORDER BY due_at LIMIT $3
            ) AS next
            WHERE ready_at > $2";
        scalar(&self.0.readers, sql, values![service, now, lookahead]).await
    }

    /// Of the next `lookahead` entries, the first `most` that may be refreshed `now`. They come in
    /// the order of their due times.
    pub async fn ready(
        &self,
        service: &str,
        now: Timestamp,
        lookahead: u64,
        most: u64,
    ) -> Result<Vec<DueEntry>> {
        let sql = "
            SELECT digest, operation, asked_at, fetched_at, used_at, due_at, failures FROM (
                SELECT * FROM entries WHERE service = $1 AND due_at IS NOT NULL AND cold = 0
                ORDER BY due_at LIMIT $3
            ) AS next
            WHERE ready_at <= $2 ORDER BY due_at LIMIT $4";
        all(&self.0.readers, sql, values![service, now, lookahead, most]).await
    }

    /// Leases the entries that nobody has claimed or replaced since they were listed, and returns
    /// their digests.
    pub async fn claim(&self, entries: &[DueEntry], until: Timestamp) -> Result<Vec<Digest>> {
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        let (sql, mut writing) = if self.0.is_shared() {
            (CLAIM_ON_POSTGRES, self.0.begin_without_writer_lock().await?)
        } else {
            (CLAIM_ON_SQLITE, self.0.begin().await?)
        };
        let rows = entries
            .iter()
            .map(|entry| values![entry.digest, entry.due_at, until]);
        let claimed = run_for_rows(&mut writing, sql, rows.collect()).await?;
        writing.commit().await?;
        scalars(&claimed)
    }

    /// Stores each entry's new due time and its count of failures. One that was replaced meanwhile
    /// is left alone.
    pub async fn reschedule(&self, entries: &[Rescheduled]) -> Result<()> {
        let sql = "
            WITH new (digest, fetched_at, ready_at, due_at, failures) AS (VALUES {rows})
            UPDATE entries SET ready_at = new.ready_at, due_at = new.due_at, failures = new.failures
            FROM new WHERE entries.digest = new.digest AND entries.fetched_at = new.fetched_at";
        let row = |Rescheduled { entry, due }: &Rescheduled| {
            let ready_at = due.map(|due| due.ready_at);
            let due_at = due.map(|due| due.at);
            values![
                entry.digest,
                entry.fetched_at,
                ready_at,
                due_at,
                entry.failures
            ]
        };
        let mut writing = self.0.begin().await?;
        run_for_rows(&mut writing, sql, entries.iter().map(row).collect()).await?;
        writing.commit().await
    }

    /// Stops refreshing entries until their next use. One that was used meanwhile is left alone.
    pub async fn suspend(&self, entries: &[DueEntry]) -> Result<()> {
        let sql = "
            WITH seen (digest, used_at) AS (VALUES {rows})
            UPDATE entries SET cold = 1 FROM seen
            WHERE entries.digest = seen.digest AND entries.used_at = seen.used_at";
        let rows = entries
            .iter()
            .map(|entry| values![entry.digest, entry.used_at]);
        let mut writing = self.0.begin().await?;
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        writing.commit().await
    }
}
