//! Connections, transactions, and how values get into statements and out of rows.

pub mod connection;
pub mod driver;
pub mod faults;
pub mod open;
pub mod pool;
pub mod pools;
pub mod row;
pub mod silence;
pub mod sql;
pub mod sqlite_file;
pub mod value;
