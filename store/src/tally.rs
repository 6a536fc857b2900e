//! Counts, the trace, and each entry's uses.

use jiff::{SignedDuration, Timestamp};
use sqlx::AnyConnection;

use crate::overview::add_history;
use crate::sql::{Value, all, one, run, run_for_rows, time, values};
use crate::{Digest, Result, Store};

/// A use loses half its weight in this time,
const HALF_LIFE: SignedDuration = SignedDuration::from_hours(8);
/// and again with this many hits for each entry. Misses do not age it, so a scan pushes no frequent entry out.
const HALVING_HITS_PER_ENTRY: f64 = 3.0;
const FEWEST_ENTRIES: f64 = 100.0;
/// Weights are scaled down before they can overflow.
const HEAVIEST_USE: f64 = 1e200;

/// What kind of call it was. `process` and `detail` may be empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Label {
    pub service: String,
    pub operation: String,
    pub process: String,
    pub outcome: String,
    pub detail: String,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Count {
    pub label: Label,
    pub calls: u64,
    pub spent: SignedDuration,
    /// What the partner took for these answers, less what they took.
    pub saved: SignedDuration,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Traced {
    pub at: Timestamp,
    pub label: Label,
    pub spent: SignedDuration,
}

#[derive(Debug, Clone, Copy)]
pub struct Use {
    pub digest: Digest,
    pub times: u64,
    pub last_at: Timestamp,
}

/// What a process has seen since it last wrote its counts.
#[derive(Debug, Default)]
pub struct Tally {
    pub counts: Vec<Count>,
    pub trace: Vec<Traced>,
    pub untraced: u64,
    pub uses: Vec<Use>,
}

impl Label {
    fn with(&self, more: Vec<Value>) -> Vec<Value> {
        [
            values![
                &self.service,
                &self.operation,
                &self.process,
                &self.outcome,
                &self.detail
            ],
            more,
        ]
        .concat()
    }
}

impl Store {
    /// Adds all of the tally or none, and trims the trace to `max_trace` calls.
    pub async fn add_tally(&self, tally: &Tally, max_trace: u64, now: Timestamp) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "INSERT INTO counts (service, operation, process, outcome, detail, calls, spent, saved) VALUES {rows}
                   ON CONFLICT (service, operation, process, outcome, detail) DO UPDATE SET
                   calls = counts.calls + excluded.calls, spent = counts.spent + excluded.spent,
                   saved = counts.saved + excluded.saved";
        let rows = tally.counts.iter().map(|count| {
            count
                .label
                .with(values![count.calls, count.spent, count.saved])
        });
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        let sql = "INSERT INTO trace (service, operation, process, outcome, detail, at, spent) VALUES {rows}";
        let rows = tally
            .trace
            .iter()
            .map(|call| call.label.with(values![call.at, call.spent]));
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        run(
            &mut *writing,
            "DELETE FROM trace WHERE id <= (SELECT MAX(id) FROM trace) - $1",
            values![max_trace],
        )
        .await?;
        add_uses(&mut writing, tally, now).await?;
        add_history(&mut writing, tally, now).await?;
        Ok(writing.commit().await?)
    }

    pub async fn counts(&self) -> Result<Vec<Count>> {
        type CountRow = (String, String, String, String, String, i64, i64, i64);
        let sql =
            "SELECT service, operation, process, outcome, detail, calls, spent, saved FROM counts
                   ORDER BY service, operation, process, outcome, detail";
        let count =
            |(service, operation, process, outcome, detail, calls, spent, saved): CountRow| Count {
                label: Label {
                    service,
                    operation,
                    process,
                    outcome,
                    detail,
                },
                calls: calls.unsigned_abs(),
                spent: SignedDuration::from_micros(spent),
                saved: SignedDuration::from_micros(saved),
            };
        Ok(all(&self.readers, sql, values![])
            .await?
            .into_iter()
            .map(count)
            .collect())
    }

    /// The last `limit` calls, oldest first; of one service or process where it is named.
    pub async fn trace(
        &self,
        service: Option<&str>,
        process: Option<&str>,
        limit: u64,
    ) -> Result<Vec<Traced>> {
        type TraceRow = (String, String, String, String, String, i64, i64);
        let sql = "SELECT service, operation, process, outcome, detail, at, spent FROM trace
                   WHERE service = COALESCE($1, service) AND process = COALESCE($2, process)
                   ORDER BY at DESC, id DESC LIMIT $3";
        let traced = |(service, operation, process, outcome, detail, at, spent): TraceRow| Traced {
            at: time(at),
            label: Label {
                service,
                operation,
                process,
                outcome,
                detail,
            },
            spent: SignedDuration::from_micros(spent),
        };
        Ok(all(&self.readers, sql, values![service, process, limit])
            .await?
            .into_iter()
            .rev()
            .map(traced)
            .collect())
    }
}

/// Old uses age because new ones weigh more, so no statement has to visit every entry.
async fn add_uses(on: &mut AnyConnection, tally: &Tally, now: Timestamp) -> Result<()> {
    let sql = "SELECT use_weight, aged_at, entries FROM state";
    let (weight, aged_at, entries): (f64, Option<i64>, i64) = one(&mut *on, sql, values![]).await?;
    let hits = tally.uses.iter().map(|used| used.times).sum::<u64>() as f64;
    let by_hits = hits / (HALVING_HITS_PER_ENTRY * FEWEST_ENTRIES.max(entries as f64));
    let by_time = aged_at.map_or(0.0, |then| {
        now.duration_since(time(then))
            .div_duration_f64(HALF_LIFE)
            .max(0.0)
    });
    let mut weight = weight * (by_hits + by_time).min(100.0).exp2();
    if weight > HEAVIEST_USE {
        let sql = "UPDATE entries SET weight = CASE WHEN weight > 1 THEN weight / $1 ELSE 0 END";
        run(&mut *on, sql, values![weight]).await?;
        weight = 1.0;
    }
    let sql = "UPDATE state SET use_weight = $1, aged_at = $2, untraced = untraced + $3";
    run(&mut *on, sql, values![weight, now, tally.untraced]).await?;
    let sql = "WITH used (digest, times, weight, at) AS (VALUES {rows})
               UPDATE entries SET uses = uses + used.times, weight = entries.weight + used.weight, cold = 0,
                   used_at = CASE WHEN used.at > used_at THEN used.at ELSE used_at END
               FROM used WHERE entries.digest = used.digest";
    let row = |used: &Use| {
        values![
            used.digest,
            used.times,
            used.times as f64 * weight,
            used.last_at
        ]
    };
    run_for_rows(on, sql, tally.uses.iter().map(row).collect()).await
}
