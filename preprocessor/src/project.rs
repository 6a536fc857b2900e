//! Finds the projects in an input, reads each, and matches their links with the config.

pub mod contents;
mod grouping;
pub mod listed_links;
pub mod project_set;
mod wsdl;
