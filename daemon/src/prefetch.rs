//! Fetches reads before they are asked for.
//!
//! `learn` turns calls into `knowledge`: exact sequences of requests, and rules for how values flow
//! from one call to the next. `guess` turns knowledge into prefetches. `prefetcher` drives both.
//!
//! A guess can be wasted, but never wrong: what it fetches is stored under the key of the very
//! request that it sent.

mod guess;
pub mod knowledge;
pub mod learn;
pub mod learned;
pub mod learned_requests;
pub mod prefetcher;
