//! XML, without any knowledge of SOAP's rules.
//!
//! Messages are read into a `tree::Tree`, which is fast and has fixed limits. Files that users
//! wrote are read with roxmltree, through `file::XmlFile`, for its better errors.

pub mod charset;
pub mod document;
pub mod file;
pub mod ids;
pub mod malformed;
pub mod namespaces;
mod nodes;
mod parse;
pub mod source;
mod start_tag;
pub mod text;
pub mod tree;
