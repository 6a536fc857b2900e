//! The decisions. All are pure: they read no file, clock or database.

pub mod cache_control;
pub mod classify;
pub mod decide;
pub mod delivery;
#[cfg(test)]
pub mod examples;
pub mod judge;
pub mod limits;
pub mod matching;
pub mod refresh_times;
pub mod repeat;
pub mod share;
pub mod stated;
pub mod worth;
