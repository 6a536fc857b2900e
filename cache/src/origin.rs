//! The one path to a partner: HTTP and TLS, permits, breakers and replicas.

pub mod breaker;
pub mod connection_shares;
pub mod endpoint_call;
pub mod endpoints;
pub mod exchange;
pub mod http_client;
pub mod partner;
pub mod permits;
pub mod replicas;
pub mod sender;
pub mod tls;
