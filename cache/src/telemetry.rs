//! What is kept of calls: counts and the trace, and a feed for whoever learns from them.

pub mod context;
pub mod counters;
pub mod feed;
pub mod open_call;
pub mod recorder;
mod uses;
