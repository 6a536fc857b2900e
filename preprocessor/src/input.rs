//! Reads what a command was given: folders, packed units, XML files and BPEL processes.

pub mod archive;
pub mod bpel;
mod dynamic_address;
pub mod files;
pub mod folder;
pub mod marks;
pub mod paths;
pub mod process;
pub mod skip;
pub mod xml;
