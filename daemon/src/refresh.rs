//! Repeats entries' requests before they expire. Due times live in SQL; no entry has a timer.

mod calls;
mod due;
mod expected;
mod lookahead;
mod missing;
pub mod runner;
mod slowdown;
mod survey;
mod urgency;
