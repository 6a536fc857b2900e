//! Keeps the counts small, though callers choose the names of processes and operations.
//!
//! Past `MOST_ROWS`, the names that are neither busy nor recent give way: their counts are added to
//! those of `OTHER_NAME`. No call is lost, and a process that gives way still counts for its
//! operations, as an operation does for its processes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::database::connection::Connection;
use crate::database::row::{FromRow, Row};
use crate::database::sql::{all, run, run_for_rows, scalar};
use crate::database::value::values;
use crate::model::error::Result;
use crate::stats::rows::{Count, Label};

/// Stands for the processes or operations that are not told apart.
pub const OTHER_NAME: &str = "(other)";

const MOST_ROWS: u64 = 5000;
/// Leaves room, so that the table is not written anew for each new name.
const ROWS_AFTER_MERGING: usize = 4000;

/// Given a service and an operation, says whether the config or the WSDL names that operation.
pub type IsKnownOperation<'a> = &'a (dyn Fn(&str, &str) -> bool + Sync);

/// A label in its stored words, so that those of a newer Presoak are kept too.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct StoredLabel {
    service: String,
    operation: String,
    process: String,
    outcome: String,
    detail: String,
}

struct StoredCount {
    label: StoredLabel,
    sums: Sums,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    calls: i64,
    spent: i64,
    saved: i64,
}

/// Each list starts with the names that are most worth keeping.
struct RankedNames<'a> {
    processes: Vec<&'a str>,
    /// Each after its service.
    operations: Vec<(&'a str, &'a str)>,
}

impl FromRow for StoredCount {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            label: StoredLabel {
                service: row.get("service")?,
                operation: row.get("operation")?,
                process: row.get("process")?,
                outcome: row.get("outcome")?,
                detail: row.get("detail")?,
            },
            sums: Sums {
                calls: row.get("calls")?,
                spent: row.get("spent")?,
                saved: row.get("saved")?,
            },
        })
    }
}

/// `batch` has just been added to the counts.
pub(crate) async fn limit_names(
    on: &mut Connection,
    batch: &[Count],
    is_known: IsKnownOperation<'_>,
) -> Result<()> {
    let rows: u64 = scalar(&mut *on, "SELECT COUNT(*) FROM counts", values![]).await?;
    if rows <= MOST_ROWS {
        return Ok(());
    }
    let sql = "
        SELECT service, operation, process, outcome, detail, calls, spent, saved FROM counts";
    let counts: Vec<StoredCount> = all(&mut *on, sql, values![]).await?;
    let sql = "
        SELECT service, operation, process, outcome, detail FROM trace ORDER BY id DESC LIMIT 10000";
    let traced: Vec<Label> = all(&mut *on, sql, values![]).await?;
    // The trace is only a sample, and may be turned off.
    let in_batch = batch.iter().rev().map(|count| &count.label);
    let newest_first: Vec<&Label> = in_batch.chain(&traced).collect();

    let names = RankedNames::of(&counts, &newest_first, is_known);
    replace_counts(on, merge_until_few(&counts, names)).await
}

async fn replace_counts(on: &mut Connection, counts: BTreeMap<StoredLabel, Sums>) -> Result<()> {
    run(&mut *on, "DELETE FROM counts", values![]).await?;
    let sql = "
        INSERT INTO counts (service, operation, process, outcome, detail, calls, spent, saved)
        VALUES {rows}";
    let mut rows = Vec::new();
    for (label, sums) in counts {
        rows.push(values![
            &label.service,
            &label.operation,
            &label.process,
            &label.outcome,
            &label.detail,
            sums.calls,
            sums.spent,
            sums.saved,
        ]);
    }
    run_for_rows(on, sql, rows).await?;
    Ok(())
}

/// Drops names of the kind that has more, until the rows are few enough.
fn merge_until_few(
    counts: &[StoredCount],
    mut names: RankedNames<'_>,
) -> BTreeMap<StoredLabel, Sums> {
    loop {
        if names.processes.len() >= names.operations.len() {
            names.processes.truncate(names.processes.len() * 3 / 4);
        } else {
            names.operations.truncate(names.operations.len() * 3 / 4);
        }
        let merged = merge(counts, &names);
        let has_no_names = names.processes.is_empty() && names.operations.is_empty();
        if merged.len() <= ROWS_AFTER_MERGING || has_no_names {
            return merged;
        }
    }
}

fn merge(counts: &[StoredCount], kept: &RankedNames<'_>) -> BTreeMap<StoredLabel, Sums> {
    let processes: HashSet<&str> = kept.processes.iter().copied().collect();
    let operations: HashSet<(&str, &str)> = kept.operations.iter().copied().collect();
    let mut merged: BTreeMap<StoredLabel, Sums> = BTreeMap::new();
    for count in counts {
        let mut label = count.label.clone();
        if !label.process.is_empty() && !processes.contains(label.process.as_str()) {
            label.process = OTHER_NAME.to_owned();
        }
        if !operations.contains(&(label.service.as_str(), label.operation.as_str())) {
            label.operation = OTHER_NAME.to_owned();
        }
        let sums = merged.entry(label).or_default();
        sums.calls += count.sums.calls;
        sums.spent += count.sums.spent;
        sums.saved += count.sums.saved;
    }
    merged
}

impl<'a> RankedNames<'a> {
    fn of(
        counts: &'a [StoredCount],
        newest_first: &[&'a Label],
        is_known: IsKnownOperation<'_>,
    ) -> Self {
        let mut by_process = BTreeMap::new();
        let mut by_operation = BTreeMap::new();
        for StoredCount { label, sums } in counts {
            let operation = (label.service.as_str(), label.operation.as_str());
            *by_process.entry(label.process.as_str()).or_default() += sums.calls;
            *by_operation.entry(operation).or_default() += sums.calls;
        }
        let newest_processes = newest_first.iter().map(|label| label.process.as_str());
        let newest_operations = newest_first
            .iter()
            .map(|label| (label.service.as_str(), label.operation.as_str()));
        let mut operations = rank(&by_operation, newest_operations);
        operations.sort_by_key(|(service, operation)| !is_known(service, operation));
        Self {
            processes: rank(&by_process, newest_processes),
            operations,
        }
    }
}

/// Takes the busiest name and the newest in turn. By calls alone a new name could never stay, and by
/// time alone a flood of names would push out all the others.
fn rank<Name: Copy + Ord>(
    calls: &BTreeMap<Name, i64>,
    mut newest_first: impl Iterator<Item = Name>,
) -> Vec<Name> {
    let mut busiest_first: Vec<Name> = calls.keys().copied().collect();
    busiest_first.sort_by_key(|name| Reverse(calls[name]));
    let mut unranked: BTreeSet<Name> = calls.keys().copied().collect();
    let mut ranked = Vec::new();
    for busy in busiest_first {
        if unranked.remove(&busy) {
            ranked.push(busy);
        }
        if let Some(new) = newest_first.find(|name| unranked.contains(name)) {
            unranked.remove(&new);
            ranked.push(new);
        }
    }
    ranked
}
