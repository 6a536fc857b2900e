//! What `init` did.

use std::path::PathBuf;

use presoak_config::Problem;
use serde::Serialize;

use crate::rewrite::report::Skipped;
use crate::rewrite::survey::SkippedListedLink;

#[derive(Debug, Serialize)]
pub struct Initialised {
    pub config: PathBuf,
    pub is_new: bool,
    pub is_changed: bool,
    pub services: Vec<ServiceSummary>,
    /// Links that cannot be redirected, and so are in no service.
    pub skipped: Vec<Skipped>,
    /// Links that the config lists, and that `rewrite` will skip as things are.
    pub will_skip: Vec<SkippedListedLink>,
    /// A project that has a problem is left out of the config.
    pub problems: Vec<Problem>,
}

/// A service of the config, as far as the input has to do with it.
#[derive(Debug, Serialize)]
pub struct ServiceSummary {
    pub name: String,
    pub is_new: bool,
    pub endpoint: Option<String>,
    /// Without an `endpoint`: what is known of the partner's address, and how to find it.
    pub endpoint_hint: Option<String>,
    pub partner_links: Vec<String>,
    pub reads: Vec<String>,
    /// The operations that are taken for writes.
    pub others: Vec<String>,
    /// Those of the others that are named like queries.
    pub doubts: Vec<Doubt>,
    pub default_replies: Vec<DefaultReply>,
}

/// A query that is not chosen as a read.
#[derive(Debug, Serialize)]
pub struct Doubt {
    pub operation: String,
    pub reason: String,
}

/// In JSON, it is only its path.
#[derive(Debug, Serialize)]
#[serde(transparent)]
pub struct DefaultReply {
    /// From the config's folder.
    pub path: String,
    #[serde(skip)]
    pub text: String,
}
