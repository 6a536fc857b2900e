//! The list of the API's routes. The router and `openapi.json` are both made from it.

use std::sync::Arc;

use axum::handler::Handler;
use axum::routing::{self, MethodRouter};

use crate::admin::state::Admin;
use crate::admin::{actions, health, metrics, status, views};

pub struct Route {
    pub path: &'static str,
    pub handler: MethodRouter<Arc<Admin>>,
    #[cfg(test)]
    pub method: http::Method,
}

/// Anyone who can reach the listener may use these.
pub fn open() -> Vec<Route> {
    vec![
        get("/healthz", health::health),
        get("/readyz", health::readiness),
    ]
}

/// The guard decides who may use these.
pub fn guarded() -> Vec<Route> {
    vec![
        get("/metrics", metrics::metrics),
        get("/api/status", status::status),
        get("/api/stats", views::stats),
        get("/api/advice", views::advice),
        get("/api/history", views::history),
        get("/api/trace", views::trace),
        get("/api/entries", views::entries),
        get("/api/queue", views::queue),
        get("/api/prefetch", views::prefetch),
        post("/api/reload", actions::reload),
        post("/api/services/{service}/{action}", actions::on_service),
        post(
            "/api/services/{service}/entries/{key}/{action}",
            actions::on_entry,
        ),
        post("/api/queue/{id}/{action}", actions::on_write),
    ]
}

fn get<T: 'static>(path: &'static str, handler: impl Handler<T, Arc<Admin>>) -> Route {
    Route {
        path,
        handler: routing::get(handler),
        #[cfg(test)]
        method: http::Method::GET,
    }
}

fn post<T: 'static>(path: &'static str, handler: impl Handler<T, Arc<Admin>>) -> Route {
    Route {
        path,
        handler: routing::post(handler),
        #[cfg(test)]
        method: http::Method::POST,
    }
}
