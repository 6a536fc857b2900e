//! The one path to a partner: HTTP and TLS, permits, breakers and replicas.

pub mod breaker;
pub mod endpoints;
pub mod exchange;
pub mod http_client;
pub mod partner;
pub mod permits;
pub mod prober;
pub mod sender;
pub mod tls;
