//! Learns from callers' calls, from processes' plans, and from what became of prefetches.

mod history;
mod later_read;
pub mod learner;
pub mod list;
mod past_call;
mod plan_steps;
pub mod plans;
pub mod saver;
