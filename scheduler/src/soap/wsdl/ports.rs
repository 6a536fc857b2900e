//! Which service a port in a WSDL stands for.

use std::sync::Arc;

use presoak_cache::LoadedService;
use presoak_soap::wsdl::Address;
use url::Url;

/// How much a port's address has in common with a service's endpoint, least first.
///
/// A partner behind a load balancer often names its inner host, so the path alone may have to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Path,
    Host,
    Origin,
}

/// How well a service fits a port. An earlier field counts before a later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    likeness: Likeness,
    has_same_query: bool,
    is_asked_service: bool,
}

/// The service that `port` stands for, in the WSDL of the service `asked`. `None` if it is a
/// partner that Presoak does not know.
pub fn owner<'a>(
    port: &Address,
    all_ports: &[Address],
    asked: &'a LoadedService,
    services: &'a [Arc<LoadedService>],
) -> Option<&'a LoadedService> {
    let mut candidates = Vec::new();
    for service in services {
        if let Some(fit) = fit(service, port, all_ports, asked) {
            candidates.push((fit, service.as_ref()));
        }
    }
    let best = candidates.into_iter().max_by_key(|(fit, _)| *fit);
    if let Some((fit, service)) = best
        && fit.likeness == Likeness::Origin
    {
        return Some(service);
    }
    // If no port is like the asked service's endpoint, the WSDL's addresses are placeholders.
    if best_likeness(asked, all_ports).is_none() {
        return Some(asked);
    }
    best.map(|(_, service)| service)
}

fn fit(
    service: &LoadedService,
    port: &Address,
    all_ports: &[Address],
    asked: &LoadedService,
) -> Option<Fit> {
    let url = Url::parse(&port.location).ok()?;
    let likeness = likeness(service, &url)?;
    // A port at another host is not this partner's, if there is one at its own.
    if likeness == Likeness::Path && best_likeness(service, all_ports) != Some(Likeness::Path) {
        return None;
    }
    Some(Fit {
        likeness,
        has_same_query: url.query() == service.endpoints.http.endpoint().query(),
        is_asked_service: service.name() == asked.name(),
    })
}

fn best_likeness(service: &LoadedService, ports: &[Address]) -> Option<Likeness> {
    ports
        .iter()
        .filter_map(|port| Url::parse(&port.location).ok())
        .filter_map(|url| likeness(service, &url))
        .max()
}

fn likeness(service: &LoadedService, url: &Url) -> Option<Likeness> {
    let endpoint = service.endpoints.http.endpoint();
    if url.path().trim_end_matches('/') != endpoint.path().trim_end_matches('/') {
        return None;
    }
    if url.query().is_some() && url.query() != endpoint.query() {
        return None;
    }
    if url.origin() == endpoint.origin() {
        Some(Likeness::Origin)
    } else if url.host() == endpoint.host() {
        Some(Likeness::Host)
    } else {
        Some(Likeness::Path)
    }
}
