//! Gathers what traffic shows of each operation, as keyed hashes, times and paths. `report` draws
//! the conclusions.

mod bursts;
pub mod collector;
pub mod describe;
pub mod keeper;
pub mod log;
mod merging;
pub mod place;
pub mod sample;
mod sampling;
mod thinning;
mod time_stamps;
