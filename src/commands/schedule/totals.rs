//! What `schedule` says beside the plan: the learned fetches, and each partner's calls in all.

use jiff::Timestamp;
use jiff::civil::Date;
use presoak_cache::{Clock, ServiceFiles, open_store};
use presoak_config::{Config, Database, Problem, Service};
use presoak_report::DayCalls;
use presoak_store::Store;

use crate::print::{self, say};
use crate::words::count;

const MINUTES_IN_A_LINE: usize = 8;

/// The plan needs only the config, so what cannot be read here gets a warning and no more.
pub async fn show(config: &Config, date: Option<Date>) {
    let clock = Clock::system();
    let store = existing_store(config, &clock)
        .await
        .unwrap_or_else(|problem| {
            warn(&problem);
            None
        });
    say!("");
    for service in config.services.values().filter(|it| !it.reads.is_empty()) {
        let now = clock.now();
        let date = date.unwrap_or_else(|| service.window.timezone.to_datetime(now).date());
        match day_calls(config, store.as_ref(), service, date, now).await {
            Ok(calls) => {
                show_total(service, date, &calls);
                show_learned(service, &calls);
            }
            Err(problem) => warn(&problem),
        }
    }
}

/// `None` if SQLite's file has not been made yet.
async fn existing_store(config: &Config, clock: &Clock) -> Result<Option<Store>, Problem> {
    match &config.cache.database {
        Database::Sqlite(file) if !file.exists() => Ok(None),
        _ => open_store(config, clock).await.map(Some),
    }
}

async fn day_calls(
    config: &Config,
    store: Option<&Store>,
    service: &Service,
    date: Date,
    now: Timestamp,
) -> Result<DayCalls, Problem> {
    let mut calls = DayCalls::planned(service, &ServiceFiles::load(service)?.warm, date);
    if let Some(store) = store {
        let added = calls.add_stored(store, service, date, now).await;
        added.map_err(|error| error.problem(config))?;
    }
    Ok(calls)
}

fn warn(problem: &Problem) {
    print::warning(&format!("the day's total is incomplete: {}", problem.cause));
}

fn show_total(service: &Service, date: Date, calls: &DayCalls) {
    let total = count(calls.wanted().min(calls.most), "background call");
    say!("{}: {total} in total on {date}", service.name);
    if calls.for_warm_requests > 0 {
        say!("  {} for `warm` requests", calls.for_warm_requests);
    }
    if calls.entries > 0 {
        let entries = count(calls.entries, "entry");
        say!(
            "  {} for {entries} now kept fresh, if in use all day",
            calls.for_entries
        );
    }
    if calls.for_rhythms() > 0 {
        say!("  {} for learned rhythms", calls.for_rhythms());
    }
    if let Some(budget) = service.budget {
        say!("  its budget is {budget}");
    }
    if calls.wanted() > calls.most {
        say!(
            "  its limits allow only {} of those {}",
            calls.most,
            calls.wanted()
        );
    }
}

fn show_learned(service: &Service, calls: &DayCalls) {
    for (operation, by_minute) in &calls.learned {
        let mut times = Vec::new();
        for (minute, reads) in by_minute {
            let time = service.window.timezone.to_datetime(*minute);
            times.push(format!(
                "{} ({})",
                time.strftime("%H:%M"),
                count(*reads, "read")
            ));
        }
        say!("  {operation} is fetched ahead at");
        for line in times.chunks(MINUTES_IN_A_LINE) {
            say!("    {}", line.join(", "));
        }
    }
}
