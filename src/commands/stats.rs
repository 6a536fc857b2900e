//! `stats` and `trace`.

use presoak_cache::{Clock, database_problem, open_store};
use presoak_config::show_size;
use presoak_daemon::{Calls, Stats, TracedCall};

use super::Context;
use crate::Done;
use crate::print::{self, count, milliseconds, row, say};

pub async fn stats(context: &Context) -> Done {
    let config = context.load()?;
    let stats = Stats::gather(&open_store(&config, &Clock::system()).await?, &config).await;
    context.report(
        &stats.map_err(|error| database_problem(&config, &error))?,
        show_stats,
    );
    Ok(())
}

fn show_stats(stats: &Stats) {
    say!(
        "{}, {} of {}",
        count(stats.entries, "entry"),
        show_size(stats.bytes),
        show_size(stats.max_size)
    );
    for (state, writes) in &stats.queue {
        say!(
            "{} {state}; see `presoak queue list`",
            count(*writes, "queued write")
        );
    }
    for name in stats
        .services
        .iter()
        .filter(|(_, service)| service.offline)
        .map(|(name, _)| name)
    {
        say!("{name} is offline; `presoak online {name}` ends that");
    }
    let total = &stats.total;
    if total.calls == 0 && total.refreshes == 0 && stats.processes.is_empty() {
        return say!("No calls yet. Start `presoak serve`, and call a service through it.");
    }
    say!(
        "{}, hit ratio {}, time saved {}\n",
        count(total.calls, "call"),
        ratio(total),
        milliseconds(total.time_saved_ms)
    );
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
        "hit ratio",
        "saved"
    ]];
    for (service, (operation, calls)) in stats
        .services
        .iter()
        .flat_map(|(name, service)| service.operations.iter().map(move |item| (name, item)))
    {
        let Calls {
            hits,
            misses,
            stale,
            errors,
            refreshes,
            ..
        } = calls;
        let (passed, saved) = (
            calls.writes + calls.bypassed,
            milliseconds(calls.time_saved_ms),
        );
        rows.push(row![
            service,
            or_dash(operation),
            calls.calls,
            hits,
            misses,
            stale,
            passed,
            errors,
            refreshes,
            ratio(calls),
            saved
        ]);
    }
    print::table(&rows);
    if total.prefetches_made > 0 {
        say!(
            "\nPrefetches: {} made, {} used, {} wasted",
            total.prefetches_made,
            total.prefetches_used,
            total.prefetches_wasted
        );
    }
    if !stats.processes.is_empty() {
        let mut rows = vec![row![
            "process",
            "calls",
            "hit ratio",
            "saved",
            "runs",
            "calls per run"
        ]];
        rows.extend(stats.processes.iter().map(|(name, process)| {
            let [runs, each] = process
                .calls_per_run
                .map_or(["-".into(), "-".into()], |each| {
                    [process.runs.to_string(), format!("{each:.1}")]
                });
            row![
                name,
                process.total.calls,
                ratio(&process.total),
                milliseconds(process.total.time_saved_ms),
                runs,
                each
            ]
        }));
        say!("");
        print::table(&rows);
    }
    if !stats.not_cached.is_empty() {
        say!("\nNot cached:");
        for item in &stats.not_cached {
            say!(
                "  {} {}, {}: {} ({})",
                item.service,
                or_dash(&item.operation),
                count(item.calls, "call"),
                item.meaning,
                item.reason
            );
        }
    }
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

pub async fn trace(
    context: &Context,
    service: Option<&str>,
    process: Option<&str>,
    limit: u64,
) -> Done {
    let config = context.load()?;
    let store = open_store(&config, &Clock::system()).await?;
    let read = tokio::try_join!(
        presoak_daemon::trace(&store, service, process, limit),
        store.totals()
    );
    let (calls, totals) = read.map_err(|error| database_problem(&config, &error))?;
    // A service that has left the config may still be in the trace.
    if let Some(name) = service.filter(|_| calls.is_empty()) {
        super::service(&config, name)?;
    }
    context.report(&calls, |calls| {
        match (calls.is_empty(), process.or(service)) {
            (true, Some(name)) => say!("The trace has no calls of `{name}`."),
            (true, None) => say!("No calls yet."),
            (false, _) => show_trace(calls),
        }
    });
    if totals.untraced > 0 {
        print::warning(&format!(
            "the trace is sampled: under overload, {} were left out; `stats` counts all",
            count(totals.untraced, "call")
        ));
    }
    Ok(())
}

fn show_trace(calls: &[TracedCall]) {
    let rows = calls.iter().map(|call| {
        let outcome = call.detail.as_ref().map_or(call.outcome.clone(), |detail| {
            format!("{} ({detail})", call.outcome)
        });
        let process = call.process.as_deref().unwrap_or("-");
        row![
            format!("{:.3}", call.at),
            process,
            call.service,
            or_dash(&call.operation),
            outcome,
            milliseconds(call.latency_ms)
        ]
    });
    print::table(
        &[row![
            "time",
            "process",
            "service",
            "operation",
            "outcome",
            "took"
        ]]
        .into_iter()
        .chain(rows)
        .collect::<Vec<_>>(),
    );
}

fn ratio(calls: &Calls) -> String {
    if calls.hits + calls.stale + calls.misses == 0 {
        "-".to_owned()
    } else {
        format!("{:.1}%", calls.hit_ratio * 100.0)
    }
}

fn or_dash(text: &str) -> &str {
    if text.is_empty() { "-" } else { text }
}
