//! Connections, transactions, and how values get into statements and out of rows.

pub mod open;
pub mod pools;
pub mod row;
pub mod sql;
pub mod value;
