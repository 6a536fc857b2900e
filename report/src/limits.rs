//! How each service stands against its `budget` and its `background_limit`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use presoak_cache::{enough_for, sustained_gap};
use presoak_config::Service;
use presoak_store::{Backlog, Result, Store};
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Limits {
    /// `null` if it has none.
    pub budget: Option<BudgetUse>,
    /// `null` while its refreshes keep up.
    pub backlog: Option<RefreshBacklog>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct BudgetUse {
    pub calls: u32,
    pub period_seconds: f64,
    /// In the last period, on all nodes.
    pub spent: u64,
}

#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct RefreshBacklog {
    /// The entries that are to be kept fresh.
    pub wanted: u64,
    /// Those of them that are late, or left out.
    pub behind: u64,
    /// How long it would take to refresh those, within the limits.
    pub behind_seconds: f64,
    pub needed_per_second: f64,
    /// Each setting that allows too few calls, with a value that would be enough.
    pub enough: BTreeMap<&'static str, String>,
}

impl Limits {
    /// By service.
    pub async fn gather<'a>(
        store: &Store,
        services: &'a BTreeMap<String, Service>,
        now: Timestamp,
    ) -> Result<BTreeMap<&'a str, Self>> {
        let backlogs = store.backlogs.all().await?;
        let mut all = BTreeMap::new();
        for (name, service) in services {
            let mut limits = Self::default();
            if let Some(budget) = service.budget {
                limits.budget = Some(BudgetUse {
                    calls: budget.calls,
                    period_seconds: budget.period.as_secs_f64(),
                    spent: store.slots.spent(name, budget, now).await?,
                });
            }
            if let Some(backlog) = backlogs.iter().find(|it| it.service == *name) {
                limits.backlog = Some(RefreshBacklog::of(backlog, service, now));
            }
            all.insert(name.as_str(), limits);
        }
        Ok(all)
    }
}

impl RefreshBacklog {
    fn of(backlog: &Backlog, service: &Service, now: Timestamp) -> Self {
        Self {
            wanted: backlog.wanted,
            behind: backlog.behind,
            behind_seconds: backlog.behind as f64 * sustained_gap(service, now).as_secs_f64(),
            needed_per_second: backlog.needed_per_second,
            enough: enough_for(service, backlog.needed_per_second, now),
        }
    }
}
