//! The hub's side of the link.

pub mod change_feed;
pub mod pusher;
pub mod queue_news;
pub mod relay;
pub mod server;
pub mod write_receipts;
