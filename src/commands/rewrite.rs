//! `rewrite`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use presoak_config::{Problem, hide_url_passwords};
use presoak_preprocessor::{Input, InvokeReport, LeftOut, Options, Report};

use crate::arguments::Rewrite;
use crate::commands::copying::{check_unchanged, write_or_show};
use crate::context::Context;
use crate::download::download;
use crate::failed::{Done, fail_if_any};
use crate::print::{self, say};
use crate::progress::with_progress_bar;
use crate::words::count;

/// Fewer are read at a glance, and need no totals.
const MANY_SKIPS: usize = 10;

#[derive(Default)]
struct Rewritten {
    report: Report,
    /// Where the copy is, if one was written.
    copy: Option<PathBuf>,
}

pub fn run(context: &Context, arguments: &Rewrite) -> Done {
    // Every problem goes into the report, so that `--json` always prints one.
    let rewritten = rewrite(context, arguments).unwrap_or_else(Rewritten::failed);
    let report = &rewritten.report;
    context.report(report, || show(&rewritten));
    for warning in &report.warnings {
        print::warning(warning);
    }
    fail_if_any(&report.problems)?;
    check_unchanged(&arguments.copying, &report.changed, "rewritten")
}

fn rewrite(context: &Context, arguments: &Rewrite) -> Result<Rewritten, Problem> {
    let config = context.load_config()?;
    let url = match &arguments.url {
        Some(url) => url.clone(),
        None => config.server.public_url(),
    };
    let mut excluded = config.cache.own_files();
    excluded.extend(arguments.copying.out.clone());
    let input = Input {
        path: &arguments.copying.path,
        excluded,
        fetch: &|url| download(Some(&config), url),
    };
    let (mut report, output) = with_progress_bar(|progress| {
        let options = Options {
            url,
            process_counter: arguments.process_counter,
            progress,
        };
        presoak_preprocessor::rewrite(&input, &config, &options)
    })?;
    if arguments.url.is_none() {
        report.warnings.extend(config.missing_url_warning());
    }
    let copy = write_or_show(context, &arguments.copying, &output)?;
    Ok(Rewritten { report, copy })
}

impl Rewritten {
    fn failed(problem: Problem) -> Self {
        let mut rewritten = Self::default();
        rewritten.report.problems.push(problem);
        rewritten
    }
}

fn show(rewritten: &Rewritten) {
    let report = &rewritten.report;
    for invoke in &report.invokes {
        show_invoke(invoke);
    }
    if !report.bind.is_empty() {
        say!("\nNo descriptor binds these links. Bind each when you deploy:");
        for link in &report.bind {
            say!(
                "  {}: bind {} to {}",
                link.file,
                link.partner_link,
                hide_url_passwords(&link.url)
            );
        }
    }
    if report.problems.is_empty() || !report.invokes.is_empty() {
        show_totals(rewritten);
    }
    if let Some(copy) = &rewritten.copy {
        show_left_out(report, copy);
        show_next_steps(report, copy);
    }
}

fn show_invoke(invoke: &InvokeReport) {
    let outcome = match &invoke.service {
        Some(service) if invoke.is_read => format!("rewritten, a read of {service}"),
        Some(service) => format!("rewritten, a write of {service}"),
        None => format!("skipped: {}", invoke.reason.as_deref().unwrap_or_default()),
    };
    // An invoke of a REST service has no operation, and one of an event no link either.
    let called = format!("{}.{}", invoke.partner_link, invoke.operation);
    let called = match called.trim_matches('.') {
        "" => "invoke",
        called => called,
    };
    say!("{}:{}: {called}: {outcome}", invoke.file, invoke.line);
}

fn show_totals(rewritten: &Rewritten) {
    let report = &rewritten.report;
    let files = count(report.changed.len(), "file");
    let change = if report.changed.is_empty() {
        "nothing changes".to_owned()
    } else if rewritten.copy.is_some() {
        format!("{files} changed")
    } else {
        format!("{files} to change")
    };
    let redirected = count_redirected(report);
    let skipped = report.invokes.len() - redirected;
    let invokes = count(redirected, "invoke");
    say!("\n{invokes} rewritten, {skipped} skipped; {change}.");
    if skipped >= MANY_SKIPS {
        show_skips_by_reason(report);
    }
}

fn show_skips_by_reason(report: &Report) {
    let mut count_by_code: BTreeMap<&str, usize> = BTreeMap::new();
    for code in report.invokes.iter().filter_map(|invoke| invoke.code) {
        *count_by_code.entry(code).or_default() += 1;
    }
    let counts: Vec<String> = count_by_code
        .iter()
        .map(|(code, count)| format!("{count} {code}"))
        .collect();
    say!("Skipped: {}.", counts.join(", "));
}

fn show_left_out(report: &Report, copy: &Path) {
    for LeftOut { file, reason } in &report.left_out {
        say!("Left out of {}: {file}, since {reason}.", copy.display());
    }
}

fn show_next_steps(report: &Report, copy: &Path) {
    let copy = copy.display();
    if !report.before_deploying.is_empty() {
        let steps = report.before_deploying.join("; ");
        say!("Wrote {copy}. It is not ready yet: {steps}.");
    } else if count_redirected(report) > 0 {
        say!("Wrote {copy}. Deploy it, with `presoak serve` running.");
    } else {
        say!("Wrote {copy}. Nothing in it calls Presoak.");
    }
    if !report.services_without_endpoint.is_empty() {
        let names: Vec<&str> = report
            .services_without_endpoint
            .iter()
            .map(String::as_str)
            .collect();
        say!(
            "`serve` first needs an `endpoint` for {}. `presoak check --probe` may find it.",
            names.join(", ")
        );
    }
    if !report.plans.is_empty() {
        let plans = count(report.plans.len(), "plan");
        say!("It has {plans}. To prefetch by that, add it to `plans` under [prefetch].");
    }
}

fn count_redirected(report: &Report) -> usize {
    report
        .invokes
        .iter()
        .filter(|invoke| invoke.service.is_some())
        .count()
}
