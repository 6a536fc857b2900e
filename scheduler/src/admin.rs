//! The admin listener: health, metrics, the API and the dashboard.

mod actions;
mod metrics;
mod views;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use serde_json::json;

use crate::{Background, guard};

const POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 7] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("../dashboard/index.html"),
    ),
    (
        "/style.css",
        "text/css; charset=utf-8",
        include_str!("../dashboard/style.css"),
    ),
    ("/main.js", SCRIPT, include_str!("../dashboard/main.js")),
    ("/dom.js", SCRIPT, include_str!("../dashboard/dom.js")),
    ("/charts.js", SCRIPT, include_str!("../dashboard/charts.js")),
    (
        "/sections.js",
        SCRIPT,
        include_str!("../dashboard/sections.js"),
    ),
    (
        "/api/openapi.json",
        "application/json",
        include_str!("../openapi.json"),
    ),
];

type Admin = State<Arc<Background>>;

struct ApiError(StatusCode, String);

impl From<presoak_store::Error> for ApiError {
    fn from(error: presoak_store::Error) -> Self {
        Self(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the database cannot be used: {error}"),
        )
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

pub fn routes(background: Arc<Background>) -> Router {
    let guarded = Router::new()
        .route("/metrics", get(metrics::all))
        .route("/api/status", get(views::status))
        .route("/api/stats", get(views::stats))
        .route("/api/history", get(views::history))
        .route("/api/trace", get(views::trace))
        .route("/api/entries", get(views::entries))
        .route("/api/queue", get(views::queue))
        .route("/api/prefetch", get(views::prefetch))
        .route("/api/reload", post(actions::reload))
        .route(
            "/api/services/{service}/{action}",
            post(actions::on_service),
        )
        .route(
            "/api/services/{service}/entries/{key}/{action}",
            post(actions::on_entry),
        )
        .route("/api/queue/{id}/{action}", post(actions::on_write))
        .route_layer(from_fn_with_state(background.clone(), admit));
    let routes = FILES
        .into_iter()
        .fold(guarded, |routes, (path, kind, text)| {
            routes.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)))
        });
    routes
        .route("/healthz", get(async |admin: Admin| health(&admin).1))
        .route("/readyz", get(async |admin: Admin| health(&admin)))
        .fallback(async || {
            ApiError(
                StatusCode::NOT_FOUND,
                "nothing is here; /api/openapi.json describes the API".into(),
            )
        })
        .layer(map_response(errors_as_json))
        .layer(map_response(harden))
        .with_state(background)
}

fn health(admin: &Background) -> (StatusCode, Json<serde_json::Value>) {
    let (code, status) = if admin.cache.is_healthy() {
        (StatusCode::OK, "ok")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "degraded")
    };
    (code, Json(json!({ "status": status })))
}

async fn admit(State(admin): Admin, request: Request, next: Next) -> Response {
    match guard::refusal(
        request.headers(),
        admin.cache.config().server.admin_token.as_deref(),
    ) {
        Some((status, text)) => ApiError(status, text.into()).into_response(),
        None => next.run(request).await,
    }
}

/// axum refuses a wrong method or parameter in plain text, or with no word at all.
async fn errors_as_json(response: Response) -> Response {
    let is_json = response
        .headers()
        .get(CONTENT_TYPE)
        .is_some_and(|kind| kind == "application/json");
    if is_json || !response.status().is_client_error() {
        return response;
    }
    let (head, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 4096).await.unwrap_or_default();
    let text = if text.is_empty() {
        head.status.to_string()
    } else {
        String::from_utf8_lossy(&text).into_owned()
    };
    ApiError(head.status, text + "; /api/openapi.json describes the API").into_response()
}

async fn harden(mut response: Response) -> Response {
    let headers = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
