//! The admin listener.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::get;
use presoak_cache::Cache;
use serde_json::{Value, json};

pub fn routes(cache: Arc<Cache>) -> Router {
    Router::new().route("/healthz", get(health)).with_state(cache)
}

async fn health(State(cache): State<Arc<Cache>>) -> axum::Json<Value> {
    axum::Json(json!({ "status": if cache.is_healthy() { "ok" } else { "degraded" } }))
}
