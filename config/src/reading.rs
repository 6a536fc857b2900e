//! What all tables are read with.

pub mod need;
pub mod reader;
mod toml_error;
pub mod variables;
