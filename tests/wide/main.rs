//! The suites that need more than Rust. `.ci/run` installs what they use; a missing part fails
//! them.

// What the suites share.
mod httpd;
mod installed;

mod clients;
mod cluster;
mod corpus;
mod dashboard;
mod database_link;
mod differential;
mod old_tls;
mod operation_names;
mod pgbouncer;
mod postgres_faults;
