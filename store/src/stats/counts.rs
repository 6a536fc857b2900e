//! The counts, their history, and the trace.

use jiff::{SignedDuration, Timestamp};

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::sql::{all, run, run_for_rows};
use crate::database::value::values;
use crate::model::error::Result;
use crate::stats::history::{HISTORY_STEP, add_history};
use crate::stats::names::{IsKnownOperation, limit_names};
use crate::stats::rows::{Count, CountBatch, PeriodCount, TraceRow};
use crate::stats::uses::add_uses;

#[derive(Clone)]
pub struct CountTable(pub(crate) Database);

impl CountTable {
    /// Adds all of the batch or none, and trims the trace to `max_trace` calls.
    pub async fn add(
        &self,
        batch: &CountBatch,
        max_trace: u64,
        is_known: IsKnownOperation<'_>,
        now: Timestamp,
    ) -> Result<()> {
        let mut writing = self.0.begin().await?;
        add_counts(&mut writing, &batch.counts).await?;
        add_trace(&mut writing, &batch.trace, max_trace).await?;
        limit_names(&mut writing, &batch.counts, is_known).await?;
        add_uses(&mut writing, batch).await?;
        add_history(&mut writing, &batch.counts, now).await?;
        writing.commit().await
    }

    pub async fn all(&self) -> Result<Vec<Count>> {
        let sql = "
            SELECT service, operation, process, outcome, detail, calls, spent, saved FROM counts
            ORDER BY service, operation, process, outcome, detail";
        all(&self.0.readers, sql, values![]).await
    }

    /// The last `limit` calls, oldest first; of one service or process where it is named.
    pub async fn trace(
        &self,
        service: Option<&str>,
        process: Option<&str>,
        limit: u64,
    ) -> Result<Vec<TraceRow>> {
        let sql = "
            SELECT service, operation, process, outcome, detail, at, spent FROM trace
            WHERE service = COALESCE($1, service) AND process = COALESCE($2, process)
            ORDER BY at DESC, id DESC LIMIT $3";
        let mut calls = all(&self.0.readers, sql, values![service, process, limit]).await?;
        calls.reverse();
        Ok(calls)
    }

    /// The counts of each outcome, for each `step` since `start`.
    pub async fn history(
        &self,
        start: Timestamp,
        step: SignedDuration,
    ) -> Result<Vec<PeriodCount>> {
        let sql = "
            SELECT at / $2 * $2 AS start, outcome,
                   CAST(SUM(calls) AS BIGINT) AS calls, CAST(SUM(saved) AS BIGINT) AS saved
            FROM history WHERE at >= $1 GROUP BY 1, 2 ORDER BY 1";
        all(&self.0.readers, sql, values![start, step.max(HISTORY_STEP)]).await
    }
}

async fn add_counts(on: &mut Connection, counts: &[Count]) -> Result<()> {
    let sql = "
        INSERT INTO counts (service, operation, process, outcome, detail, calls, spent, saved)
        VALUES {rows}
        ON CONFLICT (service, operation, process, outcome, detail) DO UPDATE SET
            calls = counts.calls + excluded.calls,
            spent = counts.spent + excluded.spent,
            saved = counts.saved + excluded.saved";
    let row = |count: &Count| {
        count
            .label
            .values_with(values![count.calls, count.spent, count.saved])
    };
    run_for_rows(on, sql, counts.iter().map(row).collect()).await?;
    Ok(())
}

async fn add_trace(on: &mut Connection, trace: &[TraceRow], max_trace: u64) -> Result<()> {
    let sql = "
        INSERT INTO trace (service, operation, process, outcome, detail, at, spent) VALUES {rows}";
    let row = |call: &TraceRow| call.label.values_with(values![call.at, call.spent]);
    run_for_rows(on, sql, trace.iter().map(row).collect()).await?;
    let sql = "DELETE FROM trace WHERE id <= (SELECT MAX(id) FROM trace) - $1";
    run(on, sql, values![max_trace]).await?;
    Ok(())
}
