//! Keeps every process from answering with what a write has invalidated.

pub mod change_log;
pub mod clock_steps;
pub mod cluster;
pub mod fault_watch;
pub mod health;
pub mod intents;
pub mod known_queues;
pub mod local_processes;
pub mod outage;
pub mod owed;
pub mod pending;
