//! The admin listener: health, metrics, the API and the dashboard.
//!
//! To add a route, list it in `routes` and describe it in `openapi`. A test then says how to renew
//! `openapi.json`. Doc comments on the types of responses become descriptions in that file.

mod actions;
pub mod app;
mod costly;
mod error;
mod files;
mod guard;
mod health;
mod metrics;
#[cfg(test)]
mod openapi;
pub mod router;
mod routes;
mod state;
mod status;
mod views;
