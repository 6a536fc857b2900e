//! Each of Presoak's promises as a scenario: a scripted partner, a few client steps, exact counts.

mod callers;
mod commands;
mod descriptors;
mod dialects;
mod fixtures;
mod init;
mod inputs;
mod keys;
mod limits;
mod reads;
mod recorded;
mod refresh;
mod replies;
mod skips;
mod tracer;
mod transport;
mod ways_in;

/// The settings of a service that caches `Get*` for half an hour.
const READS: &str = "reads = ['Get*']\nexpiry = '30m'\n";
