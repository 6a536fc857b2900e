//! The probes for load balancers and orchestrators.

use axum::Json;
use axum::extract::State;
use http::StatusCode;
use serde::Serialize;

use crate::admin::state::AdminState;

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Health {
    /// `degraded` while the database cannot be used.
    status: HealthStatus,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum HealthStatus {
    Ok,
    Degraded,
}

pub async fn health(State(admin): AdminState) -> Json<Health> {
    let status = if admin.health.is_fully_working() {
        HealthStatus::Ok
    } else {
        HealthStatus::Degraded
    };
    Json(Health { status })
}

pub async fn readiness(admin: AdminState) -> (StatusCode, Json<Health>) {
    let health = health(admin).await;
    let code = match health.status {
        HealthStatus::Ok => StatusCode::OK,
        HealthStatus::Degraded => StatusCode::SERVICE_UNAVAILABLE,
    };
    (code, health)
}
