//! The HTTP service: SOAP routes on one listener, and the admin API on another.
//!
//! `soap` and `admin` have the routes. Both build on `http`, which has the connections.

mod admin;
mod http;
mod soap;

pub use crate::admin::app::App;
pub use crate::admin::router::admin_routes;
pub use crate::http::listen::{Listener, Port};
pub use crate::http::refused::RefusedConnections;
pub use crate::http::tls::check_tls;
pub use crate::soap::handler::soap_routes;
