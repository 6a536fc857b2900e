//! Reads all services, and checks what involves more than one.

use std::collections::BTreeMap;

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::tables::held_reads::warn_of_held_services;
use crate::tables::invalidation::Invalidation;
use crate::tables::service::Service;
use crate::written::service::Service as WrittenService;
use crate::written::setting::Name;

type Services = BTreeMap<String, Service>;

pub fn read(
    reader: &Reader<'_>,
    written: &BTreeMap<Name, WrittenService>,
) -> Result<Services, Problem> {
    let mut services = Services::new();
    for (name, table) in written {
        let service = Service::read(reader, name, table)?;
        services.insert(service.name.clone(), service);
    }
    resolve_invalidations(&mut services)?;
    check_links_are_listed_once(&services)?;
    warn_of_held_services(reader, &services);
    Ok(services)
}

fn resolve_invalidations(services: &mut Services) -> Result<(), Problem> {
    let known = services.clone();
    for service in services.values_mut() {
        for operation in service.operations.values_mut() {
            let Some(targets) = &mut operation.invalidates else {
                continue;
            };
            for written in std::mem::take(targets) {
                targets.extend(resolve(written, &known)?);
            }
        }
    }
    Ok(())
}

/// What an item of `invalidates` means. A bare name may be a service, a read, or both.
/// Any other name is an error, because a misspelt one would leave outdated entries in the cache.
fn resolve(target: Invalidation, services: &Services) -> Result<Vec<Invalidation>, Problem> {
    let fix = "name one read, as \"Operation\" or \"service/Operation\", or all as \"service/*\"";
    let Some(service) = services.get(&target.service) else {
        let cause = format!("there is no service `{}`", target.service);
        return Err(target.place.with(cause, fix));
    };
    let Some(name) = &target.operation else {
        if !target.matches.is_empty() {
            let cause = "`match` is for one operation's entries";
            return Err(target.place.with(cause, fix));
        }
        return Ok(vec![target]);
    };
    let mut resolved = Vec::new();
    if services.contains_key(name) && target.matches.is_empty() {
        resolved.push(Invalidation {
            service: name.clone(),
            operation: None,
            ..target.clone()
        });
    }
    if !name.contains('*') && service.is_read(name) {
        resolved.push(target.clone());
    }
    if resolved.is_empty() {
        let cause = format!("`{name}` is not a read of `{}`", target.service);
        return Err(target.place.with(cause, fix));
    }
    Ok(resolved)
}

fn check_links_are_listed_once(services: &Services) -> Result<(), Problem> {
    let mut owners = BTreeMap::new();
    for service in services.values() {
        for item in &service.partner_links {
            let earlier_owner = owners.insert((&item.process, &item.link), &service.name);
            if let Some(other) = earlier_owner
                && *other != service.name
            {
                let cause = format!(
                    "the link `{}` is listed by both `{other}` and `{}`",
                    item.link, service.name
                );
                let fix = "keep it in one service, or write each as \"process/link\"";
                return Err(item.place.with(cause, fix));
            }
        }
    }
    Ok(())
}
