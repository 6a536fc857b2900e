//! What traffic has shown: counts, the trace, entries' uses, and what was learned from it.

pub mod counts;
pub mod evidence;
mod history;
pub mod knowledge;
pub mod names;
pub mod rows;
pub mod uses;
