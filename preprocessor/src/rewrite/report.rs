//! What a rewrite did with each invoke.

use std::collections::BTreeSet;

use presoak_config::{Plan, Problem};
use serde::Serialize;

use crate::edit::restoration::Restoration;
use crate::input::files::Files;
use crate::input::paths::relative_path;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub invokes: Vec<InvokeReport>,
    /// A project that has a problem is left out of the output.
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    /// Twins that their owner must bind, because no descriptor was found.
    pub bind: Vec<Unbound>,
    /// The files in which the output differs from the input.
    pub changed: Vec<String>,
    /// The files that the output lacks.
    pub left_out: Vec<LeftOut>,
    /// What the owner must do first. If this is empty, the output can be deployed as it is.
    pub before_deploying: Vec<&'static str>,
    /// The services that twins call, and that `serve` cannot start with yet.
    pub services_without_endpoint: BTreeSet<String>,
    #[serde(skip)]
    pub plans: Vec<Plan>,
}

#[derive(Debug, Serialize)]
pub struct LeftOut {
    /// The path from the input's root.
    pub file: String,
    pub reason: &'static str,
}

#[derive(Debug, Serialize)]
pub struct InvokeReport {
    /// The path from the input's root.
    pub file: String,
    pub line: usize,
    pub process: String,
    pub partner_link: String,
    pub operation: String,
    pub outcome: Outcome,
    /// For a skipped invoke: why, and what its owner can do.
    pub reason: Option<String>,
    /// The reason in a word.
    pub code: Option<&'static str>,
    /// For a rewritten invoke: where it now goes.
    pub service: Option<String>,
    pub is_read: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Rewritten,
    Skipped,
}

#[derive(Debug, Serialize)]
pub struct Unbound {
    pub file: String,
    pub partner_link: String,
    pub url: String,
}

/// A link that is not redirected.
#[derive(Debug, Serialize)]
pub struct Skipped {
    pub file: String,
    pub line: usize,
    pub partner_link: String,
    pub reason: String,
    pub code: &'static str,
}

impl Skipped {
    pub(crate) fn new(
        files: &Files<'_>,
        restoration: &Restoration,
        process: &Process,
        link: &PartnerLink,
        skip: &Skip,
    ) -> Self {
        Self {
            file: relative_path(process.path(), &files.base),
            line: restoration.line_in_input(process.path(), process.line_of(link.node)),
            partner_link: link.name.clone(),
            reason: skip.to_string(),
            code: skip.code(),
        }
    }
}
