//! One item of `partner_links` must not send the calls for two partners to one of them.

use std::collections::HashMap;

use presoak_config::{LinkName, Problem, Service};

use crate::engines::partner::Partner;
use crate::input::process::{PartnerLink, Process};
use crate::project::listed_links::ListedLinks;
use crate::rewrite::link_outcome::ProcessOutcome;

#[derive(Clone, Copy)]
struct RedirectedLink<'a> {
    process: &'a Process,
    link: &'a PartnerLink,
    partner: &'a Partner,
    service: &'a Service,
}

pub fn check(
    listed_links: &ListedLinks<'_>,
    outcomes: &[ProcessOutcome<'_>],
) -> Result<(), Problem> {
    let mut earlier_by_item: HashMap<_, Vec<RedirectedLink<'_>>> = HashMap::new();
    for current in redirected_links(outcomes) {
        let is_its_service = |service: &Service| service.name == current.service.name;
        let Some(listed) =
            listed_links.find_preferring(current.process, current.link, is_its_service)
        else {
            continue;
        };
        let item = listed.item;
        let earlier = earlier_by_item
            .entry((&item.process, &item.link))
            .or_default();
        for first in earlier.iter() {
            if let Some(places) = first.partner.differing_places(current.partner) {
                return Err(ambiguous(item, *first, current, places));
            }
        }
        let id = current.partner.id();
        if !earlier.iter().any(|known| known.partner.id() == id) {
            earlier.push(current);
        }
    }
    Ok(())
}

fn redirected_links<'a>(outcomes: &'a [ProcessOutcome<'a>]) -> Vec<RedirectedLink<'a>> {
    let mut redirected = Vec::new();
    for ProcessOutcome { process, links } in outcomes {
        for outcome in links {
            if let Ok(service) = outcome.redirected_to
                && let Some(partner) = &outcome.partner
            {
                redirected.push(RedirectedLink {
                    process,
                    link: outcome.link,
                    partner,
                    service,
                });
            }
        }
    }
    redirected
}

fn ambiguous(
    item: &LinkName,
    first: RedirectedLink<'_>,
    second: RedirectedLink<'_>,
    (first_place, second_place): (String, String),
) -> Problem {
    let link_name = &second.link.name;
    let first_file = first.process.path().display();
    let second_file = second.process.path().display();
    let cause = format!(
        "`{link_name}` matches links with different addresses: {first_place} in {first_file}, and {second_place} in {second_file}"
    );
    let exact_item = if first.process.name.name == second.process.name.name {
        format!("{second_file}/{link_name}")
    } else {
        second.process.config_item(second.link)
    };
    let fix = format!("name each link with its process, as in \"{exact_item}\"");
    item.place.with(cause, fix)
}
