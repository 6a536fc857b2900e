//! The last calls, one by one.

use jiff::Timestamp;
use presoak_store::{OutcomeKind, Reason, Result, Store, TraceRow};
use serde::Serialize;

use crate::calls::milliseconds;

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct TracedCall {
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub at: Timestamp,
    pub process: Option<String>,
    pub service: String,
    pub operation: String,
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub outcome: OutcomeKind,
    /// Why it was not cached, or why it failed.
    #[cfg_attr(feature = "schema", schemars(with = "Option<String>"))]
    pub detail: Option<Reason>,
    pub latency_ms: f64,
}

/// The last `limit` calls, oldest first.
pub async fn trace(
    store: &Store,
    service: Option<&str>,
    process: Option<&str>,
    limit: u64,
) -> Result<Vec<TracedCall>> {
    let rows = store.counts.trace(service, process, limit).await?;
    Ok(rows.into_iter().map(traced_call).collect())
}

fn traced_call(row: TraceRow) -> TracedCall {
    let label = row.label;
    TracedCall {
        at: row.at,
        process: Some(label.process).filter(|name| !name.is_empty()),
        service: label.service,
        operation: label.operation,
        outcome: label.outcome,
        detail: label.reason,
        latency_ms: milliseconds(row.spent),
    }
}
