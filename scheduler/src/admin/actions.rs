//! The routes that change something.
//!
//! Each enum of actions has the variant `Unknown`, so that such an action gets 404 like any other
//! thing that is not there. axum would refuse it with 400.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, Query, State};
use http::StatusCode;
use presoak_cache::{LoadedService, Purpose, Refreshed};
use presoak_config::Problem;
use presoak_store::{Digest, QueueId, Scope, Switch, WriteState};
use serde::{Deserialize, Serialize};

use crate::admin::error::{ApiError, ApiResult};
use crate::admin::state::{Admin, AdminState};

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Reloaded {
    /// The changed settings that take effect only after a restart.
    needs_restart: Vec<&'static str>,
}

pub async fn reload(State(admin): AdminState) -> ApiResult<Reloaded> {
    // In a task of its own, it finishes even if its caller hangs up.
    let task = tokio::spawn(async move { admin.app.reload().await });
    match task.await {
        Ok(Ok(needs_restart)) => Ok(Json(Reloaded { needs_restart })),
        Ok(Err(problem)) => Err(config_refused(&problem)),
        Err(error) => Err(ApiError::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            error.to_string(),
        )),
    }
}

/// Does not quote the config's line, which may hold a secret.
fn config_refused(problem: &Problem) -> ApiError {
    let file = problem.file.display();
    let place = match problem.line {
        Some(line) => format!("{file}:{line}"),
        None => file.to_string(),
    };
    let text = format!("{place}: {}; fix: {}", problem.cause, problem.fix);
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, text)
}

#[derive(Deserialize)]
pub struct ServicePath {
    service: String,
    action: ServiceAction,
}

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum ServiceAction {
    Offline,
    Online,
    Purge,
    #[serde(other)]
    #[cfg_attr(test, schemars(skip))]
    Unknown,
}

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ServiceQuery {
    operation: Option<String>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(extend("type" = "object")))]
#[serde(untagged)]
pub enum ServiceChanged {
    /// After `offline` or `online`.
    Switched { offline: bool },
    /// After `purge`: how many entries were removed.
    Purged { entries: u64 },
}

pub async fn on_service(
    State(admin): AdminState,
    Path(path): Path<ServicePath>,
    Query(query): Query<ServiceQuery>,
) -> ApiResult<ServiceChanged> {
    let service = find_service(&admin, &path.service)?;
    let changed = match path.action {
        ServiceAction::Offline => switch(&admin, &service, Switch::Offline).await?,
        ServiceAction::Online => switch(&admin, &service, Switch::Online).await?,
        ServiceAction::Purge => purge(&admin, &service, query.operation).await?,
        ServiceAction::Unknown => return Err(ApiError::no_such("action")),
    };
    admin.upkeep.catch_up().await;
    Ok(Json(changed))
}

fn find_service(admin: &Admin, name: &str) -> Result<Arc<LoadedService>, ApiError> {
    admin
        .services
        .get(name)
        .ok_or_else(|| ApiError::no_such("service"))
}

async fn switch(
    admin: &Admin,
    service: &LoadedService,
    to: Switch,
) -> Result<ServiceChanged, ApiError> {
    let offline = matches!(to, Switch::Offline);
    admin.store.services.switch(service.name(), to).await?;
    Ok(ServiceChanged::Switched { offline })
}

async fn purge(
    admin: &Admin,
    service: &LoadedService,
    operation: Option<String>,
) -> Result<ServiceChanged, ApiError> {
    if let Some(operation) = &operation
        && !service.settings().is_read(operation)
    {
        return Err(ApiError::no_such("read"));
    }
    let scope = Scope {
        operation,
        ..Scope::service(service.name())
    };
    let entries = admin.store.log.purge(&[scope]).await?;
    admin.changes.wait_for_cluster().await;
    Ok(ServiceChanged::Purged { entries })
}

#[derive(Deserialize)]
pub struct EntryPath {
    service: String,
    /// The entry's digest, in hexadecimal.
    key: String,
    action: EntryAction,
}

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum EntryAction {
    Refresh,
    Purge,
    #[serde(other)]
    #[cfg_attr(test, schemars(skip))]
    Unknown,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct EntryChanged {
    key: String,
}

pub async fn on_entry(
    State(admin): AdminState,
    Path(path): Path<EntryPath>,
) -> ApiResult<EntryChanged> {
    let service = find_service(&admin, &path.service)?;
    let digest = find_entry(&admin, &service, &path.key).await?;
    match path.action {
        EntryAction::Refresh => refresh(&admin, &service, digest).await?,
        EntryAction::Purge => admin.store.entries.purge(digest).await?,
        EntryAction::Unknown => return Err(ApiError::no_such("action")),
    }
    admin.changes.wait_for_cluster().await;
    Ok(Json(EntryChanged { key: path.key }))
}

async fn find_entry(admin: &Admin, service: &LoadedService, key: &str) -> Result<Digest, ApiError> {
    let Ok(number) = u128::from_str_radix(key, 16) else {
        return Err(ApiError::no_such("entry"));
    };
    let digest = number.to_be_bytes();
    match admin.store.entries.request(service.name(), digest).await? {
        Some(_) => Ok(digest),
        None => Err(ApiError::no_such("entry")),
    }
}

async fn refresh(
    admin: &Admin,
    service: &Arc<LoadedService>,
    digest: Digest,
) -> Result<(), ApiError> {
    let Some(permit) = service.endpoints.permits.try_take() else {
        let text = "`max_concurrent` calls are in flight";
        return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, text));
    };
    let refreshing = admin
        .refresher
        .refresh(service, digest, Purpose::Refresh, permit);
    match refreshing.await {
        Refreshed::Done => Ok(admin.store.entries.purge_at_edges(digest).await?),
        Refreshed::Failed { reason, .. } => {
            Err(ApiError::new(StatusCode::BAD_GATEWAY, reason.meaning()))
        }
    }
}

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum WriteAction {
    Retry,
    Cancel,
    #[serde(other)]
    #[cfg_attr(test, schemars(skip))]
    Unknown,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct WriteChanged {
    #[cfg_attr(test, schemars(with = "i64"))]
    id: QueueId,
}

pub async fn on_write(
    State(admin): AdminState,
    Path((id, action)): Path<(i64, WriteAction)>,
) -> ApiResult<WriteChanged> {
    let id = QueueId(id);
    let now = admin.clock.now();
    let state_before = match action {
        WriteAction::Retry => admin.store.queue.retry(id, now).await?,
        WriteAction::Cancel => admin.store.queue.cancel(id, now).await?,
        WriteAction::Unknown => return Err(ApiError::no_such("action")),
    };
    match state_before {
        None => Err(ApiError::no_such("write")),
        Some(WriteState::Sending) => {
            let text = "it is on its way to the partner; wait for its outcome";
            Err(ApiError::new(StatusCode::CONFLICT, text))
        }
        Some(WriteState::AtHub(_)) => {
            let text = "it is in the hub's queue; retry or cancel it on the hub";
            Err(ApiError::new(StatusCode::CONFLICT, text))
        }
        Some(_) => {
            admin.changes.wait_for_cluster().await;
            Ok(Json(WriteChanged { id }))
        }
    }
}
