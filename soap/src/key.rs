//! The key: what a request means, and who asks, with nothing of how it happens to be written.
//!
//! `walk` passes everything that belongs in the key to a `Sink`. There are three sinks here: `digest`
//! hashes all of it, `caller` hashes only the credentials, and `part` describes it in words.

pub mod account;
pub mod caller;
mod canonical;
pub mod digest;
mod elements;
mod filter;
pub mod fingerprint;
mod header_blocks;
pub mod part;
pub mod rules;
pub mod setting_path;
pub mod sink;
pub mod walk;
