//! Reads: for callers, and for the daemon's refreshes and prefetches. All fetch through one
//! `Fetcher`.

pub mod account_brake;
pub mod call;
pub mod challenges;
pub mod default_replies;
pub mod echo_watch;
pub mod fetch;
pub mod fetcher;
pub mod one_way;
pub mod pass;
pub mod path;
pub mod prefetches;
pub mod prober;
pub mod queue_step;
pub mod refresher;
pub mod revalidator;
pub mod shared_fetches;
