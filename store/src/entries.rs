//! Entries: looking them up, storing them, and choosing which to refresh and to prune.

pub mod lookup;
pub mod new_entry;
pub mod pruning;
pub mod refreshes;
pub mod rekeying;
pub mod save;
pub mod table;
pub mod used_entry;
pub mod wanted;
