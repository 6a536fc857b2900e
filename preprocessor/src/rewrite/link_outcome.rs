//! What became of each link of a process.

use std::collections::HashMap;

use presoak_config::Service;

use crate::edit::restoration::Restoration;
use crate::engines::partner::Partner;
use crate::input::files::Files;
use crate::input::paths::relative_path;
use crate::input::process::{LinkId, PartnerLink, Process};
use crate::input::skip::Skip;
use crate::rewrite::report::{InvokeReport, Outcome};

pub struct ProcessOutcome<'a> {
    pub process: &'a Process,
    /// One for each link that has invokes.
    pub links: Vec<LinkOutcome<'a>>,
}

pub struct LinkOutcome<'a> {
    pub link: &'a PartnerLink,
    /// May be known even for a link that is skipped.
    pub partner: Option<Partner>,
    pub listed_by: Option<&'a Service>,
    /// The service that its twin calls, or why it has no twin.
    pub redirected_to: Result<&'a Service, Skip>,
}

impl LinkOutcome<'_> {
    pub fn address(&self) -> Option<&str> {
        self.partner.as_ref()?.address.as_deref()
    }
}

impl ProcessOutcome<'_> {
    pub fn invoke_reports(
        &self,
        files: &Files<'_>,
        restoration: &Restoration,
    ) -> Vec<InvokeReport> {
        let process = self.process;
        let file = relative_path(process.path(), &files.base);
        let outcome_by_link: HashMap<LinkId, &LinkOutcome<'_>> = self
            .links
            .iter()
            .map(|outcome| (outcome.link.id, outcome))
            .collect();
        let mut reports = Vec::new();
        for invoke in &process.invokes {
            let redirected_to = match &invoke.link {
                Ok(link) => outcome_by_link[link].redirected_to.as_ref(),
                Err(skip) => Err(skip),
            };
            let service = redirected_to.ok();
            let skip = redirected_to.err();
            reports.push(InvokeReport {
                file: file.clone(),
                line: restoration.line_in_input(process.path(), process.line_of(invoke.node)),
                process: process.name.name.clone(),
                partner_link: invoke.link_name.clone(),
                operation: invoke.operation.clone(),
                outcome: match redirected_to {
                    Ok(_) => Outcome::Rewritten,
                    Err(_) => Outcome::Skipped,
                },
                reason: skip.map(Skip::to_string),
                code: skip.map(Skip::code),
                service: service.map(|service| service.name.clone()),
                is_read: service.is_some_and(|service| service.is_read(&invoke.operation)),
            });
        }
        reports
    }
}
