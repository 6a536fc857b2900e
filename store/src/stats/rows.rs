//! The rows of the counts and the trace.

use jiff::{SignedDuration, Timestamp};

use crate::database::row::{FromRow, Row};
use crate::database::value::{Value, values};
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::outcome_kind::OutcomeKind;
use crate::model::reason::Reason;

/// What kind of call it was.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    pub service: String,
    pub operation: String,
    /// Empty if the caller named none.
    pub process: String,
    pub outcome: OutcomeKind,
    pub reason: Option<Reason>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Count {
    pub label: Label,
    pub calls: u64,
    pub spent: SignedDuration,
    /// The time that the partner took to make these entries, minus the time taken to answer from
    /// them.
    pub saved: SignedDuration,
}

/// The calls with one outcome in one period.
pub struct PeriodCount {
    pub start: Timestamp,
    pub outcome: OutcomeKind,
    /// Whether these are refreshes, replays or prefetches that failed.
    pub has_failed: bool,
    pub calls: u64,
    pub saved: SignedDuration,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TraceRow {
    pub at: Timestamp,
    pub label: Label,
    pub spent: SignedDuration,
}

#[derive(Debug, Clone, Copy)]
pub struct EntryUses {
    pub digest: Digest,
    pub times: u64,
    pub last_at: Timestamp,
}

/// What a process has seen since it last wrote its counts.
#[derive(Debug, Default)]
pub struct CountBatch {
    pub counts: Vec<Count>,
    pub trace: Vec<TraceRow>,
    /// Calls that were left out of `trace`.
    pub untraced: u64,
    pub uses: Vec<EntryUses>,
}

impl Label {
    /// For the columns `service, operation, process, outcome, detail`, and then `more`.
    pub(crate) fn values_with(&self, more: Vec<Value>) -> Vec<Value> {
        let mut values = values![
            &self.service,
            &self.operation,
            &self.process,
            self.outcome,
            self.reason
        ];
        values.extend(more);
        values
    }
}

impl Count {
    pub fn zero(label: Label) -> Self {
        Self {
            label,
            calls: 0,
            spent: SignedDuration::ZERO,
            saved: SignedDuration::ZERO,
        }
    }
}

impl FromRow for Label {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            service: row.get("service")?,
            operation: row.get("operation")?,
            process: row.get("process")?,
            outcome: row.get("outcome")?,
            reason: row.reason()?,
        })
    }
}

impl FromRow for Count {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            label: Label::from_row(row)?,
            calls: row.get("calls")?,
            spent: row.get("spent")?,
            saved: row.get("saved")?,
        })
    }
}

impl FromRow for TraceRow {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            at: row.get("at")?,
            label: Label::from_row(row)?,
            spent: row.get("spent")?,
        })
    }
}
