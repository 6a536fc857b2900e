//! What a release has stored, sent and offered still works. `docs/testing.md` says how its fixtures
//! are made.

mod compare;
mod config;
mod database;
mod fixtures;
mod in_process;
mod link;
mod project;
mod soap;
mod surface;
