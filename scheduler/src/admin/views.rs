//! The routes that show reports.

use axum::Json;
use axum::extract::{Query, State};
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use presoak_config::{Problem, parse_share};
use presoak_daemon::Learned;
use presoak_report::{
    Advice, ConfigText, ListedEntry, ListedWrite, Period, Scope, Stats, TracedCall, Traffic,
    queued_writes,
};
use serde::{Deserialize, Serialize};

use crate::admin::error::{ApiError, ApiResult};
use crate::admin::state::AdminState;

pub const DEFAULT_LIMIT: u16 = 100;
pub const MOST_ENTRIES: u16 = 1000;
pub const DEFAULT_MINUTES: u16 = 60;
pub const MOST_MINUTES: u16 = 24 * 60;

/// The query of every view. Each view uses some of its fields.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Filter {
    service: Option<String>,
    process: Option<String>,
    #[serde(rename = "q")]
    words: Option<String>,
    limit: Option<u16>,
    minutes: Option<u16>,
    tolerance: Option<String>,
}

impl Filter {
    fn limit(&self) -> u16 {
        self.limit.unwrap_or(DEFAULT_LIMIT)
    }
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct History {
    #[cfg_attr(test, schemars(with = "String"))]
    now: Timestamp,
    /// How far back it reaches.
    minutes: u16,
    /// The length of each period.
    step_seconds: u16,
    periods: Vec<Period>,
}

pub async fn stats(State(admin): AdminState) -> ApiResult<Stats> {
    let in_service = admin.in_service().await?;
    let stats = Stats::gather(
        &admin.store,
        &admin.services.config(),
        &in_service,
        admin.clock.now(),
    )
    .await?;
    Ok(Json(stats))
}

/// It is about the config as its file has it now, since that is what `advise --apply` edits.
pub async fn advice(State(admin): AdminState, Query(filter): Query<Filter>) -> ApiResult<Advice> {
    let tolerance = match &filter.tolerance {
        Some(text) => {
            parse_share(text).map_err(|cause| ApiError::new(StatusCode::BAD_REQUEST, cause))?
        }
        None => Scope::DEFAULT_TOLERANCE,
    };
    let unusable =
        |problem: Problem| ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, problem.cause);
    let today = ConfigText::load(&admin.services.config().path).map_err(unusable)?;
    let question = (today.text.clone(), tolerance);
    let scope = Scope {
        tolerance,
        service: None,
    };
    let advise = async {
        let advise = move |traffic: &Traffic| Advice::of(traffic, &today, &scope);
        Traffic::with(&admin.store, advise).await?.map_err(unusable)
    };
    let advice = admin.advice.get(question, advise).await?;
    Ok(Json(Advice::clone(&advice)))
}

pub async fn history(State(admin): AdminState, Query(filter): Query<Filter>) -> ApiResult<History> {
    let minutes = filter
        .minutes
        .unwrap_or(DEFAULT_MINUTES)
        .clamp(1, MOST_MINUTES);
    // This makes at most 60 periods, each a multiple of ten seconds.
    let step_seconds = minutes.next_multiple_of(10);
    let now = admin.clock.now();
    let start = now - SignedDuration::from_mins(minutes.into());
    let step = SignedDuration::from_secs(step_seconds.into());
    let periods = presoak_report::history(&admin.store, start, step).await?;
    Ok(Json(History {
        now,
        minutes,
        step_seconds,
        periods,
    }))
}

pub async fn trace(
    State(admin): AdminState,
    Query(filter): Query<Filter>,
) -> ApiResult<Vec<TracedCall>> {
    let service = filter.service.as_deref();
    let process = filter.process.as_deref();
    let calls =
        presoak_report::trace(&admin.store, service, process, filter.limit().into()).await?;
    Ok(Json(calls))
}

pub async fn entries(
    State(admin): AdminState,
    Query(filter): Query<Filter>,
) -> ApiResult<Vec<ListedEntry>> {
    let service = filter.service.as_deref();
    let words = filter.words.as_deref().unwrap_or_default();
    let most = filter.limit().clamp(1, MOST_ENTRIES);
    let entries = admin
        .entry_search
        .search(service, words, most.into())
        .await?;
    Ok(Json(entries))
}

pub async fn queue(
    State(admin): AdminState,
    Query(filter): Query<Filter>,
) -> ApiResult<Vec<ListedWrite>> {
    let config = admin.services.config();
    match queued_writes(&admin.store, &config, filter.limit().into()).await {
        Ok(writes) => Ok(Json(writes)),
        Err(problem) => Err(ApiError::new(
            StatusCode::SERVICE_UNAVAILABLE,
            problem.cause,
        )),
    }
}

pub async fn prefetch(State(admin): AdminState) -> Json<Learned> {
    Json(admin.app.learned().await)
}
