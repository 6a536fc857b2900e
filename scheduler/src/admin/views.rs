//! What the API shows.

use axum::Json;
use axum::extract::{Query, State};
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{ListedEntry, Partner, QueuedWrite, queued_writes};
use presoak_daemon::{Learned, Schedule, Stats, TracedCall};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, ApiError};

type Shown<T> = Result<Json<T>, ApiError>;

/// A timeline can show no more.
const MOST_REFRESHES: usize = 288;

#[derive(Deserialize)]
pub struct Filter {
    service: Option<String>,
    process: Option<String>,
    q: Option<String>,
    limit: Option<u16>,
    minutes: Option<u16>,
}

pub async fn status(State(admin): Admin) -> Json<Value> {
    let (cache, now) = (&admin.cache, admin.cache.clock.now());
    let partners = cache.partners();
    // A plan for an expiry of a second takes a while to list.
    let services = tokio::task::spawn_blocking(move || {
        partners
            .iter()
            .map(|partner| service(partner, now))
            .collect::<Vec<_>>()
    });
    let nodes = if cache.is_healthy() {
        cache.store.live_nodes().await.ok()
    } else {
        None
    };
    Json(json!({
        "version": env!("CARGO_PKG_VERSION"),
        "now": now,
        "healthy": cache.is_healthy(),
        "nodes": nodes,
        "url": cache.config().server.public_url(),
        "services": services.await.unwrap_or_default(),
    }))
}

fn service(partner: &Partner, now: Timestamp) -> Value {
    let (service, window) = (&partner.policy.service, &partner.policy.service.window);
    let schedule = Schedule::of(service, None, now);
    let midnight = |date: Option<jiff::civil::Date>| {
        date.and_then(|date| window.timezone.to_timestamp(date.into()).ok())
            .unwrap_or(now)
    };
    let (start, end) = (
        midnight(Some(schedule.date)),
        midnight(schedule.date.tomorrow().ok()),
    );
    let mut refreshes: Vec<Timestamp> = schedule
        .plans
        .into_iter()
        .flat_map(|plan| plan.times)
        .collect();
    refreshes.sort();
    json!({
        "name": service.name,
        "endpoint": service.transport.shown_endpoint(),
        "up": partner.is_up(now),
        "offline": partner.is_offline(),
        "open": window.is_open(now),
        "opens_at": window.next_open(now),
        "timezone": window.timezone.iana_name().unwrap_or("UTC"),
        "today": {
            "start": start,
            "end": end,
            "windows": window.open_between(start, end),
            "refresh_count": refreshes.len(),
            "refreshes": refreshes.iter().step_by(refreshes.len().div_ceil(MOST_REFRESHES).max(1)).collect::<Vec<_>>(),
        },
    })
}

pub async fn stats(State(admin): Admin) -> Shown<Stats> {
    Ok(Json(
        Stats::gather(&admin.cache.store, &admin.cache.config()).await?,
    ))
}

pub async fn history(State(admin): Admin, Query(filter): Query<Filter>) -> Shown<Value> {
    let minutes = i64::from(filter.minutes.unwrap_or(60).clamp(1, 24 * 60));
    let (step, now) = (
        SignedDuration::from_secs((minutes + 9) / 10 * 10),
        admin.cache.clock.now(),
    );
    let periods = presoak_daemon::history(
        &admin.cache.store,
        now - SignedDuration::from_mins(minutes),
        step,
    )
    .await?;
    Ok(Json(
        json!({ "now": now, "minutes": minutes, "step_seconds": step.as_secs(), "periods": periods }),
    ))
}

pub async fn trace(State(admin): Admin, Query(filter): Query<Filter>) -> Shown<Vec<TracedCall>> {
    let (service, process) = (filter.service.as_deref(), filter.process.as_deref());
    Ok(Json(
        presoak_daemon::trace(
            &admin.cache.store,
            service,
            process,
            filter.limit.unwrap_or(100).into(),
        )
        .await?,
    ))
}

pub async fn entries(State(admin): Admin, Query(filter): Query<Filter>) -> Shown<Vec<ListedEntry>> {
    let (words, most) = (
        filter.q.unwrap_or_default(),
        filter.limit.unwrap_or(100).clamp(1, 1000),
    );
    Ok(Json(
        admin
            .cache
            .search_entries(filter.service.as_deref(), &words, most.into())
            .await?,
    ))
}

pub async fn queue(State(admin): Admin, Query(filter): Query<Filter>) -> Shown<Vec<QueuedWrite>> {
    let listed = queued_writes(
        &admin.cache.store,
        &admin.cache.config(),
        filter.limit.unwrap_or(100).into(),
    )
    .await;
    listed
        .map(Json)
        .map_err(|problem| ApiError(StatusCode::SERVICE_UNAVAILABLE, problem.cause))
}

pub async fn prefetch(State(admin): Admin) -> Json<Learned> {
    Json(Learned::load(&admin.cache).await)
}
