//! What all processes on one database must agree on.

pub mod backlogs;
pub mod condition;
pub mod nodes;
pub mod pace;
pub mod processes;
pub mod secret_check;
pub mod services;
pub mod spending;
pub mod times;
pub mod work;
