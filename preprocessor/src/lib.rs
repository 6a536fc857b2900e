//! BPEL and deployment descriptors in; byte-range edits and a report out.
//!
//! Every element that a rewrite adds is marked, so `restore` needs no backup. A rewrite starts by restoring, which
//! is why a second one changes nothing and another URL re-aims it.

mod archive;
mod counter;
mod descriptor;
mod edit;
mod files;
mod init;
mod listing;
mod new_wsdl;
mod output;
mod plan;
mod process;
mod project;
mod report;
mod restore;
mod rewrite;
mod skip;
mod wsdl_copy;
mod xml;

pub use files::{Fetch, Input};
pub use init::{Chosen, Initialised, Skipped, init};
pub use output::Output;
pub use report::{InvokeReport, Outcome, Report, Unbound};
pub use restore::restore;
pub use rewrite::{Options, rewrite};

/// Starts the name of every link, service and file that a rewrite adds.
const TWIN: &str = "CachingScheduler_";

/// Is told how many processes have been read, and of how many.
pub type Progress<'a> = &'a dyn Fn(usize, usize);
