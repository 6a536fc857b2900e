//! The config as it is written, before any check. Every value keeps its place in the file.
//!
//! The doc comments of the tables and their fields are the descriptions in
//! `packaging/presoak.schema.json`.

pub mod file;
#[cfg(test)]
mod schema;
pub mod service;
pub mod setting;
#[cfg(test)]
mod setting_schemas;
