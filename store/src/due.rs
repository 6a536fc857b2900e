//! When entries are to be refreshed, and who refreshes them.

use jiff::Timestamp;

use crate::sql::{all, array, for_rows, one, run_for_rows, time, values};
use crate::{Digest, Pace, Result, Store};

/// A refresh may start from `ready_at`, and should have started by `at`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Due {
    pub ready_at: Timestamp,
    pub at: Timestamp,
}

impl Due {
    pub fn exactly(at: Timestamp) -> Self {
        Self { ready_at: at, at }
    }
}

#[derive(Debug, Clone)]
pub struct Upcoming {
    pub digest: Digest,
    pub operation: String,
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
    pub used_at: Timestamp,
    pub due_at: Timestamp,
    pub failures: u32,
}

impl Store {
    /// The latest time to start on the next `lookahead` entries, if each is to be on time at this pace.
    pub async fn latest_start(
        &self,
        pace: Pace<'_>,
        now: Timestamp,
        lookahead: u64,
    ) -> Result<Option<Timestamp>> {
        let sql = "
            SELECT MIN(CASE WHEN ready_at <= $2 THEN due_at - (place - 1) * $3 ELSE due_at END) FROM (
                SELECT due_at, ready_at, ROW_NUMBER() OVER (PARTITION BY ready_at <= $2 ORDER BY due_at) AS place FROM (
                    SELECT due_at, ready_at FROM entries WHERE service = $1 AND due_at IS NOT NULL AND cold = 0
                    ORDER BY due_at LIMIT $4
                ) AS next
            ) AS placed";
        let (start,): (Option<i64>,) = one(
            &self.readers,
            sql,
            values![pace.service, now, pace.gap, lookahead],
        )
        .await?;
        Ok(start.map(time))
    }

    /// The first `most` of the next `lookahead` entries that may be refreshed `now`, in the order of their due times.
    pub async fn ready(
        &self,
        service: &str,
        now: Timestamp,
        lookahead: u64,
        most: u64,
    ) -> Result<Vec<Upcoming>> {
        let sql = "
            SELECT digest, operation, asked_at, fetched_at, used_at, due_at, failures FROM (
                SELECT * FROM entries WHERE service = $1 AND due_at IS NOT NULL AND cold = 0 ORDER BY due_at LIMIT $3
            ) AS next WHERE ready_at <= $2 ORDER BY due_at LIMIT $4";
        type UpcomingRow = (Vec<u8>, String, i64, i64, i64, i64, i64);
        let rows =
            all::<UpcomingRow>(&self.readers, sql, values![service, now, lookahead, most]).await?;
        let upcoming =
            |(digest, operation, asked_at, fetched_at, used_at, due_at, failures): UpcomingRow| {
                Upcoming {
                    digest: array(&digest),
                    operation,
                    asked_at: time(asked_at),
                    fetched_at: time(fetched_at),
                    used_at: time(used_at),
                    due_at: time(due_at),
                    failures: u32::try_from(failures).unwrap_or(u32::MAX),
                }
            };
        Ok(rows.into_iter().map(upcoming).collect())
    }

    /// Leases the entries that nobody has claimed or replaced since they were listed, and returns their digests.
    pub async fn claim(&self, entries: &[Upcoming], until: Timestamp) -> Result<Vec<Digest>> {
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        let rows = entries
            .iter()
            .map(|entry| values![entry.digest, entry.due_at, until])
            .collect();
        let (sql, mut writing) = match self.is_shared() {
            // It waits for no row, so it need not take its turn among the writers.
            true => (
                "WITH seen (digest, due_at, lease) AS (VALUES {rows}),
                      free AS (SELECT id, lease FROM entries JOIN seen USING (digest, due_at) FOR UPDATE OF entries SKIP LOCKED)
                 UPDATE entries SET ready_at = lease, due_at = lease FROM free WHERE entries.id = free.id RETURNING digest",
                self.writer.begin().await?,
            ),
            false => (
                "WITH seen (digest, due_at, lease) AS (VALUES {rows})
                 UPDATE entries SET ready_at = seen.lease, due_at = seen.lease FROM seen
                 WHERE entries.digest = seen.digest AND entries.due_at = seen.due_at RETURNING entries.digest",
                self.begin().await?,
            ),
        };
        let claimed = for_rows::<(Vec<u8>,)>(&mut writing, sql, rows).await?;
        writing.commit().await?;
        Ok(claimed.iter().map(|(digest,)| array(digest)).collect())
    }

    /// Gives entries a new due time, or none, and their count of failures. One that was replaced meanwhile is left.
    pub async fn reschedule(&self, entries: &[(Upcoming, Option<Due>)]) -> Result<()> {
        let sql = "WITH new (digest, fetched_at, ready_at, due_at, failures) AS (VALUES {rows})
                   UPDATE entries SET ready_at = new.ready_at, due_at = new.due_at, failures = new.failures FROM new
                   WHERE entries.digest = new.digest AND entries.fetched_at = new.fetched_at";
        let rows = entries.iter().map(|(entry, due)| {
            let (ready_at, due_at) = (due.map(|due| due.ready_at), due.map(|due| due.at));
            values![
                entry.digest,
                entry.fetched_at,
                ready_at,
                due_at,
                i64::from(entry.failures)
            ]
        });
        let mut writing = self.begin().await?;
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        Ok(writing.commit().await?)
    }

    /// Stops refreshing entries until their next use. One that was used meanwhile is left.
    pub async fn cool(&self, entries: &[Upcoming]) -> Result<()> {
        let sql = "WITH seen (digest, used_at) AS (VALUES {rows})
                   UPDATE entries SET cold = 1 FROM seen
                   WHERE entries.digest = seen.digest AND entries.used_at = seen.used_at";
        let mut writing = self.begin().await?;
        run_for_rows(
            &mut writing,
            sql,
            entries
                .iter()
                .map(|entry| values![entry.digest, entry.used_at])
                .collect(),
        )
        .await?;
        Ok(writing.commit().await?)
    }
}
