//! `/metrics`, for Prometheus. Every label's values come from the config or the code, never from
//! a caller.

mod families;

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::IntoResponse;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use jiff::Timestamp;
use presoak_cache::{LATENCY_BOUNDS, LoadedService, Measured, Services};
use presoak_report::{InService, Limits, RefreshBacklog};
use presoak_store::{OTHER_NAME, OutcomeKind, Reason, Store};

use crate::admin::error::ApiError;
use crate::admin::metrics::families::{Families, Metric, Observations};
use crate::admin::state::AdminState;

const TEXT_FORMAT: &str = "text/plain; version=0.0.4; charset=utf-8";

const CALLS: Metric = Metric {
    name: "presoak_calls_total",
    help: "Calls from callers.",
};
const BACKGROUND: Metric = Metric {
    name: "presoak_background_total",
    help: "Refreshes, replays and prefetches, and what became of prefetches.",
};
const CHANGED_REFRESHES: Metric = Metric {
    name: "presoak_changed_refreshes_total",
    help: "Refreshes that found a change.",
};
const OUTDATED_SHARE: Metric = Metric {
    name: "presoak_outdated_share",
    help: "The estimated share of a read's answers that were outdated, on all nodes.",
};
const TIME_SAVED: Metric = Metric {
    name: "presoak_time_saved_seconds_total",
    help: "What partners would have taken longer.",
};
const CALL_DURATION: Metric = Metric {
    name: "presoak_call_duration_seconds",
    help: "How long calls took.",
};
const REFUSED_CONNECTIONS: Metric = Metric {
    name: "presoak_refused_connections_total",
    help: "Connections past max_connections.",
};
const DATABASE_UP: Metric = Metric {
    name: "presoak_database_up",
    help: "Whether the database works, and its entries are in use.",
};
const PARTNER_UP: Metric = Metric {
    name: "presoak_partner_up",
    help: "Whether any endpoint's breaker is closed.",
};
const PARTNER_OPEN: Metric = Metric {
    name: "presoak_partner_open",
    help: "Whether its window is open.",
};
const PARTNER_OFFLINE: Metric = Metric {
    name: "presoak_partner_offline",
    help: "Whether an operator has taken it offline.",
};
const ENTRIES: Metric = Metric {
    name: "presoak_entries",
    help: "Entries in the database.",
};
const STORED_BYTES: Metric = Metric {
    name: "presoak_stored_bytes",
    help: "Their size.",
};
const QUEUED_WRITES: Metric = Metric {
    name: "presoak_queued_writes",
    help: "Writes in the queue.",
};

const BUDGET: Metric = Metric {
    name: "presoak_budget_calls",
    help: "The calls that its budget allows in one period.",
};
const BUDGET_SPENT: Metric = Metric {
    name: "presoak_budget_spent_calls",
    help: "Those of them that were made in the last period, on all nodes.",
};
const ENTRIES_BEHIND: Metric = Metric {
    name: "presoak_refresh_behind_entries",
    help: "Entries whose refreshes are late or left out, because a limit allows too few.",
};
const SECONDS_BEHIND: Metric = Metric {
    name: "presoak_refresh_behind_seconds",
    help: "How long it would take to refresh those, within the limits.",
};
const NEEDED_RATE: Metric = Metric {
    name: "presoak_refresh_needed_per_second",
    help: "The rate of background calls that would be enough; 0 while refreshes keep up.",
};

pub async fn metrics(State(admin): AdminState) -> Result<impl IntoResponse, ApiError> {
    let now = admin.clock.now();
    let mut families = Families::default();
    for measured in admin.recorder.measured() {
        if let Some(service) = admin.services.get(&measured.count.label.service) {
            add_calls(&mut families, &service, &measured);
        }
    }
    for service in admin.services.all() {
        add_partner(&mut families, &service, now);
    }
    families.add_to_counter(REFUSED_CONNECTIONS, &[], admin.refused.total() as f64);
    families.set_gauge(DATABASE_UP, &[], admin.health.is_fully_working().into());
    if admin.health.is_healthy() {
        add_stored(&mut families, &admin.store).await;
        let config = admin.services.config();
        let limits = Limits::gather(&admin.store, &config.services, now).await;
        for (service, limits) in limits.unwrap_or_default() {
            add_limits(&mut families, service, &limits);
        }
        if let Ok(in_service) = admin.in_service().await {
            add_outdated(&mut families, &in_service, &admin.services);
        }
    }
    match families.encode() {
        Ok(text) => Ok(([(CONTENT_TYPE, TEXT_FORMAT)], text)),
        Err(error) => Err(ApiError::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            error.to_string(),
        )),
    }
}

fn add_calls(families: &mut Families, service: &LoadedService, measured: &Measured) {
    let count = &measured.count;
    let label = &count.label;
    let operation = operation_label(service, &label.operation);
    let by_service = ("service", service.name());
    let by_outcome = ("outcome", label.outcome.word());
    let by_operation = ("operation", operation);
    let by_detail = ("detail", label.reason.map_or("", Reason::word));
    let all_labels = [by_service, by_outcome, by_operation, by_detail];

    if matches!(
        label.outcome,
        OutcomeKind::Refresh | OutcomeKind::RefreshChanged
    ) {
        // The series starts with the first refresh.
        let changed = if label.outcome == OutcomeKind::RefreshChanged {
            count.calls
        } else {
            0
        };
        families.add_to_counter(
            CHANGED_REFRESHES,
            &[by_service, by_operation],
            changed as f64,
        );
    }
    if label.outcome == OutcomeKind::RefreshChanged {
        return;
    }
    if label.outcome.is_background() {
        families.add_to_counter(BACKGROUND, &all_labels, count.calls as f64);
        return;
    }
    families.add_to_counter(CALLS, &all_labels, count.calls as f64);
    families.add_to_counter(TIME_SAVED, &[by_service], count.saved.as_secs_f64());
    let durations = Observations {
        bounds: &LATENCY_BOUNDS.map(|microseconds| microseconds as f64 / 1e6),
        per_bucket: &measured.latencies,
        count: count.calls,
        sum: count.spent.as_secs_f64(),
    };
    families.add_to_histogram(CALL_DURATION, &[by_service, by_outcome], &durations);
}

/// The reads of a service that are known only from callers share one series, with their highest share.
fn add_outdated(families: &mut Families, in_service: &InService, services: &Services) {
    let mut shares: BTreeMap<(&str, &str), f64> = BTreeMap::new();
    for (name, read) in &in_service.0 {
        if let (Some(service), Some(share)) = (services.get(&name.service), read.outdated_share) {
            let highest = shares
                .entry((&name.service, operation_label(&service, &name.operation)))
                .or_default();
            *highest = highest.max(share);
        }
    }
    for ((service, operation), share) in shares {
        families.set_gauge(
            OUTDATED_SHARE,
            &[("service", service), ("operation", operation)],
            share,
        );
    }
}

fn operation_label<'a>(service: &LoadedService, operation: &'a str) -> &'a str {
    if service.policy.operations.is_known(operation) {
        operation
    } else {
        OTHER_NAME
    }
}

fn add_partner(families: &mut Families, service: &LoadedService, now: Timestamp) {
    let labels = [("service", service.name())];
    let is_up = service.endpoints.is_up();
    let is_open = service.settings().window.is_open(now);
    let is_offline = service.endpoints.is_offline();
    families.set_gauge(PARTNER_UP, &labels, is_up.into());
    families.set_gauge(PARTNER_OPEN, &labels, is_open.into());
    families.set_gauge(PARTNER_OFFLINE, &labels, is_offline.into());
}

fn add_limits(families: &mut Families, service: &str, limits: &Limits) {
    let labels = [("service", service)];
    if let Some(budget) = &limits.budget {
        families.set_gauge(BUDGET, &labels, budget.calls.into());
        families.set_gauge(BUDGET_SPENT, &labels, budget.spent as f64);
    }
    let none = RefreshBacklog::default();
    let backlog = limits.backlog.as_ref().unwrap_or(&none);
    families.set_gauge(ENTRIES_BEHIND, &labels, backlog.behind as f64);
    families.set_gauge(SECONDS_BEHIND, &labels, backlog.behind_seconds);
    families.set_gauge(NEEDED_RATE, &labels, backlog.needed_per_second);
}

/// Adds nothing if the database fails, so that the other metrics are still served.
async fn add_stored(families: &mut Families, store: &Store) {
    let Ok((totals, queue)) = tokio::try_join!(store.entries.totals(), store.queue.counts()) else {
        return;
    };
    families.set_gauge(ENTRIES, &[], totals.entries as f64);
    families.set_gauge(STORED_BYTES, &[], totals.bytes as f64);
    for count in queue {
        let labels = [
            ("service", count.service.as_str()),
            ("state", count.state.word()),
        ];
        families.set_gauge(QUEUED_WRITES, &labels, count.writes as f64);
    }
}
