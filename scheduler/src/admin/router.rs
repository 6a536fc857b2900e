//! Puts the routes behind the guard, and gives all responses a common form.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use presoak_cache::Cache;
use presoak_store::Store;

use crate::admin::app::App;
use crate::admin::error::ApiError;
use crate::admin::files::FILES;
use crate::admin::state::{Admin, AdminState};
use crate::admin::{guard, routes};
use crate::http::refused::RefusedConnections;

const SECURITY_POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; \
                               base-uri 'none'; form-action 'none'";
const HINT: &str = "/api/openapi.json describes the API";
const LONGEST_ERROR: usize = 4096;

pub fn admin_routes(
    cache: &Cache,
    store: &Store,
    app: Arc<dyn App>,
    refused: Arc<RefusedConnections>,
) -> Router {
    let admin = Arc::new(Admin::new(cache, store, app, refused));
    let mut router = Router::new();
    for route in routes::guarded() {
        router = router.route(route.path, route.handler);
    }
    // A layer covers only the routes that were added before it.
    router = router.route_layer(from_fn_with_state(admin.clone(), apply_guard));
    for route in routes::open() {
        router = router.route(route.path, route.handler);
    }
    for file in FILES {
        let serve = async move || ([(CONTENT_TYPE, file.content_type)], file.text);
        router = router.route(file.path, get(serve));
    }
    router
        .fallback(not_found)
        .layer(map_response(errors_as_json))
        .layer(map_response(add_security_headers))
        .with_state(admin)
}

async fn apply_guard(
    State(admin): AdminState,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    let config = admin.services.config();
    guard::check_access(request.headers(), config.server.admin_token.as_deref())?;
    Ok(next.run(request).await)
}

async fn not_found() -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, format!("nothing is here; {HINT}"))
}

/// axum refuses a wrong method or parameter in plain text, or with an empty body.
async fn errors_as_json(response: Response) -> Response {
    let status = response.status();
    let content_type = response.headers().get(CONTENT_TYPE);
    let is_json = content_type.is_some_and(|value| value == "application/json");
    if is_json || !status.is_client_error() {
        return response;
    }
    let text = match axum::body::to_bytes(response.into_body(), LONGEST_ERROR).await {
        Ok(body) if !body.is_empty() => String::from_utf8_lossy(&body).into_owned(),
        _ => status.to_string(),
    };
    ApiError::new(status, format!("{text}; {HINT}")).into_response()
}

async fn add_security_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(
        CONTENT_SECURITY_POLICY,
        HeaderValue::from_static(SECURITY_POLICY),
    );
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
