//! Which service lists which link.

use std::collections::HashMap;
use std::path::Path;

use presoak_config::{Config, LinkName, Problem, Service, closest, tidy};

use crate::descriptor::Partner;
use crate::files::{file_name, is_process};
use crate::process::{Link, Process};

/// The items of every `partner_links`, by their link's name.
pub struct Listing<'a>(HashMap<&'a str, Vec<(&'a Service, &'a LinkName)>>);

impl<'a> Listing<'a> {
    pub fn new(config: &'a Config) -> Self {
        let mut items: HashMap<&str, Vec<_>> = HashMap::new();
        for service in config.services.values() {
            service
                .partner_links
                .iter()
                .for_each(|item| items.entry(&item.link).or_default().push((service, item)));
        }
        Self(items)
    }

    /// The most exact item wins: one with the process's file, then one with its name, then a bare one.
    pub fn find(&self, process: &Process, link: &Link) -> Option<(&'a Service, &'a LinkName)> {
        let exactness = |item: &LinkName| match &item.process {
            None => Some(0),
            Some(name) if *name == process.name.name => Some(1),
            Some(file) if is_process(Path::new(file)) => {
                let path = tidy(&std::path::absolute(process.xml.path()).ok()?);
                path.ends_with(file.replace('\\', "/"))
                    .then_some(1 + file.len())
            }
            Some(_) => None,
        };
        let items = self.0.get(link.name.as_str())?.iter();
        items
            .filter_map(|(service, item)| Some((exactness(item)?, (*service, *item))))
            .max_by_key(|(exactness, _)| *exactness)
            .map(|(_, found)| found)
    }

    /// Like `find`. A rewritten project may have left the path that its item names, and keeps the service it had.
    pub fn find_again(
        &self,
        process: &Process,
        link: &Link,
        was_aimed_at: impl Fn(&Service) -> bool,
    ) -> Option<(&'a Service, &'a LinkName)> {
        let has_its_file = |item: &LinkName| {
            item.process
                .as_deref()
                .and_then(|path| path.rsplit(['/', '\\']).next())
                == Some(file_name(process.xml.path()))
        };
        let found = self.find(process, link);
        let items = self.0.get(link.name.as_str())?.iter().copied();
        let mut earlier = found
            .into_iter()
            .chain(items.filter(|(_, item)| has_its_file(item)));
        earlier.find(|(service, _)| was_aimed_at(service)).or(found)
    }

    /// One item must not send the calls of two partners to one of them.
    pub fn check_is_unambiguous<'p>(
        &self,
        links: impl Iterator<Item = (&'p Process, &'p Link, &'p Partner, &'p Service)>,
    ) -> Result<(), Problem> {
        let mut first = HashMap::new();
        for (process, link, partner, service) in links {
            let found = self.find_again(process, link, |own| own.name == service.name);
            let Some(((_, item), address)) = found.zip(partner.address.as_ref()) else {
                continue;
            };
            let (other, other_address) = *first
                .entry((&item.process, &item.link))
                .or_insert((process, address));
            if other_address != address {
                let [one, two] = [other, process].map(|process| process.xml.path().display());
                let cause = format!(
                    "`{}` matches links with different addresses: {other_address} in {one}, and {address} in {two}",
                    link.name
                );
                let exact = if other.name.name == process.name.name {
                    format!("{two}/{}", link.name)
                } else {
                    process.item(link)
                };
                return Err(item.place.with(
                    cause,
                    format!("name each link with its process, as in \"{exact}\""),
                ));
            }
        }
        Ok(())
    }

    /// Items that name one of these processes, and a link that it does not have.
    pub fn misspelt<'p>(&self, processes: impl Iterator<Item = &'p Process>) -> Vec<Problem> {
        let mut links: HashMap<&str, Vec<&str>> = HashMap::new();
        for process in processes {
            links
                .entry(&process.name.name)
                .or_default()
                .extend(process.links.iter().map(|link| link.name.as_str()));
        }
        let warning = |item: &LinkName| {
            let process = item.process.as_deref()?;
            let known = links
                .get(process)
                .filter(|known| !known.contains(&item.link.as_str()))?;
            let fix = closest(&item.link, known.iter().copied())
                .map_or("remove it".to_owned(), |meant| {
                    format!("did you mean `{meant}`?")
                });
            Some(item.place.with(
                format!("the process `{process}` has no link `{}`", item.link),
                fix,
            ))
        };
        let mut warnings: Vec<Problem> = self
            .0
            .values()
            .flatten()
            .filter_map(|(_, item)| warning(item))
            .collect();
        warnings.sort_by(|a, b| (a.line, &a.cause).cmp(&(b.line, &b.cause)));
        warnings
    }
}
