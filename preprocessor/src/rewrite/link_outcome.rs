//! What became of each link of a process.

use std::collections::HashMap;

use presoak_config::Service;

use crate::edit::restoration::Restoration;
use crate::engines::partner::Partner;
use crate::input::files::Files;
use crate::input::paths::relative_path;
use crate::input::process::{Invoke, LinkId, PartnerLink, Process};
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
        self.partner.as_ref()?.likely_address()
    }

    /// What a service calls the operation of one of this link's invokes.
    pub fn operation_in<'s>(&'s self, service: &'s Service, invoke: &'s Invoke) -> &'s str {
        let partner = self.partner.as_ref();
        match partner.and_then(|partner| partner.invoked(&invoke.operation)) {
            Some(operation) => operation.name_in(service),
            None => &invoke.operation,
        }
    }
}

impl ProcessOutcome<'_> {
    pub fn services_without_endpoint(&self) -> impl Iterator<Item = String> {
        self.links
            .iter()
            .filter_map(|outcome| outcome.redirected_to.as_ref().ok())
            .filter(|service| service.transport.endpoint.is_none())
            .map(|service| service.name.clone())
    }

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
            let outcome = invoke.link.as_ref().map(|link| outcome_by_link[link]);
            let redirected_to = outcome.and_then(|outcome| outcome.redirected_to.as_ref());
            let is_read = match (outcome, redirected_to) {
                (Ok(outcome), Ok(service)) => {
                    service.is_read(outcome.operation_in(service, invoke))
                }
                _ => false,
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
                is_read,
            });
        }
        reports
    }
}
