//! What an entry is worth: how likely it is to be asked for again, times the time that its
//! operation takes, times `priority`.
//!
//! A key's `History` puts it into a class of keys that were used alike. An operation's `Returns`
//! record how long the keys of each class have stayed away. A `Forecast` turns that into
//! likelihoods, which decide on refreshes and on pruning. A key's own rhythm adds early fetches.

pub mod age;
pub mod early_fetch;
pub mod forecast;
pub mod history;
pub mod new_keys;
pub mod refresh;
pub mod returns;
pub mod rhythm;
pub mod space;
