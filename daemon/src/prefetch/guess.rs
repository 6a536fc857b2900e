//! Guesses the next reads, fetches them, and keeps track of them until they are used or wasted.

pub mod fetcher;
pub mod guesser;
pub mod ledger;
