//! What the prefetcher has learned. It is bounded, and kept encrypted in SQL.
//!
//! It is stored with postcard, which writes no field names. So a change to the order or the types
//! of the fields of any `Serialize` type here needs a new `FORMAT` in `whole`.

pub mod call;
pub mod graph;
pub mod operation;
pub mod rule;
pub mod rules;
pub mod storage;
pub mod templates;
pub mod whole;
