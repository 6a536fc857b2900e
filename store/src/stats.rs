//! What traffic has shown: counts, the trace, entries' uses, and what was learned from it.

pub mod counts;
pub mod knowledge;
pub mod rows;
pub mod uses;
