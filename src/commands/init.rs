//! `init`.

use std::collections::HashSet;

use presoak_config::Pattern;
use presoak_preprocessor::{Initialised, Input, ServiceSummary, Skipped, SkippedListedLink};

use crate::arguments::Init;
use crate::context::Context;
use crate::download::download;
use crate::failed::{Done, fail_if_any};
use crate::print::{self, say};
use crate::progress::with_progress_bar;
use crate::words::count;

pub fn run(context: &Context, arguments: &Init) -> Done {
    let reads: Vec<Pattern> = arguments
        .reads
        .iter()
        .map(|pattern| Pattern::new(pattern.trim()))
        .collect();
    let input = Input {
        path: &arguments.path,
        excluded: Vec::new(),
        fetch: &|url| download(None, url),
    };
    let initialised = with_progress_bar(|progress| {
        presoak_preprocessor::init(&input, &context.config_path, &reads, progress)
    })?;
    context.report(&initialised, || show(&initialised));
    for pattern in &reads {
        if !matches_a_read(pattern, &initialised) {
            print::warning(&format!("--reads '{pattern}' matches no two-way operation"));
        }
    }
    fail_if_any(&initialised.problems)
}

fn matches_a_read(pattern: &Pattern, initialised: &Initialised) -> bool {
    let services = &initialised.services;
    let mut reads = services.iter().flat_map(|service| &service.reads);
    reads.any(|read| pattern.matches(read))
}

fn show(initialised: &Initialised) {
    for service in &initialised.services {
        let endpoint = service.endpoint.as_deref();
        let endpoint = endpoint.unwrap_or("no endpoint yet: set one before you serve");
        // In a new config, every service is new.
        let mark = if service.is_new && !initialised.is_new {
            ", new"
        } else {
            ""
        };
        say!("{} ({endpoint}){mark}", service.name);
        show_details(service);
    }
    show_skips(initialised);
    show_summary(initialised);
}

fn show_skips(initialised: &Initialised) {
    let place = |link: &Skipped| format!("{}:{}: {}", link.file, link.line, link.partner_link);
    let listed: HashSet<String> = initialised
        .will_skip
        .iter()
        .map(|it| place(&it.link))
        .collect();
    for link in &initialised.skipped {
        if !listed.contains(&place(link)) {
            say!("{} is left out: {}", place(link), link.reason);
        }
    }
    for SkippedListedLink { service, link, .. } in &initialised.will_skip {
        say!(
            "{} is listed by {service}, but `rewrite` will skip it: {}",
            place(link),
            link.reason
        );
    }
}

fn show_details(service: &ServiceSummary) {
    if let Some(hint) = &service.endpoint_hint {
        say!("  endpoint:   {hint}");
    }
    if !service.partner_links.is_empty() {
        say!("  links:      {}", service.partner_links.join(", "));
    }
    if service.reads.is_empty() {
        say!("  reads:      none");
    } else {
        say!("  reads:      {}", service.reads.join(", "));
    }
    for reply in &service.default_replies {
        say!(
            "  default reply, whose values you must judge: {}",
            reply.path
        );
    }
    if !service.others.is_empty() {
        say!("  not cached: {}", service.others.join(", "));
    }
    for doubt in &service.doubts {
        say!("  in doubt:   {}: {}", doubt.operation, doubt.reason);
    }
}

fn show_summary(initialised: &Initialised) {
    let config = initialised.config.display();
    if initialised.is_new {
        if initialised.is_changed && initialised.services.is_empty() {
            say!("\nWrote {config}, but no link leads to a partner that can be cached.");
        } else if initialised.is_changed {
            let services = count(initialised.services.len(), "service");
            say!(
                "\nWrote {config} with {services}. Judge its `reads` and `expiry`, then run \
                 `presoak check`.\nOr let the traffic judge them: `presoak serve --observe`, and \
                 later `presoak advise`."
            );
        }
    } else if initialised.is_changed {
        say!("\nAdded what is new to {config}.");
    } else if initialised.problems.is_empty() {
        say!("\n{config} has all of this already.");
    }
}
