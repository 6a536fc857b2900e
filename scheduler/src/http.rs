//! Connections, requests and responses, whatever the route.

pub mod connection;
pub mod intake;
pub mod listen;
mod progress;
pub mod refusal;
pub mod response;
pub mod tls;
pub mod token;
