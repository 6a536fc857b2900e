//! Wires a running Presoak together.

mod background;
mod opened;
mod parts;
mod running;
mod tasks;

pub use crate::opened::Opened;
pub use crate::parts::Parts;
pub use crate::running::{Addresses, Running};
