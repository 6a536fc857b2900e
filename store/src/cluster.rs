//! What all processes on one database must agree on.

pub mod nodes;
pub mod pace;
pub mod secret_check;
pub mod services;
