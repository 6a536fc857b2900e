//! Reads: for callers, and for the daemon's refreshes and prefetches. All fetch through one
//! `Fetcher`.

pub mod call;
pub mod default_replies;
pub mod fetch;
pub mod fetcher;
pub mod pass;
pub mod path;
pub mod prefetches;
pub mod refresher;
pub mod shared_fetches;
