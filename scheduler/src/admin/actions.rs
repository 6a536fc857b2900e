//! What the API does.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, Query, State};
use http::StatusCode;
use presoak_cache::{Cache, Partner, Purpose, Refreshed};
use presoak_store::{Scope, WriteState};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, ApiError};

type Done = Result<Json<Value>, ApiError>;

#[derive(Deserialize)]
pub struct Only {
    operation: Option<String>,
}

fn missing(what: &str) -> ApiError {
    ApiError(StatusCode::NOT_FOUND, format!("there is no such {what}"))
}

fn partner(cache: &Cache, service: &str) -> Result<Arc<Partner>, ApiError> {
    cache.partner(service).ok_or_else(|| missing("service"))
}

pub async fn reload(State(admin): Admin) -> Done {
    // It finishes even if its caller hangs up.
    match tokio::spawn(async move { admin.reload().await }).await {
        Ok(Ok(waiting)) => Ok(Json(json!({ "needs_restart": waiting }))),
        // The config's own line may hold a secret.
        Ok(Err(problem)) => {
            let place = problem
                .line
                .map_or(String::new(), |line| format!(":{line}"));
            Err(ApiError(
                StatusCode::UNPROCESSABLE_ENTITY,
                format!(
                    "{}{place}: {}; fix: {}",
                    problem.file.display(),
                    problem.cause,
                    problem.fix
                ),
            ))
        }
        Err(error) => Err(ApiError(
            StatusCode::INTERNAL_SERVER_ERROR,
            error.to_string(),
        )),
    }
}

pub async fn on_service(
    State(admin): Admin,
    Path((service, action)): Path<(String, String)>,
    Query(Only { operation }): Query<Only>,
) -> Done {
    let (cache, partner) = (&admin.cache, partner(&admin.cache, &service)?);
    let done = match action.as_str() {
        "purge"
            if operation
                .as_ref()
                .is_some_and(|name| !partner.policy.service.is_read(name)) =>
        {
            return Err(missing("read"));
        }
        "purge" => {
            json!({ "entries": cache.store.purge(&[Scope { operation, ..Scope::service(&service) }]).await? })
        }
        "offline" | "online" => cache
            .store
            .set_offline(&service, action == "offline")
            .await
            .map(|()| json!({ "offline": action == "offline" }))?,
        _ => return Err(missing("action")),
    };
    cache.catch_up().await;
    Ok(Json(done))
}

pub async fn on_entry(
    State(admin): Admin,
    Path((service, key, action)): Path<(String, String, String)>,
) -> Done {
    let (cache, partner) = (&admin.cache, partner(&admin.cache, &service)?);
    let digest = u128::from_str_radix(&key, 16)
        .map_err(|_| missing("entry"))?
        .to_be_bytes();
    cache
        .store
        .request(&service, digest)
        .await?
        .ok_or_else(|| missing("entry"))?;
    match action.as_str() {
        "purge" => cache.store.remove(&[digest]).await?,
        "refresh" => {
            let turn = partner.free_turn().ok_or_else(|| {
                ApiError(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "`max_concurrent` calls are in flight".into(),
                )
            })?;
            if let Refreshed::Failed { reason, .. } = cache
                .refresh(&partner, digest, Purpose::Refresh, turn)
                .await
            {
                return Err(ApiError(StatusCode::BAD_GATEWAY, reason.meaning().into()));
            }
        }
        _ => return Err(missing("action")),
    }
    cache.follow().await;
    Ok(Json(json!({ "key": key })))
}

pub async fn on_write(State(admin): Admin, Path((id, action)): Path<(i64, String)>) -> Done {
    let (store, now) = (&admin.cache.store, admin.cache.clock.now());
    let was = match action.as_str() {
        "retry" => store.retry_write(id, now).await?,
        "cancel" => store.cancel_write(id, now).await?,
        _ => return Err(missing("action")),
    };
    match was.ok_or_else(|| missing("write"))? {
        WriteState::Sending => Err(ApiError(
            StatusCode::CONFLICT,
            "it is on its way to the partner; wait for its outcome".into(),
        )),
        _ => Ok(Json(json!({ "id": id }))),
    }
}
