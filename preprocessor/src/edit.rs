//! Additions to a project's files. Each is marked, so that it can be taken out again.

pub mod draft;
pub mod element_copy;
pub mod layout;
pub mod new_wsdl;
pub mod removals;
pub mod restoration;
