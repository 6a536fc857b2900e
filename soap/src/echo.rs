//! Echoes: values that are left out of the key, and that the reply repeats.
//!
//! `search` looks for a request's `left_out` values in the `spots` of its reply. What it finds is
//! kept with the reply as `echoes`, and `per_call` writes each later caller's own values there.

pub mod echoes;
mod empty_spots;
mod joined_texts;
pub mod left_out;
pub mod likeness;
pub mod per_call;
pub mod place;
pub mod search;
pub mod spots;
