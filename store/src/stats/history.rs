//! The counts of each outcome over the last day.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::database::connection::Connection;
use crate::database::row::{FromRow, Row};
use crate::database::sql::{run, run_for_rows};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::outcome_kind::OutcomeKind;
use crate::stats::rows::{Count, Label, PeriodCount};

pub const HISTORY_STEP: SignedDuration = SignedDuration::from_secs(10);
const HISTORY_KEPT: SignedDuration = SignedDuration::from_hours(25);
/// The table has no column for a reason, so a failed background call has this after its outcome.
const FAILED: &str = "-failed";

impl FromRow for PeriodCount {
    fn from_row(row: &Row) -> Result<Self> {
        let word: String = row.get("outcome")?;
        Ok(Self {
            start: row.get("start")?,
            outcome: OutcomeKind::from_word(word.trim_end_matches(FAILED)),
            has_failed: word.ends_with(FAILED),
            calls: row.get("calls")?,
            saved: row.get("saved")?,
        })
    }
}

fn stored_word(label: &Label) -> String {
    let word = label.outcome.word();
    if label.outcome.is_background() && label.reason.is_some() {
        format!("{word}{FAILED}")
    } else {
        word.to_owned()
    }
}

pub async fn add_history(on: &mut Connection, counts: &[Count], now: Timestamp) -> Result<()> {
    #[derive(Default)]
    struct Sum {
        calls: u64,
        saved: SignedDuration,
    }

    let mut sums: BTreeMap<String, Sum> = BTreeMap::new();
    for count in counts {
        let sum = sums.entry(stored_word(&count.label)).or_default();
        sum.calls += count.calls;
        sum.saved += count.saved;
    }
    let step = HISTORY_STEP.as_secs();
    let start = Timestamp::from_second(now.as_second() / step * step).unwrap_or_default();
    let sql = "
        INSERT INTO history (at, outcome, calls, saved) VALUES {rows}
        ON CONFLICT (at, outcome) DO UPDATE SET
            calls = history.calls + excluded.calls, saved = history.saved + excluded.saved";
    let rows = sums
        .into_iter()
        .map(|(outcome, sum)| values![start, &outcome, sum.calls, sum.saved]);
    run_for_rows(on, sql, rows.collect()).await?;
    run(
        on,
        "DELETE FROM history WHERE at < $1",
        values![now - HISTORY_KEPT],
    )
    .await?;
    Ok(())
}
