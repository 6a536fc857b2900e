//! Keeps every process from answering with what a write has invalidated.

pub mod change_log;
pub mod cluster;
pub mod health;
pub mod intents;
pub mod outage;
pub mod pending;
