//! The change log. Every removal of an entry goes through it, and every process follows it.

pub mod changes;
pub mod intents;
pub mod invalidate;
pub mod table;
