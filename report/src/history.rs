//! The counts over time.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use presoak_store::{Result, Store};
use serde::Serialize;

use crate::calls::Calls;

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Period {
    /// When it starts.
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub at: Timestamp,
    #[serde(flatten)]
    pub calls: Calls,
}

/// Periods without a call are left out.
pub async fn history(store: &Store, start: Timestamp, step: SignedDuration) -> Result<Vec<Period>> {
    let mut by_start: BTreeMap<Timestamp, Calls> = BTreeMap::new();
    for count in store.counts.history(start, step).await? {
        by_start.entry(count.start).or_default().add_period(&count);
    }
    let periods = by_start.into_iter().map(|(at, calls)| Period { at, calls });
    Ok(periods.collect())
}
