//! Connections, requests and responses, whatever the route.

pub mod connection;
mod hang_up;
pub mod intake;
pub mod listen;
mod progress;
pub mod refusal;
pub mod refused;
pub mod response;
pub mod tls;
pub mod token;
