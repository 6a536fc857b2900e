//! Finds the projects in an input, reads each, and matches their links with the config.

pub mod contents;
pub mod descriptors;
mod far_descriptors;
mod grouping;
pub mod listed_links;
pub mod project_set;
pub mod references;
mod wsdl;
