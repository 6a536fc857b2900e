//! `stats`.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_cache::{Clock, enough_in_words, open_store};
use presoak_config::{show_duration, show_size};
use presoak_report::{Calls, InService, Limits, Stats, percent};

use crate::context::Context;
use crate::failed::Done;
use crate::print::say;
use crate::table::{print_table, row};
use crate::words::{count, or_dash, show_milliseconds};

pub async fn run(context: &Context) -> Done {
    let config = Arc::new(context.load_config()?);
    let clock = Clock::system();
    let store = open_store(&config, &clock).await?;
    let problem = |error: presoak_store::Error| error.problem(&config);
    let in_service = InService::gather(&store, config.clone())
        .await
        .map_err(problem)?;
    let stats = Stats::gather(&store, &config, &in_service, clock.now())
        .await
        .map_err(problem)?;
    context.report(&stats, || show(&stats));
    Ok(())
}

fn show(stats: &Stats) {
    show_state(stats);
    let total = &stats.total;
    let refreshes = total.refreshes + total.failed_refreshes;
    if total.calls == 0 && refreshes == 0 && stats.processes.is_empty() {
        say!("No calls yet. Start `presoak serve`, and call a service through it.");
        return;
    }
    say!(
        "{}, hit ratio {}, time saved {}\n",
        count(total.calls, "call"),
        hit_ratio(total),
        show_milliseconds(total.time_saved_ms)
    );
    show_operations(stats);
    show_prefetches(total);
    show_failures(total);
    show_processes(stats);
    show_not_cached(stats);
    show_never_hit(stats);
}

/// The entries, the queue, and the services that are offline or have limits to tell of.
fn show_state(stats: &Stats) {
    say!(
        "{}, {} of {}",
        count(stats.entries, "entry"),
        show_size(stats.bytes),
        show_size(stats.max_size)
    );
    for (state, writes) in &stats.queue {
        let writes = count(*writes, "queued write");
        say!("{writes} {state}; see `presoak queue list`");
    }
    for (name, service) in &stats.services {
        if service.offline {
            say!("{name} is offline; `presoak online {name}` ends that");
        }
        show_limits(name, &service.limits);
    }
}

fn show_limits(service: &str, limits: &Limits) {
    let duration = |seconds: f64| show_duration(SignedDuration::from_secs(seconds.ceil() as i64));
    if let Some(budget) = &limits.budget {
        say!(
            "{service} has spent {} of its budget of {} in the last {}",
            budget.spent,
            count(budget.calls, "call"),
            duration(budget.period_seconds)
        );
    }
    let Some(backlog) = &limits.backlog else {
        return;
    };
    say!(
        "{service} cannot keep up: {} of {} behind, by {} of refreshes",
        backlog.behind,
        count(backlog.wanted, "entry"),
        duration(backlog.behind_seconds)
    );
    if !backlog.enough.is_empty() {
        say!("  {} would be enough", enough_in_words(&backlog.enough));
    }
}

fn show_operations(stats: &Stats) {
    let mut rows = vec![row![
        "service",
        "operation",
        "calls",
        "hits",
        "misses",
        "stale",
        "passed",
        "errors",
        "refreshes",
        "changed",
        "hit ratio",
        "outdated",
        "saved"
    ]];
    for (name, service) in &stats.services {
        for (operation, stats) in &service.operations {
            let calls = &stats.total;
            let passed = calls.writes + calls.bypassed;
            rows.push(row![
                name,
                or_dash(operation),
                calls.calls,
                calls.hits,
                calls.misses,
                calls.stale,
                passed,
                calls.errors,
                calls.refreshes,
                calls.changed_refreshes,
                hit_ratio(calls),
                stats.outdated_share.map_or("-".to_owned(), percent),
                show_milliseconds(calls.time_saved_ms)
            ]);
        }
    }
    print_table(&rows);
}

fn show_prefetches(total: &Calls) {
    if total.prefetches_made > 0 {
        say!(
            "\nPrefetches: {} made, {} used, {} wasted",
            total.prefetches_made,
            total.prefetches_used,
            total.prefetches_wasted
        );
    }
}

fn show_failures(total: &Calls) {
    let mut failures = Vec::new();
    for (failed, noun) in [
        (total.failed_refreshes, "refresh"),
        (total.failed_replays, "replay"),
        (total.failed_prefetches, "prefetch"),
    ] {
        if failed > 0 {
            failures.push(count(failed, noun));
        }
    }
    if !failures.is_empty() {
        say!(
            "\nFailed: {}; `presoak trace` says why",
            failures.join(", ")
        );
    }
}

fn show_processes(stats: &Stats) {
    if stats.processes.is_empty() {
        return;
    }
    let mut rows = vec![row![
        "process",
        "calls",
        "hit ratio",
        "saved",
        "runs",
        "calls per run"
    ]];
    for (name, process) in &stats.processes {
        let total = &process.total;
        let saved = show_milliseconds(total.time_saved_ms);
        let mut row = row![name, total.calls, hit_ratio(total), saved];
        match process.calls_per_run {
            Some(per_run) => row.extend(row![process.runs, format!("{per_run:.1}")]),
            None => row.extend(row!["-", "-"]),
        }
        rows.push(row);
    }
    say!("");
    print_table(&rows);
}

fn show_not_cached(stats: &Stats) {
    if stats.not_cached.is_empty() {
        return;
    }
    say!("\nNot cached:");
    for item in &stats.not_cached {
        say!(
            "  {} {}, {}: {} ({})",
            item.service,
            or_dash(&item.operation),
            count(item.calls, "call"),
            item.meaning,
            item.reason.word()
        );
    }
}

fn show_never_hit(stats: &Stats) {
    for read in &stats.never_hit {
        say!(
            "\n{} {} never hits, after {}: {}.",
            read.service,
            read.operation,
            count(read.misses, "miss"),
            read.hint
        );
    }
}

fn hit_ratio(calls: &Calls) -> String {
    if calls.hits + calls.stale + calls.misses == 0 {
        "-".to_owned()
    } else {
        format!("{:.1}%", calls.hit_ratio * 100.0)
    }
}
