//! Adds the twins to one project's processes.

use std::collections::{HashMap, HashSet};

use presoak_config::{Plan, Problem, Service, service_url};

use super::Options;
use crate::TWIN;
use crate::counter::Counter;
use crate::descriptor::{Names, Partner, Site, Twin};
use crate::edit::{Copy, Draft};
use crate::files::{Files, file_name, has_extension, way_to};
use crate::listing::Listing;
use crate::plan::plan;
use crate::process::{Dialect, Link, Process};
use crate::project::Project;
use crate::report::Unbound;
use crate::restore::Undone;
use crate::skip::Skip;
use crate::xml::value_range;

/// What became of a link that has invokes.
pub struct Fate<'a> {
    pub link: &'a Link,
    /// Where it is known, even for a link that is skipped.
    pub partner: Option<Partner>,
    pub listed_by: Option<&'a Service>,
    pub twin: Result<&'a Service, Skip>,
}

pub struct Rewriter<'a> {
    files: &'a Files<'a>,
    project: &'a Project,
    listing: &'a Listing<'a>,
    options: &'a Options<'a>,
    undone: &'a Undone,
    names: Names,
    pub draft: Draft,
    pub unbound: Vec<Unbound>,
    pub plans: Vec<Plan>,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        files: &'a Files<'a>,
        project: &'a Project,
        listing: &'a Listing<'a>,
        options: &'a Options<'a>,
        undone: &'a Undone,
    ) -> Self {
        Self {
            files,
            project,
            listing,
            options,
            undone,
            names: Names::default(),
            draft: Draft::default(),
            unbound: Vec::new(),
            plans: Vec::new(),
        }
    }

    pub fn process(&mut self, process: &'a Process) -> Vec<Fate<'a>> {
        let site = Site {
            files: self.files,
            project: self.project,
            process,
        };
        let declared: HashSet<&str> = process
            .links
            .iter()
            .map(|link| link.name.as_str())
            .collect();
        let (twin_names, mut last_id) = (Names::default(), highest_id(process));
        // Descriptors bind by name, so the links that share one share their twins' name too.
        let mut bound: HashMap<&str, Result<String, Skip>> = HashMap::new();
        let mut fates = Vec::new();
        for link in process.links.iter().filter(|link| !link.invokes.is_empty()) {
            let partner = self.project.partner_regardless(self.files, process, link);
            let was_aimed_at = |service: &Service| {
                self.undone.had(
                    &self.project.root,
                    &service_url("", &service.name, &process.name.name),
                )
            };
            let listed_by = self
                .listing
                .find_again(process, link, was_aimed_at)
                .map(|(service, _)| service);
            let skip = link
                .skip
                .clone()
                .or_else(|| partner.as_ref().err().cloned());
            let twin = skip
                .map_or(
                    listed_by.ok_or_else(|| Skip::NotListed {
                        item: process.item(link),
                    }),
                    Err,
                )
                .and_then(|service| {
                    let name = bound.entry(&link.name).or_insert_with(|| {
                        let name = twin_names.take(&format!("{TWIN}{}", link.name), |name| {
                            declared.contains(name)
                                || self
                                    .project
                                    .descriptors_of(process)
                                    .iter()
                                    .any(|own| own.binds(process, name))
                        });
                        self.bind(site, link, &name, service).map(|()| name)
                    });
                    self.add_twin(process, link, &name.clone()?, &mut last_id);
                    Ok(service)
                });
            if twin.is_err()
                && self
                    .undone
                    .had(process.xml.path(), &format!("{TWIN}{}", link.name))
            {
                let cause = format!(
                    "`{}` was rewritten before, and now goes straight to its partner again",
                    link.name
                );
                self.draft.warnings.push(Problem::new(
                    process.xml.path(),
                    cause,
                    "see why its invokes are skipped",
                ));
            }
            fates.push(Fate {
                link,
                partner: partner.ok(),
                listed_by,
                twin,
            });
        }
        if self.options.process_counter && !has_extension(process.xml.path(), &["sbpel"]) {
            self.add_counter(site);
        }
        self.add_plan(process, &fates);
        fates
    }

    fn add_plan(&mut self, process: &Process, fates: &[Fate<'_>]) {
        let redirected = fates
            .iter()
            .filter_map(|fate| Some((fate.link, *fate.twin.as_ref().ok()?)));
        let services = redirected.flat_map(|(link, service)| {
            process
                .invokes_of(link)
                .map(move |invoke| (invoke.id, service))
        });
        let Some(plan) = plan(process, &services.collect()) else {
            return;
        };
        let file = format!("{TWIN}{}{}", file_name(process.xml.path()), Plan::SUFFIX);
        let json = serde_json::to_string_pretty(&plan).unwrap_or_default() + "\n";
        self.draft
            .new_files
            .insert(process.xml.folder().join(file), json.into());
        self.plans.push(plan);
    }

    fn bind(
        &mut self,
        site: Site<'_>,
        link: &Link,
        name: &str,
        service: &Service,
    ) -> Result<(), Skip> {
        let url = service_url(&self.options.url, &service.name, &site.process.name.name);
        let twin = Twin {
            link,
            name,
            url: &url,
            service,
            names: &self.names,
        };
        let drafts = self
            .project
            .descriptors_of(site.process)
            .into_iter()
            .map(|descriptor| descriptor.bind(site, &twin));
        for draft in drafts.collect::<Result<Vec<_>, _>>()? {
            match draft {
                Some(draft) => self.draft.merge(draft),
                None => self.leave_unbound(site, name, &url),
            }
        }
        Ok(())
    }

    fn leave_unbound(&mut self, site: Site<'_>, link: &str, url: &str) {
        let file = way_to(site.process.xml.path(), &self.files.base);
        self.unbound.push(Unbound {
            file,
            partner_link: link.to_owned(),
            url: url.to_owned(),
        });
    }

    fn add_twin(&mut self, process: &Process, link: &Link, name: &str, last_id: &mut u64) {
        let (xml, original) = (&process.xml, process.xml.element(link.id));
        let mut copy = Copy::of(xml, original).with("name", name);
        if process.dialect == Dialect::Bpel20 {
            // A twin that is not bound then fails at deployment, not at its first call.
            copy = copy.with("initializePartnerRole", "yes");
        }
        for id in original
            .descendants()
            .flat_map(|item| item.attributes())
            .filter(|found| found.name() == "id")
        {
            *last_id = last_id.saturating_add(1);
            let unique = if id.value().parse::<u64>().is_ok() {
                last_id.to_string()
            } else {
                format!("{}-twin", id.value())
            };
            copy = copy.replace(id.range_value(), &unique);
        }
        self.draft.add_copy(copy);
        // The name is left as it is written, between a prefix and a suffix.
        let suffix = &name[TWIN.len() + link.name.len()..];
        for written in process
            .invokes_of(link)
            .filter_map(|invoke| value_range(xml.element(invoke.id), "partnerLink"))
        {
            self.draft.insert(xml, written.start, TWIN.to_owned());
            self.draft.insert(xml, written.end, suffix.to_owned());
        }
    }

    fn add_counter(&mut self, site: Site<'_>) {
        let counter = Counter::new(site, &self.options.url);
        let descriptors = self.project.descriptors_of(site.process).into_iter();
        let drafts = descriptors
            .map(|descriptor| descriptor.bind_counter(site, &counter))
            .chain([counter.add_to(site.process)]);
        let Some(drafts) = drafts.collect::<Option<Vec<Draft>>>() else {
            let cause = "its runs are not counted: it has no start activity, or its descriptor cannot take the counter";
            let fix = "expect its calls in `stats`, but no runs";
            return self
                .draft
                .warnings
                .push(Problem::new(site.process.xml.path(), cause, fix));
        };
        if drafts[0].edits.is_empty() {
            self.leave_unbound(site, &counter.link, &counter.url);
        }
        drafts.into_iter().for_each(|draft| self.draft.merge(draft));
    }
}

/// IBM numbers every element with a `wpc:id`.
fn highest_id(process: &Process) -> u64 {
    let ids = process
        .xml
        .root()
        .descendants()
        .flat_map(|item| item.attributes())
        .filter(|found| found.name() == "id");
    ids.filter_map(|id| id.value().parse().ok())
        .max()
        .unwrap_or(0)
}
