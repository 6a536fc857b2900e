//! Discovers services in the partner links of projects.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};

use presoak_config::{Config, Problem};
use presoak_soap::QName;

use crate::edit::restoration::Restoration;
use crate::engines::partner::{Partner, PartnerId};
use crate::init::discovered::{
    DiscoveredIn, DiscoveredLink, DiscoveredService, Discovery, OperationDetails,
};
use crate::input::files::{Files, Input, InputKind};
use crate::input::paths::{folder_of, relative_path};
use crate::input::process::{PartnerLink, Process};
use crate::project::contents::Project;
use crate::project::listed_links::ListedLinks;
use crate::project::project_set::{Progress, ProjectSet};
use crate::rewrite::report::Skipped;

/// Tells one port from another: its partner, and its port type.
type PortId = (PartnerId, Option<QName>);

/// A link that can be redirected.
struct UsableLink<'a> {
    process: &'a Process,
    link: &'a PartnerLink,
    partner: Partner,
}

/// Sorts the links that have invokes into usable and skipped ones.
struct LinkSorter<'a> {
    files: &'a Files<'a>,
    restoration: &'a Restoration,
    usable: Vec<UsableLink<'a>>,
    /// Many links may lead to one port, whose details are read once.
    details_by_port: HashMap<PortId, OperationDetails>,
    skipped: Vec<Skipped>,
    problems: Vec<Problem>,
}

pub fn discover(
    input: &Input<'_>,
    config: &Config,
    progress: Progress<'_>,
) -> Result<Discovery, Problem> {
    let mut files = Files::open(input)?;
    let restoration = Restoration::restore(&mut files);
    let set = ProjectSet::read(&files, &restoration.problems, progress)?;
    let mut sorter = LinkSorter {
        files: &files,
        restoration: &restoration,
        usable: Vec::new(),
        details_by_port: HashMap::new(),
        skipped: Vec::new(),
        problems: set.problems,
    };
    for project in &set.projects {
        for process in &project.processes {
            for link in process.invoked_links() {
                sorter.add(project, process, link);
            }
        }
    }
    let has_only_problems = sorter.usable.is_empty() && !sorter.problems.is_empty();
    Ok(Discovery {
        services: group_by_partner(input, &files, config, sorter.usable, sorter.details_by_port),
        skipped: sorter.skipped,
        problems: sorter.problems,
        is_usable: !set.projects.is_empty() && !has_only_problems,
    })
}

impl<'a> LinkSorter<'a> {
    fn add(&mut self, project: &Project, process: &'a Process, link: &'a PartnerLink) {
        let partner = match &link.skip {
            Some(skip) => Err(skip.clone()),
            None => project.partner(self.files, process, link),
        };
        match partner {
            Ok(partner) => self.add_usable(project, process, link, partner),
            Err(skip) => {
                let skipped = Skipped::new(self.files, self.restoration, process, link, &skip);
                self.skipped.push(skipped);
            }
        }
    }

    fn add_usable(
        &mut self,
        project: &Project,
        process: &'a Process,
        link: &'a PartnerLink,
        partner: Partner,
    ) {
        if let Entry::Vacant(unread) = self.details_by_port.entry(port_id(&partner)) {
            match OperationDetails::read(self.files, &project.wsdl, &partner) {
                Ok(details) => {
                    unread.insert(details);
                }
                Err(problem) => {
                    // Several links may lead to one faulty WSDL.
                    if !self.problems.contains(&problem) {
                        self.problems.push(problem);
                    }
                    return;
                }
            }
        }
        self.usable.push(UsableLink {
            process,
            link,
            partner,
        });
    }
}

fn port_id(partner: &Partner) -> PortId {
    (partner.id(), partner.port_type.clone())
}

/// One service for each partner, in the order in which the links come.
fn group_by_partner(
    input: &Input<'_>,
    files: &Files<'_>,
    config: &Config,
    links: Vec<UsableLink<'_>>,
    mut details_by_port: HashMap<PortId, OperationDetails>,
) -> Vec<DiscoveredService> {
    let listed_links = ListedLinks::new(config);
    let ambiguous_items = ambiguous_items(&links);
    let mut services = Vec::new();
    let mut index_by_partner: HashMap<PartnerId, usize> = HashMap::new();
    let mut used_items = HashSet::new();
    for UsableLink {
        process,
        link,
        partner,
    } in links
    {
        let mut item = process.config_item(link);
        if ambiguous_items.contains(&item) {
            item = format!(
                "{}/{}",
                relative_path(process.path(), &files.base),
                link.name
            );
        }
        let is_new_item = used_items.insert(item.clone());
        let index = match index_by_partner.get(&partner.id()) {
            Some(index) => *index,
            None if is_new_item => {
                let index = services.len();
                services.push(new_service(input, files, config, &partner));
                index_by_partner.insert(partner.id(), index);
                index
            }
            // An item that one service has cannot start another.
            None => continue,
        };
        let listed_by = listed_links
            .find(process, link)
            .map(|listed| listed.service.name.clone());
        let invoked = process
            .invokes_of(link)
            .filter_map(|invoke| partner.invoked(&invoke.operation))
            .map(|operation| operation.name.clone());
        services[index].add_link(DiscoveredLink { item, listed_by }, invoked);
        let details = details_by_port
            .remove(&port_id(&partner))
            .unwrap_or_default();
        services[index].add_operations(partner, details);
    }
    services
}

/// The `process/link` items that would match links to several partners, since processes may share a
/// name.
fn ambiguous_items(links: &[UsableLink<'_>]) -> HashSet<String> {
    let mut partners_by_item: HashMap<String, HashSet<PartnerId>> = HashMap::new();
    for usable in links {
        let item = usable.process.config_item(usable.link);
        partners_by_item
            .entry(item)
            .or_default()
            .insert(usable.partner.id());
    }
    partners_by_item.retain(|_, partners| partners.len() > 1);
    partners_by_item.into_keys().collect()
}

fn new_service(
    input: &Input<'_>,
    files: &Files<'_>,
    config: &Config,
    partner: &Partner,
) -> DiscoveredService {
    let wsdl = match &partner.wsdl {
        // The config cannot name a file inside an archive.
        Some(path) if files.kind != InputKind::Packed => {
            Some(relative_path(path, folder_of(&config.path)))
        }
        _ => None,
    };
    let mut project = relative_path(input.path, folder_of(&config.path));
    if project.is_empty() {
        project = ".".to_owned();
    }
    let source = DiscoveredIn::Processes {
        project,
        invoked_operations: BTreeSet::new(),
    };
    DiscoveredService::new(partner.clone(), wsdl, source)
}
