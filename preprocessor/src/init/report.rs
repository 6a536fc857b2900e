//! What `init` did.

use std::path::PathBuf;

use presoak_config::Problem;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Initialised {
    pub config: PathBuf,
    pub is_new: bool,
    pub is_changed: bool,
    pub services: Vec<ServiceSummary>,
    /// Links that cannot be redirected, and so are in no service.
    pub skipped: Vec<Skipped>,
    /// A project that has a problem is left out of the config.
    pub problems: Vec<Problem>,
}

/// A service of the config, as far as the input has to do with it.
#[derive(Debug, Serialize)]
pub struct ServiceSummary {
    pub name: String,
    pub is_new: bool,
    pub endpoint: Option<String>,
    pub partner_links: Vec<String>,
    pub reads: Vec<String>,
    /// The operations that are taken for writes.
    pub others: Vec<String>,
    pub default_replies: Vec<DefaultReply>,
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

#[derive(Debug, Serialize)]
pub struct Skipped {
    pub file: String,
    pub line: usize,
    pub partner_link: String,
    pub reason: String,
    pub code: &'static str,
}
