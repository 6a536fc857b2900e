//! The ids, words and errors that all tables share.

pub mod error;
pub mod ids;
pub mod outcome_kind;
pub mod reason;
pub mod scope;
pub mod times;
