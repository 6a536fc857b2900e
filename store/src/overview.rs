//! What the dashboard shows of entries, and of counts over time.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use sqlx::AnyConnection;

use crate::sql::{all, array, run, run_for_rows, time, values};
use crate::{Count, Digest, Label, Result, Store, Tally};

const STEP: SignedDuration = SignedDuration::from_secs(10);
const KEPT: SignedDuration = SignedDuration::from_hours(25);

pub struct Listed {
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub size: u64,
    pub uses: u64,
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
}

impl Store {
    /// The newest first.
    pub async fn list_entries(&self, service: Option<&str>, most: u64) -> Result<Vec<Listed>> {
        let sql =
            "SELECT digest, service, operation, size, uses, asked_at, fetched_at FROM live_entries
                   WHERE service = COALESCE($1, service) ORDER BY id DESC LIMIT $2";
        let rows = all::<(Vec<u8>, String, String, i64, i64, i64, i64)>(
            &self.readers,
            sql,
            values![service, most],
        )
        .await?;
        let listed = rows.into_iter().map(
            |(digest, service, operation, size, uses, asked_at, fetched_at)| {
                let (size, uses) = (size.unsigned_abs(), uses.unsigned_abs());
                Listed {
                    digest: array(&digest),
                    service,
                    operation,
                    size,
                    uses,
                    asked_at: time(asked_at),
                    fetched_at: time(fetched_at),
                }
            },
        );
        Ok(listed.collect())
    }

    /// The counts of each outcome, for each `step` since `start`.
    pub async fn history(
        &self,
        start: Timestamp,
        step: SignedDuration,
    ) -> Result<Vec<(Timestamp, Count)>> {
        let sql = "SELECT at / $2 * $2, outcome, CAST(SUM(calls) AS BIGINT), CAST(SUM(saved) AS BIGINT) FROM history
                   WHERE at >= $1 GROUP BY 1, 2 ORDER BY 1";
        let rows =
            all::<(i64, String, i64, i64)>(&self.readers, sql, values![start, step.max(STEP)])
                .await?
                .into_iter();
        let count = |outcome, calls: i64, saved| Count {
            label: Label {
                outcome,
                ..Label::default()
            },
            calls: calls.unsigned_abs(),
            saved: SignedDuration::from_micros(saved),
            ..Count::default()
        };
        Ok(rows
            .map(|(at, outcome, calls, saved)| (time(at), count(outcome, calls, saved)))
            .collect())
    }
}

pub(crate) async fn add_history(
    on: &mut AnyConnection,
    tally: &Tally,
    now: Timestamp,
) -> Result<()> {
    let mut sums: BTreeMap<&str, (u64, SignedDuration)> = BTreeMap::new();
    for count in &tally.counts {
        let sum = sums.entry(&count.label.outcome).or_default();
        *sum = (sum.0 + count.calls, sum.1 + count.saved);
    }
    let at = time(now.as_second() / STEP.as_secs() * STEP.as_secs() * 1_000_000);
    let sql = "INSERT INTO history (at, outcome, calls, saved) VALUES {rows} ON CONFLICT (at, outcome)
               DO UPDATE SET calls = history.calls + excluded.calls, saved = history.saved + excluded.saved";
    run_for_rows(
        on,
        sql,
        sums.into_iter()
            .map(|(outcome, (calls, saved))| values![at, outcome, calls, saved])
            .collect(),
    )
    .await?;
    run(on, "DELETE FROM history WHERE at < $1", values![now - KEPT])
        .await
        .map(drop)
}
