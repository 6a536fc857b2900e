//! Warns of writes on skipped links. Presoak does not see them, so they invalidate nothing.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use presoak_config::{Problem, Service};
use presoak_soap::QName;
use url::Url;

use crate::input::process::Process;
use crate::input::skip::Skip;
use crate::rewrite::link_outcome::{LinkOutcome, ProcessOutcome};

/// The services that have reads, and that some link is redirected to.
#[derive(Default)]
struct CachedServices<'a> {
    by_name: BTreeMap<&'a str, &'a Service>,
    by_port_type: HashMap<&'a QName, BTreeSet<CachedPartner<'a>>>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct CachedPartner<'a> {
    service_name: &'a str,
    address: Option<&'a str>,
}

pub fn warnings(outcomes: &[ProcessOutcome<'_>]) -> Vec<Problem> {
    let cached = CachedServices::of(outcomes);
    let mut warnings = Vec::new();
    for ProcessOutcome { process, links } in outcomes {
        for outcome in links {
            let goes_round_presoak =
                !matches!(outcome.redirected_to, Ok(_) | Err(Skip::NotDeployed(_)));
            if goes_round_presoak
                && let Some(service) = cached.with_partner_of(process, outcome)
                && let Some(warning) = warning_for_first_write(process, outcome, service)
            {
                warnings.push(warning);
            }
        }
    }
    warnings
}

impl<'a> CachedServices<'a> {
    fn of(outcomes: &'a [ProcessOutcome<'a>]) -> Self {
        let mut cached = Self::default();
        for outcome in outcomes.iter().flat_map(|process| &process.links) {
            if let Ok(service) = outcome.redirected_to
                && let Some(partner) = &outcome.partner
                && !service.reads.is_empty()
            {
                cached.by_name.insert(&service.name, service);
                if let Some(port_type) = &partner.port_type {
                    let partners = cached.by_port_type.entry(port_type).or_default();
                    partners.insert(CachedPartner {
                        service_name: &service.name,
                        address: outcome.address(),
                    });
                }
            }
        }
        cached
    }

    /// A service whose partner a skipped link may lead to.
    fn with_partner_of(&self, process: &Process, skipped: &LinkOutcome<'_>) -> Option<&'a Service> {
        if let Some(listed_by) = skipped.listed_by
            && let Some(service) = self.named(&listed_by.name)
        {
            return Some(service);
        }
        let address = match skipped.redirected_to {
            Err(Skip::Dynamic(_)) => None,
            _ => skipped.address(),
        };
        if let Some(port_type) = port_type_of(process, skipped)
            && let Some(service) = self.with_port_type(port_type, address)
        {
            return Some(service);
        }
        self.at_endpoint(address?)
    }

    fn named(&self, name: &str) -> Option<&'a Service> {
        self.by_name.get(name).copied()
    }

    /// A link whose address is not known may lead to any partner of its port type.
    fn with_port_type(&self, port_type: &QName, address: Option<&str>) -> Option<&'a Service> {
        let partners = self.by_port_type.get(port_type)?;
        let partner = partners
            .iter()
            .find(|partner| address.is_none() || address == partner.address)?;
        self.named(partner.service_name)
    }

    fn at_endpoint(&self, address: &str) -> Option<&'a Service> {
        let url = Url::parse(address).ok()?;
        self.by_name
            .values()
            .copied()
            .find(|service| service.transport.endpoint.as_ref() == Some(&url))
    }
}

fn port_type_of<'a>(process: &'a Process, outcome: &'a LinkOutcome<'_>) -> Option<&'a QName> {
    if let Some(partner) = &outcome.partner
        && let Some(port_type) = &partner.port_type
    {
        return Some(port_type);
    }
    process
        .invokes_of(outcome.link)
        .find_map(|invoke| invoke.port_type.as_ref())
}

fn warning_for_first_write(
    process: &Process,
    outcome: &LinkOutcome<'_>,
    service: &Service,
) -> Option<Problem> {
    let link = outcome.link;
    let write = process
        .invokes_of(link)
        .find(|invoke| !service.is_read(outcome.operation_in(service, invoke)))?;
    let cause = format!(
        "the write `{}` goes round Presoak on the skipped link `{}`, so it does not invalidate service `{}`, \
         which is cached through another link",
        write.operation, link.name, service.name
    );
    let fix = "send it through a link that is rewritten, or keep what it changes out of `reads`";
    Some(
        process
            .xml
            .problem(process.xml.element(write.node), cause, fix),
    )
}
