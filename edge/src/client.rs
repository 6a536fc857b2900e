//! The edge's side of the link.

pub mod changes;
pub mod connection;
pub mod hub_queue;
pub mod origin;
pub mod pushed;
