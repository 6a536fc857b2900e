//! All that a user's scripts can depend on. These tests run only the binary, so a release can
//! record its own lists.

mod api;
mod background;
mod commands;
mod help;
mod list;
mod metrics;
mod outages;
mod reads;
mod server;
mod writes;
