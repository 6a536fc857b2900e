//! Each of Presoak's promises as a scenario: a scripted partner, a few client steps, exact counts.

mod admin;
mod annotations;
mod callers;
mod commands;
mod crashes;
mod descriptors;
mod dialects;
mod edge;
mod fixtures;
mod init;
mod inputs;
mod invalidation;
mod keys;
mod limits;
mod manual;
mod model;
mod outages;
mod plans;
mod prefetch;
mod queue;
mod reads;
mod recorded;
mod refresh;
mod reload;
mod replies;
mod skips;
mod store;
mod tracer;
mod transport;
mod ways_in;

/// The settings of a service that caches `Get*` for half an hour.
const READS: &str = "reads = ['Get*']\nexpiry = '30m'\n";
