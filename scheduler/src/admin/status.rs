//! `/api/status`: each partner's state, and its plan for today.

use std::ops::Range;

use axum::Json;
use axum::extract::State;
use jiff::Timestamp;
use jiff::civil::Date;
use presoak_cache::LoadedService;
use presoak_config::Service;
use presoak_report::Schedule;
use serde::Serialize;

use crate::admin::state::AdminState;

/// The dashboard's timeline can show no more.
const MOST_REFRESHES: usize = 288;

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Status {
    version: &'static str,
    #[cfg_attr(test, schemars(with = "String"))]
    now: Timestamp,
    /// Whether the database can be used.
    healthy: bool,
    /// What is wrong with the database and what to do about it, if that is known.
    database_problem: Option<String>,
    /// How many nodes are live. It is null while the database cannot be used.
    nodes: Option<u64>,
    /// Where callers reach Presoak.
    url: String,
    services: Vec<PartnerStatus>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct PartnerStatus {
    name: String,
    endpoint: Option<String>,
    /// Whether any endpoint's breaker is closed.
    up: bool,
    /// Whether an operator has taken it offline.
    offline: bool,
    /// Whether its window is open.
    open: bool,
    #[cfg_attr(test, schemars(with = "String"))]
    opens_at: Timestamp,
    timezone: String,
    today: Today,
}

/// The present day in the partner's time zone.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Today {
    #[cfg_attr(test, schemars(with = "String"))]
    start: Timestamp,
    #[cfg_attr(test, schemars(with = "String"))]
    end: Timestamp,
    #[cfg_attr(test, schemars(with = "Vec<Range<String>>"))]
    windows: Vec<Range<Timestamp>>,
    refresh_count: usize,
    /// The times of the refreshes, or an even sample of them if there are many.
    #[cfg_attr(test, schemars(with = "Vec<String>"))]
    refreshes: Vec<Timestamp>,
}

pub async fn status(State(admin): AdminState) -> Json<Status> {
    let now = admin.clock.now();
    let services = admin.services.all();
    // A plan for an expiry of a second takes a while to list.
    let partners = tokio::task::spawn_blocking(move || {
        services
            .iter()
            .map(|service| PartnerStatus::of(service, now))
            .collect()
    });
    let nodes = if admin.health.is_healthy() {
        admin.store.nodes.count_live().await.ok()
    } else {
        None
    };
    Json(Status {
        version: env!("CARGO_PKG_VERSION"),
        now,
        healthy: admin.health.is_fully_working(),
        database_problem: admin.health.error().map(|error| {
            let fix = error.fix(&admin.services.config());
            format!("{error}; fix: {fix}")
        }),
        nodes,
        url: admin.services.config().server.public_url(),
        services: partners.await.unwrap_or_default(),
    })
}

impl PartnerStatus {
    fn of(service: &LoadedService, now: Timestamp) -> Self {
        let settings = service.settings();
        let window = &settings.window;
        Self {
            name: service.name().to_owned(),
            endpoint: settings.transport.shown_endpoint(),
            up: service.endpoints.is_up(),
            offline: service.endpoints.is_offline(),
            open: window.is_open(now),
            opens_at: window.next_open(now),
            timezone: window.timezone.iana_name().unwrap_or("UTC").to_owned(),
            today: Today::of(settings, now),
        }
    }
}

impl Today {
    fn of(settings: &Service, now: Timestamp) -> Self {
        let window = &settings.window;
        let schedule = Schedule::of(settings, None, now);
        let start_of = |date: Date| window.timezone.to_timestamp(date.into());
        let start = start_of(schedule.date).unwrap_or(now);
        let end = schedule.date.tomorrow().and_then(start_of).unwrap_or(now);

        let mut refreshes = Vec::new();
        for plan in schedule.plans {
            refreshes.extend(plan.times);
        }
        refreshes.sort();
        let step = refreshes.len().div_ceil(MOST_REFRESHES).max(1);
        Self {
            start,
            end,
            windows: window.open_between(start, end),
            refresh_count: refreshes.len(),
            refreshes: refreshes.into_iter().step_by(step).collect(),
        }
    }
}
