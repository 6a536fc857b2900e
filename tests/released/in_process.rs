//! The only use of Presoak's internal crates. All other files see the binary, HTTP and SQL.

use jiff::Timestamp;

use presoak_test_support::World;

/// Moves the manual clock forward or back, so that the real date never matters.
pub fn set_clock(world: &World, time: Timestamp) {
    world.clock.advance(time.duration_since(world.clock.now()));
}

/// Has an edge hoard, if it is time to.
pub async fn hoard_if_due(edge: &World) {
    edge.hoarder().tick().await;
}
