//! What a rewrite would do with the links that a config lists. Nothing is written or fetched.

use std::path::Path;

use presoak_config::{Config, Problem, WsdlSource};
use serde::Serialize;

use crate::edit::restoration::Restoration;
use crate::engines::remote_port::RemotePort;
use crate::input::files::{Files, Input};
use crate::input::skip::Skip;
use crate::project::listed_links::ListedLinks;
use crate::project::project_set::ProjectSet;
use crate::rewrite::link_outcome::LinkOutcome;
use crate::rewrite::options::Options;
use crate::rewrite::process_rewriter::{ProcessRewriter, ProjectAdditions, RewriteContext};
use crate::rewrite::report::Skipped;

#[derive(Default)]
pub struct Survey {
    pub skipped: Vec<SkippedListedLink>,
    /// The files that cannot be read, and what `rewrite` will warn of as it binds twins.
    pub warnings: Vec<Problem>,
    /// For a service whose links take their address from a WSDL on a server: its name, and the port.
    pub remote_ports: Vec<(String, RemotePort)>,
}

#[derive(Debug, Serialize)]
pub struct SkippedListedLink {
    pub service: String,
    #[serde(flatten)]
    pub link: Skipped,
    /// The same, at the config's line that lists the link.
    #[serde(skip)]
    pub warning: Problem,
}

pub fn survey(path: &Path, config: &Config) -> Result<Survey, Problem> {
    let input = Input {
        path,
        excluded: Vec::new(),
        fetch: &|_| Err("only `rewrite` fetches it".to_owned()),
    };
    let mut files = Files::open(&input)?;
    let restoration = Restoration::restore(&mut files);
    let options = Options {
        url: config.server.public_url(),
        process_counter: false,
        progress: &|_, _| {},
    };
    let set = ProjectSet::read(&files, &restoration.problems, options.progress)?;
    let context = RewriteContext {
        files: &files,
        restoration: &restoration,
        listed_links: &ListedLinks::new(config),
        options: &options,
    };
    let mut survey = Survey::default();
    for project in &set.projects {
        let mut additions = ProjectAdditions::default();
        for process in &project.processes {
            let rewritten =
                ProcessRewriter::new(context, project, process, &mut additions).rewrite();
            for outcome in &rewritten.links {
                survey.add_remote_port(outcome);
                if let Some(skip) = certain_skip(outcome)
                    && let Some(listed) = context.listed_links.find(process, outcome.link)
                {
                    let link = Skipped::new(&files, &restoration, process, outcome.link, skip);
                    let cause = format!(
                        "`rewrite` will skip the link `{}` at {}:{}: {}",
                        link.partner_link,
                        process.path().display(),
                        link.line,
                        skip.cause()
                    );
                    survey.skipped.push(SkippedListedLink {
                        service: listed.service.name.clone(),
                        link,
                        warning: listed.item.place.with(cause, skip.fix()),
                    });
                }
            }
        }
        survey.warnings.extend(additions.draft.warnings);
    }
    survey.warnings.extend(set.problems);
    Ok(survey)
}

impl Survey {
    fn add_remote_port(&mut self, outcome: &LinkOutcome<'_>) {
        if let Some(service) = outcome.listed_by
            && let Some(partner) = &outcome.partner
            && let Some(port) = &partner.remote_port
        {
            self.remote_ports.push((service.name.clone(), port.clone()));
        }
    }
}

/// A WSDL that the config gives as a URL may well be there when `rewrite` fetches it.
fn certain_skip<'o>(outcome: &'o LinkOutcome<'_>) -> Option<&'o Skip> {
    let skip = outcome.redirected_to.as_ref().err()?;
    let will_fetch = matches!(outcome.listed_by?.wsdl, Some(WsdlSource::Url(_)));
    match skip {
        Skip::NeedsWsdl(_) if will_fetch => None,
        _ => Some(skip),
    }
}
