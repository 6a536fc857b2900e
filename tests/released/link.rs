//! The link between an edge and its hub, where one side is today's and the other is the release.

mod edge;
mod edge_database;
mod hub;
pub mod recorded_hub;
pub mod wire;
