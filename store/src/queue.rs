//! Writes that wait for their partner, and a hub's record of its edges' writes.

pub mod deliveries;
pub mod holds;
pub mod hub_writes;
pub mod receipts;
pub mod rows;
pub mod table;
