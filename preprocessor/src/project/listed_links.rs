//! Which service lists which link in its `partner_links`.

use std::collections::HashMap;
use std::path::Path;

use presoak_config::{Config, LinkName, Problem, Service, closest, tidy};

use crate::input::paths::{file_name, is_process};
use crate::input::process::{PartnerLink, Process};

pub struct ListedLinks<'a> {
    by_link_name: HashMap<&'a str, Vec<ListedLink<'a>>>,
}

/// One item of one service's `partner_links`.
#[derive(Clone, Copy)]
pub struct ListedLink<'a> {
    pub service: &'a Service,
    pub item: &'a LinkName,
}

/// How closely an item names a link's process, from least to most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Exactness {
    AnyProcess,
    ProcessName,
    ProcessFile { path_length: usize },
}

impl<'a> ListedLinks<'a> {
    pub fn new(config: &'a Config) -> Self {
        let mut by_link_name: HashMap<&str, Vec<ListedLink<'_>>> = HashMap::new();
        for service in config.services.values() {
            for item in &service.partner_links {
                by_link_name
                    .entry(&item.link)
                    .or_default()
                    .push(ListedLink { service, item });
            }
        }
        Self { by_link_name }
    }

    /// The item that names the link most exactly.
    pub fn find(&self, process: &Process, link: &PartnerLink) -> Option<ListedLink<'a>> {
        self.with_name_of(link)
            .iter()
            .filter(|listed| exactness(listed.item, process).is_some())
            .max_by_key(|listed| exactness(listed.item, process))
            .copied()
    }

    /// Like `find`, but an item of a preferred service wins even if it only has the right file
    /// name.
    ///
    /// A rewritten project may no longer lie at the path that its item names, and should keep the
    /// service that it had.
    pub fn find_preferring(
        &self,
        process: &Process,
        link: &PartnerLink,
        is_preferred: impl Fn(&Service) -> bool,
    ) -> Option<ListedLink<'a>> {
        let most_exact = self.find(process, link);
        if most_exact.is_some_and(|listed| is_preferred(listed.service)) {
            return most_exact;
        }
        self.with_name_of(link)
            .iter()
            .copied()
            .find(|listed| has_file_name_of(listed.item, process) && is_preferred(listed.service))
            .or(most_exact)
    }

    /// A warning for each item that names one of these processes, and a link that it does not have.
    pub fn misspelt<'p>(&self, processes: impl Iterator<Item = &'p Process>) -> Vec<Problem> {
        let mut links_by_process: HashMap<&str, Vec<&str>> = HashMap::new();
        for process in processes {
            let names = links_by_process.entry(&process.name.name).or_default();
            names.extend(process.links.iter().map(|link| link.name.as_str()));
        }
        let mut warnings = Vec::new();
        for ListedLink { item, .. } in self.by_link_name.values().flatten() {
            if let Some(process) = &item.process
                && let Some(links) = links_by_process.get(process.as_str())
                && !links.contains(&item.link.as_str())
            {
                warnings.push(no_such_link(item, process, links));
            }
        }
        warnings.sort_by_key(|warning| (warning.line, warning.cause.clone()));
        warnings
    }

    fn with_name_of(&self, link: &PartnerLink) -> &[ListedLink<'a>] {
        self.by_link_name
            .get(link.name.as_str())
            .map_or(&[], Vec::as_slice)
    }
}

/// `None` if the item is for another process.
fn exactness(item: &LinkName, process: &Process) -> Option<Exactness> {
    let Some(written) = &item.process else {
        return Some(Exactness::AnyProcess);
    };
    if *written == process.name.name {
        return Some(Exactness::ProcessName);
    }
    if !is_process(Path::new(written)) {
        return None;
    }
    let path = tidy(&std::path::absolute(process.path()).ok()?);
    let is_its_file = path.ends_with(written.replace('\\', "/"));
    is_its_file.then_some(Exactness::ProcessFile {
        path_length: written.len(),
    })
}

fn has_file_name_of(item: &LinkName, process: &Process) -> bool {
    let Some(written) = &item.process else {
        return false;
    };
    written.rsplit(['/', '\\']).next() == Some(file_name(process.path()))
}

fn no_such_link(item: &LinkName, process: &str, links: &[&str]) -> Problem {
    let cause = format!("the process `{process}` has no link `{}`", item.link);
    let fix = match closest(&item.link, links.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "remove it".to_owned(),
    };
    item.place.with(cause, fix)
}
