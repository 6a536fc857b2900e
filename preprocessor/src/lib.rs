//! BPEL and deployment descriptors in; byte-range edits and a report out.
//!
//! Every element that a rewrite adds is marked, so `restore` needs no backup. A rewrite starts by
//! restoring. That is why a second rewrite changes nothing, and why one with another URL only
//! changes the twins' addresses.
//!
//! Each folder uses only those that are listed below it:
//!
//! | Folder | Job |
//! |---|---|
//! | `init` | writes a config for a project or a WSDL |
//! | `rewrite` | adds the twins, reports on them, and writes or restores the output |
//! | `plan` | works out the order of a process's invokes, for prefetch |
//! | `project` | groups the input's files into projects, and matches their links with the config |
//! | `engines` | reads and extends each engine's deployment descriptors; says how to add an engine |
//! | `edit` | makes marked additions to XML, and takes them out again |
//! | `input` | reads folders, packed units, XML and BPEL |

mod edit;
mod engines;
mod init;
mod input;
mod plan;
mod project;
mod rewrite;

pub use init::endpoint_search::EndpointSearch;
pub use init::init;
pub use init::report::{DefaultReply, Doubt, Initialised, ServiceSummary};
pub use init::save::save;
pub use input::files::{Fetch, Input};
pub use input::folder::looks_like_a_project;
pub use project::project_set::Progress;
pub use rewrite::options::Options;
pub use rewrite::output::Output;
pub use rewrite::report::{InvokeReport, LeftOut, Outcome, Report, Skipped, Unbound};
pub use rewrite::restore::restore;
pub use rewrite::rewrite;
pub use rewrite::survey::{SkippedListedLink, Survey, survey};
