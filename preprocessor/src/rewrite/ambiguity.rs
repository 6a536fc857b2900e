//! One item of `partner_links` must not send the calls for two partners to one of them.

use std::collections::HashMap;

use presoak_config::{LinkName, Problem, Service};

use crate::input::process::{PartnerLink, Process};
use crate::project::listed_links::ListedLinks;
use crate::rewrite::link_outcome::ProcessOutcome;

/// A redirected link whose partner's address is known.
#[derive(Clone, Copy)]
struct AddressedLink<'a> {
    process: &'a Process,
    link: &'a PartnerLink,
    address: &'a str,
    service: &'a Service,
}

pub fn check(
    listed_links: &ListedLinks<'_>,
    outcomes: &[ProcessOutcome<'_>],
) -> Result<(), Problem> {
    let mut first_by_item = HashMap::new();
    for current in addressed_links(outcomes) {
        let is_its_service = |service: &Service| service.name == current.service.name;
        let Some(listed) =
            listed_links.find_preferring(current.process, current.link, is_its_service)
        else {
            continue;
        };
        let item = listed.item;
        let first = *first_by_item
            .entry((&item.process, &item.link))
            .or_insert(current);
        if first.address != current.address {
            return Err(ambiguous(item, first, current));
        }
    }
    Ok(())
}

fn addressed_links<'a>(outcomes: &'a [ProcessOutcome<'a>]) -> Vec<AddressedLink<'a>> {
    let mut addressed = Vec::new();
    for ProcessOutcome { process, links } in outcomes {
        for outcome in links {
            if let Ok(service) = outcome.redirected_to
                && let Some(address) = outcome.address()
            {
                addressed.push(AddressedLink {
                    process,
                    link: outcome.link,
                    address,
                    service,
                });
            }
        }
    }
    addressed
}

fn ambiguous(item: &LinkName, first: AddressedLink<'_>, second: AddressedLink<'_>) -> Problem {
    let link_name = &second.link.name;
    let first_file = first.process.path().display();
    let second_file = second.process.path().display();
    let cause = format!(
        "`{link_name}` matches links with different addresses: {} in {first_file}, and {} in {second_file}",
        first.address, second.address
    );
    let exact_item = if first.process.name.name == second.process.name.name {
        format!("{second_file}/{link_name}")
    } else {
        second.process.config_item(second.link)
    };
    let fix = format!("name each link with its process, as in \"{exact_item}\"");
    item.place.with(cause, fix)
}
