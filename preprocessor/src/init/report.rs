//! What `init` did.

use std::path::PathBuf;

use presoak_config::Problem;
use serde::{Serialize, Serializer};

#[derive(Debug, Serialize)]
pub struct Initialised {
    pub config: PathBuf,
    pub is_new: bool,
    pub is_changed: bool,
    pub services: Vec<Chosen>,
    /// Links that cannot be redirected, and so are in no service.
    pub skipped: Vec<Skipped>,
    /// A project that has a problem is left out of the config.
    pub problems: Vec<Problem>,
}

/// A service of the config, as far as the input has to do with it.
#[derive(Debug, Serialize)]
pub struct Chosen {
    pub name: String,
    pub is_new: bool,
    pub endpoint: Option<String>,
    pub partner_links: Vec<String>,
    pub reads: Vec<String>,
    /// The operations that are taken for writes.
    pub others: Vec<String>,
    /// For each new `default_reply`: its path from the config, and its text.
    #[serde(serialize_with = "serialize_paths")]
    pub default_replies: Vec<(String, String)>,
}

#[derive(Debug, Serialize)]
pub struct Skipped {
    pub file: String,
    pub line: usize,
    pub partner_link: String,
    pub reason: String,
    pub code: &'static str,
}

fn serialize_paths<S: Serializer>(
    files: &[(String, String)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(files.iter().map(|(path, _text)| path))
}
