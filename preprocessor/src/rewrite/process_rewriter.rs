//! Decides about each link of one process, and drafts its twins, its counter and its plan.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use presoak_config::{Plan, Problem, Service, service_url};

use crate::edit::draft::Draft;
use crate::edit::restoration::Restoration;
use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::descriptor::{Binding, Descriptor};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::engines::unique_names::UniqueNames;
use crate::input::files::Files;
use crate::input::marks::TWIN_PREFIX;
use crate::input::paths::{file_name, has_extension, relative_path};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::plan::plan;
use crate::plan::planner::Redirected;
use crate::project::contents::Project;
use crate::project::listed_links::ListedLinks;
use crate::rewrite::link_outcome::{LinkOutcome, ProcessOutcome};
use crate::rewrite::options::Options;
use crate::rewrite::report::Unbound;
use crate::rewrite::twin_link::TwinLinks;
use crate::rewrite::{counter_activity, counter_wsdl};

/// What is the same for all processes of a rewrite.
#[derive(Clone, Copy)]
pub struct RewriteContext<'a> {
    pub files: &'a Files<'a>,
    pub restoration: &'a Restoration,
    pub listed_links: &'a ListedLinks<'a>,
    pub options: &'a Options<'a>,
}

/// What the processes of one project have added so far.
#[derive(Default)]
pub struct ProjectAdditions {
    pub draft: Draft,
    pub unbound: Vec<Unbound>,
    pub plans: Vec<Plan>,
    names: UniqueNames,
}

pub struct ProcessRewriter<'a, 'additions> {
    context: RewriteContext<'a>,
    project: &'a Project,
    process: &'a Process,
    descriptors: Vec<Rc<dyn Descriptor>>,
    additions: &'additions mut ProjectAdditions,
    declared_names: HashSet<&'a str>,
    twin_names: UniqueNames,
    /// Descriptors bind by name. So links of one name, in different scopes, share one binding and
    /// one twin's name.
    twin_name_by_link_name: HashMap<&'a str, Result<String, Skip>>,
    twin_links: TwinLinks<'a>,
}

impl<'a, 'additions> ProcessRewriter<'a, 'additions> {
    pub fn new(
        context: RewriteContext<'a>,
        project: &'a Project,
        process: &'a Process,
        additions: &'additions mut ProjectAdditions,
    ) -> Self {
        let descriptors = project.descriptors.of(process);
        Self {
            twin_links: TwinLinks::new(process, &descriptors),
            context,
            project,
            process,
            descriptors,
            additions,
            declared_names: process
                .links
                .iter()
                .map(|link| link.name.as_str())
                .collect(),
            twin_names: UniqueNames::default(),
            twin_name_by_link_name: HashMap::new(),
        }
    }

    pub fn rewrite(mut self) -> ProcessOutcome<'a> {
        let process = self.process;
        let mut links = Vec::new();
        for link in process.invoked_links() {
            links.push(self.rewrite_link(link));
        }
        // A subprocess has no runs of its own.
        let is_subprocess = has_extension(process.path(), &["sbpel"]);
        if self.context.options.process_counter && !is_subprocess {
            self.add_counter();
        }
        self.add_plan(&links);
        ProcessOutcome { process, links }
    }

    fn rewrite_link(&mut self, link: &'a PartnerLink) -> LinkOutcome<'a> {
        let partner = self.project.partner(self.context.files, self.process, link);
        let listed_by = self.service_that_lists(link);
        let redirected_to = self.redirect(link, &partner, listed_by);
        if redirected_to.is_err() {
            self.warn_if_it_had_a_twin(link);
        }
        LinkOutcome {
            link,
            partner: partner.ok(),
            listed_by,
            redirected_to,
        }
    }

    fn service_that_lists(&self, link: &PartnerLink) -> Option<&'a Service> {
        let was_called_before = |service: &Service| {
            let url_path = service_url("", &service.name, &self.process.name.name);
            self.context
                .restoration
                .had_text(&self.project.root, &url_path)
        };
        let listed =
            self.context
                .listed_links
                .find_preferring(self.process, link, was_called_before)?;
        Some(listed.service)
    }

    /// Gives the link a twin, unless the process, a descriptor or the config is against that.
    fn redirect(
        &mut self,
        link: &'a PartnerLink,
        partner: &Result<Partner, Skip>,
        listed_by: Option<&'a Service>,
    ) -> Result<&'a Service, Skip> {
        if let Some(skip) = &link.skip {
            return Err(skip.clone());
        }
        if let Err(skip) = partner {
            return Err(skip.clone());
        }
        let Some(service) = listed_by else {
            let item = self.process.config_item(link);
            return Err(Skip::NotListed { item });
        };
        let twin_name = self.bind_twin_once(link, service)?;
        self.twin_links
            .add(link, &twin_name, &mut self.additions.draft);
        Ok(service)
    }

    fn bind_twin_once(&mut self, link: &'a PartnerLink, service: &Service) -> Result<String, Skip> {
        if let Some(earlier) = self.twin_name_by_link_name.get(link.name.as_str()) {
            return earlier.clone();
        }
        let twin_name = self.bind_twin(link, service);
        self.twin_name_by_link_name
            .insert(&link.name, twin_name.clone());
        twin_name
    }

    /// Binds a twin in all descriptors or in none, and gives its name.
    fn bind_twin(&mut self, link: &PartnerLink, service: &Service) -> Result<String, Skip> {
        let wanted = format!("{TWIN_PREFIX}{}", link.name);
        let name = self
            .twin_names
            .reserve(&wanted, |name| self.is_link_name_in_use(name));
        let url = service_url(
            &self.context.options.url,
            &service.name,
            &self.process.name.name,
        );
        let twin = Twin {
            original: link,
            name: &name,
            url: &url,
            service,
            project_names: &self.additions.names,
        };
        let mut bindings = Vec::new();
        for descriptor in &self.descriptors {
            bindings.push(descriptor.bind_twin(self.process_context(), &twin)?);
        }
        self.add_bindings(bindings, &name, &url);
        Ok(name)
    }

    fn is_link_name_in_use(&self, name: &str) -> bool {
        self.declared_names.contains(name)
            || self
                .descriptors
                .iter()
                .any(|descriptor| descriptor.has_entry_for(self.process, name))
    }

    fn add_bindings(&mut self, bindings: Vec<Binding>, link_name: &str, url: &str) {
        for binding in bindings {
            match binding {
                Binding::Drafted(draft) => self.additions.draft.merge(draft),
                Binding::LeftToOwner => self.additions.unbound.push(Unbound {
                    file: relative_path(self.process.path(), &self.context.files.base),
                    partner_link: link_name.to_owned(),
                    url: url.to_owned(),
                }),
            }
        }
    }

    fn warn_if_it_had_a_twin(&mut self, link: &PartnerLink) {
        let twin_name = format!("{TWIN_PREFIX}{}", link.name);
        if self
            .context
            .restoration
            .had_text(self.process.path(), &twin_name)
        {
            let cause = format!(
                "`{}` was rewritten before, and now goes straight to its partner again",
                link.name
            );
            self.warn(&cause, "see why its invokes are skipped");
        }
    }

    fn add_counter(&mut self) {
        let context = self.process_context();
        let counter = Counter::new(context, &self.context.options.url);
        let bindings: Option<Vec<Binding>> = self
            .descriptors
            .iter()
            .map(|descriptor| descriptor.bind_counter(context, &counter))
            .collect();
        if let Some(bindings) = bindings
            && let Some(in_process) =
                counter_activity::add(self.process, &counter, &self.descriptors)
        {
            self.add_bindings(bindings, &counter.link_name, &counter.url);
            self.additions.draft.merge(in_process);
            let wsdl = counter_wsdl::wsdl(self.process.dialect, &counter.url);
            self.additions.draft.add_file(counter.wsdl, wsdl);
        } else {
            self.warn(
                "its runs are not counted: it has no start activity, or no descriptor can take the counter",
                "expect its calls in `stats`, but no runs",
            );
        }
    }

    fn add_plan(&mut self, outcomes: &[LinkOutcome<'_>]) {
        let mut invokes = HashMap::new();
        for outcome in outcomes {
            if let Ok(service) = outcome.redirected_to {
                for invoke in self.process.invokes_of(outcome.link) {
                    let operation = outcome.operation_in(service, invoke);
                    invokes.insert(invoke.node, Redirected { service, operation });
                }
            }
        }
        let Some(plan) = plan(self.process, &invokes) else {
            return;
        };
        let name = format!(
            "{TWIN_PREFIX}{}{}",
            file_name(self.process.path()),
            Plan::SUFFIX
        );
        let json = serde_json::to_string_pretty(&plan).unwrap_or_default() + "\n";
        self.additions
            .draft
            .add_file(self.process.xml.folder().join(name), json.into());
        self.additions.plans.push(plan);
    }

    fn warn(&mut self, cause: &str, fix: &str) {
        let warning = Problem::new(self.process.path(), cause, fix);
        self.additions.draft.warnings.push(warning);
    }

    fn process_context(&self) -> ProcessContext<'a> {
        self.project.context(self.context.files, self.process)
    }
}
