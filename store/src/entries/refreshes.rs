//! When entries are to be refreshed, and which process refreshes them.

use jiff::{SignedDuration, Timestamp};

use crate::database::pools::Database;
use crate::database::sql::{all, run_for_rows, scalar, scalars, structs};
use crate::database::value::values;
use crate::entries::used_entry::{RefreshState, UsedEntry};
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

pub struct Rescheduled {
    pub entry: UsedEntry,
    /// `None` if it is not to be refreshed.
    pub due: Option<Due>,
}

/// The entries of a service that are active or left out, or a sample of them.
pub struct RefreshSample {
    pub entries: Vec<UsedEntry>,
    /// How many entries each of these stands for.
    pub scale: f64,
}

impl RefreshSample {
    /// What reports and the daemon ask for, so that their figures agree.
    pub const USUAL_SIZE: u64 = 20_000;
}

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
    ) -> Result<Vec<UsedEntry>> {
        let sql = "
            SELECT * FROM entries_with_uses WHERE digest IN (
                SELECT digest FROM (
                    SELECT digest, ready_at, due_at FROM entries
                    WHERE service = $1 AND due_at IS NOT NULL AND cold = 0
                    ORDER BY due_at LIMIT $3
                ) AS next
                WHERE ready_at <= $2 ORDER BY due_at LIMIT $4
            ) ORDER BY due_at";
        all(&self.0.readers, sql, values![service, now, lookahead, most]).await
    }

    /// Of these entries, those that are active and may be refreshed `now`.
    pub async fn ready_among(&self, digests: &[Digest], now: Timestamp) -> Result<Vec<UsedEntry>> {
        let sql = "
            WITH asked (key, now) AS (VALUES {rows})
            SELECT entries_with_uses.* FROM asked JOIN entries_with_uses ON digest = key
            WHERE cold = 0 AND ready_at <= now";
        let rows = digests.iter().map(|digest| values![*digest, now]).collect();
        let mut connection = self.0.reader().await?;
        structs(&run_for_rows(&mut connection, sql, rows).await?)
    }

    /// Has all of them if they are no more than `size`, and otherwise about that many.
    pub async fn sample(&self, service: &str, size: u64) -> Result<RefreshSample> {
        let sql = "
            SELECT (SELECT COUNT(*) FROM entries
                    WHERE service = $1 AND due_at IS NOT NULL AND cold = 0)
                 + (SELECT COUNT(*) FROM entries WHERE service = $1 AND cold = 2)";
        let count: u64 = scalar(&self.0.readers, sql, values![service]).await?;
        let scale = (count as f64 / size as f64).max(1.0);
        let last_digest = ((u128::MAX as f64 / scale) as u128).to_be_bytes();
        let sql = "
            SELECT * FROM entries_with_uses WHERE digest IN (
                SELECT digest FROM entries
                WHERE service = $1 AND due_at IS NOT NULL AND cold = 0 AND digest <= $2
                UNION ALL
                SELECT digest FROM entries WHERE service = $1 AND cold = 2 AND digest <= $2
            )";
        let entries = all(&self.0.readers, sql, values![service, last_digest]).await?;
        Ok(RefreshSample { entries, scale })
    }

    /// Leases the entries that nobody has claimed or replaced since they were listed, and returns
    /// their digests.
    pub async fn claim(&self, entries: &[UsedEntry], until: Timestamp) -> Result<Vec<Digest>> {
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
        if entries.is_empty() {
            return Ok(());
        }
        let sql = "
            WITH new (digest, fetched_at, ready_at, due_at, failures) AS (VALUES {rows})
            UPDATE entries SET ready_at = new.ready_at, due_at = new.due_at, failures = new.failures
            FROM new WHERE entries.digest = new.digest AND entries.fetched_at = new.fetched_at";
        let row = |Rescheduled { entry, due }: &Rescheduled| {
            let ready_at = due.map(|due| due.ready_at);
            let due_at = due.map(|due| due.at);
            values![
                entry.digest,
                entry.times.fetched_at,
                ready_at,
                due_at,
                entry.failures
            ]
        };
        let mut writing = self.0.begin().await?;
        run_for_rows(&mut writing, sql, entries.iter().map(row).collect()).await?;
        writing.commit().await
    }

    /// An entry that was used since it was listed is left alone.
    pub async fn set_state(&self, entries: &[UsedEntry], state: RefreshState) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let sql = "
            WITH seen (digest, used_at, cold) AS (VALUES {rows})
            UPDATE entries SET cold = seen.cold FROM seen
            WHERE entries.digest = seen.digest AND entries.used_at = seen.used_at";
        let rows = entries
            .iter()
            .map(|entry| values![entry.digest, entry.used_at, state as i64]);
        let mut writing = self.0.begin().await?;
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        writing.commit().await
    }
}
