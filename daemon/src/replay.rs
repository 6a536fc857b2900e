//! Delivers queued writes, in order and one at a time for each service.

pub mod replayer;
mod results;
