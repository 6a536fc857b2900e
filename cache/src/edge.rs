//! An edge and its hub. To the edge, the hub is one more place to fetch from; to the hub, the edge is a caller.

mod follow;
mod hoard;
mod hub;
mod link;
mod wire;

pub use self::hoard::Need;
pub use self::hub::{EdgeCall, Hub};
pub use self::link::{Link, Relayed};
