//! The routes that process engines and edges call.

pub mod handler;
mod route;
mod wsdl;
