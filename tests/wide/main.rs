//! The suites that need more than Rust. `.ci/run` installs what they use; a missing part fails
//! them.

mod clients;
mod cluster;
mod corpus;
mod dashboard;
mod database_link;
mod pgbouncer;
mod postgres_faults;
