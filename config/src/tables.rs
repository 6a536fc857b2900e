//! The config's tables, checked and with their defaults filled in.

pub mod cache;
mod held_reads;
pub mod invalidation;
pub mod link_name;
pub mod operation;
pub mod parent;
pub mod prefetch;
pub mod server;
pub mod service;
pub mod services;
pub mod timing;
pub mod transport;
