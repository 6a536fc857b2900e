//! An edge and its hub. To the edge, the hub is its origin. To the hub, the edge is a caller.

mod client;
mod follower;
mod hoard_list;
mod hoarder;
mod hub;
mod wire;
mod write_share;

pub use client::connection::probe_hub;
pub use client::origin::HubOrigin;
pub use follower::Follower;
pub use hoarder::{Hoarded, Hoarder, announce};
pub use hub::server::HubServer;
pub use wire::EDGE_PATH;
