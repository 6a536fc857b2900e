//! `init`, `rewrite` and `restore`.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use indicatif::{ProgressBar, ProgressStyle};
use presoak_cache::Upstream;
use presoak_config::{Config, Pattern, Problem, WsdlSource};
use presoak_preprocessor::{Initialised, Input, Options, Output, Report};
use serde_json::json;
use url::Url;

use super::{Context, block_on};
use crate::arguments::{Copying, Rewrite};
use crate::print::{self, count, say};
use crate::{Done, Failed};

pub fn init(context: &Context, path: &Path, reads: &[String]) -> Done {
    let reads: Vec<Pattern> = reads
        .iter()
        .map(|pattern| Pattern::new(pattern.trim()))
        .collect();
    let input = Input {
        path,
        excluded: Vec::new(),
        fetch: &|url| fetch(None, url),
    };
    let done = with_progress(|progress| {
        presoak_preprocessor::init(&input, &context.config, &reads, progress)
    })?;
    context.report(&done, show_initialised);
    for pattern in reads.iter().filter(|pattern| {
        !done
            .services
            .iter()
            .flat_map(|service| &service.reads)
            .any(|read| pattern.matches(read))
    }) {
        print::warning(&format!("--reads '{pattern}' matches no two-way operation"));
    }
    end(&done.problems)
}

fn show_initialised(done: &Initialised) {
    let listed = |names: &[String]| {
        if names.is_empty() {
            "none".to_owned()
        } else {
            names.join(", ")
        }
    };
    for service in &done.services {
        let endpoint = service
            .endpoint
            .as_deref()
            .unwrap_or("no endpoint yet: set one before you serve");
        say!(
            "{} ({endpoint}){}",
            service.name,
            if service.is_new && !done.is_new {
                ", new"
            } else {
                ""
            }
        );
        if !service.partner_links.is_empty() {
            say!("  links:      {}", listed(&service.partner_links));
        }
        say!("  reads:      {}", listed(&service.reads));
        for (file, _) in &service.default_replies {
            say!("  default reply, whose values you must judge: {file}");
        }
        if !service.others.is_empty() {
            say!("  not cached: {}", listed(&service.others));
        }
    }
    for link in &done.skipped {
        say!(
            "{}:{}: {} is left out: {}",
            link.file,
            link.line,
            link.partner_link,
            link.reason
        );
    }
    let config = done.config.display();
    match (done.is_changed, done.is_new) {
        (true, true) => say!(
            "\nWrote {config} with {}. Judge its `reads` and `expiry`, then run `presoak check`.",
            count(done.services.len(), "service")
        ),
        (true, false) => say!("\nAdded what is new to {config}."),
        (false, false) if done.problems.is_empty() => say!("\n{config} has all of this already."),
        (false, _) => {}
    }
}

pub fn rewrite(context: &Context, arguments: &Rewrite) -> Done {
    let rewritten = context.load().and_then(|config| {
        let url = arguments
            .url
            .clone()
            .unwrap_or_else(|| config.server.public_url());
        let mut excluded: Vec<PathBuf> = config.cache.own_files();
        excluded.extend(arguments.copying.out.clone());
        let input = Input {
            path: &arguments.copying.path,
            excluded,
            fetch: &|url| fetch(Some(&config), url),
        };
        let process_counter = arguments.process_counter;
        let (mut report, output) = with_progress(|progress| {
            presoak_preprocessor::rewrite(
                &input,
                &config,
                &Options {
                    url,
                    process_counter,
                    progress,
                },
            )
        })?;
        report
            .warnings
            .extend(config.guessed_url().filter(|_| arguments.url.is_none()));
        Ok((report, deliver(context, &arguments.copying, &output)?))
    });
    let (report, written) = rewritten.unwrap_or_else(|problem| {
        (
            Report {
                problems: vec![problem],
                ..Report::default()
            },
            None,
        )
    });
    context.report(&report, |report| show_rewritten(report, written.as_deref()));
    report.warnings.iter().for_each(print::warning);
    end(&report.problems)?;
    check(&arguments.copying, &report.changed, "rewritten")
}

fn show_rewritten(report: &Report, written: Option<&Path>) {
    for invoke in &report.invokes {
        let fate = match (&invoke.service, &invoke.reason) {
            (Some(service), _) => {
                format!(
                    "rewritten, a {} of {service}",
                    if invoke.is_read { "read" } else { "write" }
                )
            }
            (None, reason) => format!("skipped: {}", reason.as_deref().unwrap_or_default()),
        };
        say!(
            "{}:{}: {}.{}: {fate}",
            invoke.file,
            invoke.line,
            invoke.partner_link,
            invoke.operation
        );
    }
    if !report.bind.is_empty() {
        say!("\nNo descriptor binds these links. Bind each when you deploy:");
        report.bind.iter().for_each(|link| {
            say!(
                "  {}: bind {} to {}",
                link.file,
                link.partner_link,
                link.url
            )
        });
    }
    if report.problems.is_empty() || !report.invokes.is_empty() {
        let rewritten = report
            .invokes
            .iter()
            .filter(|invoke| invoke.service.is_some())
            .count();
        let change = if report.changed.is_empty() {
            "nothing changes".to_owned()
        } else {
            count(report.changed.len(), "file")
                + if written.is_some() {
                    " changed"
                } else {
                    " to change"
                }
        };
        say!(
            "\n{} rewritten, {} skipped; {change}.",
            count(rewritten, "invoke"),
            report.invokes.len() - rewritten
        );
    }
    if let Some(written) = written {
        let next = match report.invokes.iter().any(|invoke| invoke.service.is_some()) {
            true => "Deploy it, with `presoak serve` running.",
            false => "Nothing in it calls Presoak.",
        };
        say!("Wrote {}. {next}", written.display());
        if !report.plans.is_empty() {
            say!(
                "It has {}. To prefetch by that, add it to `plans` under [prefetch].",
                count(report.plans.len(), "plan")
            );
        }
    }
}

pub fn restore(context: &Context, arguments: &Copying) -> Done {
    let mut excluded = context
        .load()
        .map(|config| config.cache.own_files())
        .unwrap_or_default();
    excluded.extend(arguments.out.clone());
    let input = Input {
        path: &arguments.path,
        excluded,
        fetch: &|url| fetch(None, url),
    };
    let output = presoak_preprocessor::restore(&input)?;
    let (written, changed): (_, Vec<String>) = (
        deliver(context, arguments, &output)?,
        output.changed().collect(),
    );
    context.report(&json!({ "changed": changed }), |_| {
        let fate = if written.is_some() || changed.is_empty() {
            "restored"
        } else {
            "to restore"
        };
        changed.iter().for_each(|file| say!("{file}: {fate}"));
        say!(
            "{} {fate}.{}",
            count(changed.len(), "file"),
            written.map_or(String::new(), |out| format!(" Wrote {}.", out.display()))
        );
    });
    check(arguments, &changed, "restored")
}

fn deliver(
    context: &Context,
    arguments: &Copying,
    output: &Output,
) -> Result<Option<PathBuf>, Problem> {
    if arguments.diff && !context.json {
        print::line(&output.diff());
    }
    arguments
        .out
        .as_ref()
        .filter(|_| !arguments.diff && !arguments.check)
        .map_or(Ok(None), |out| output.write(out))
}

fn check(arguments: &Copying, changed: &[String], verb: &str) -> Done {
    if !arguments.check || changed.is_empty() {
        return Ok(());
    }
    let cause = format!("these are still to be {verb}: {}", changed.join(", "));
    Err(Problem::new(
        &arguments.path,
        cause,
        "run this again with --out in place of --check",
    )
    .into())
}

fn end(problems: &[Problem]) -> Done {
    problems.iter().for_each(print::error);
    if problems.is_empty() {
        Ok(())
    } else {
        Err(Failed::Reported)
    }
}

/// The bar is drawn only on a terminal.
fn with_progress<T>(work: impl FnOnce(&dyn Fn(usize, usize)) -> T) -> T {
    let bar = ProgressBar::no_length();
    if let Ok(style) = ProgressStyle::with_template("{bar:40} {pos}/{len} processes") {
        bar.set_style(style);
    }
    let done = work(&|done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    bar.finish_and_clear();
    done
}

/// With the settings of the service whose `wsdl` is on that host, if there is one.
pub fn fetch(config: Option<&Config>, url: &Url) -> Result<(Bytes, Option<String>), String> {
    let is_its_wsdl = |wsdl: &Option<WsdlSource>| matches!(wsdl, Some(WsdlSource::Url(own)) if own.origin() == url.origin());
    let configured = config.and_then(|config| {
        let service = config
            .services
            .values()
            .find(|service| is_its_wsdl(&service.wsdl))?;
        Upstream::new(&config.path, service, config.server.max_reply).ok()
    });
    let upstream = configured
        .map_or_else(|| Upstream::anonymous(url), Ok)
        .map_err(|problem| problem.cause)?;
    let (headers, content) = block_on(upstream.get(url))
        .map_err(|problem| problem.cause)?
        .map_err(|failure| failure.to_string())?;
    Ok((content, presoak_soap::charset(&headers)))
}
