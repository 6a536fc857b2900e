//! What all tables are read with.

mod login;
pub mod need;
pub mod reader;
mod toml_error;
pub mod variables;
