//! `schedule`.

use jiff::Timestamp;
use jiff::civil::Date;
use presoak_cache::Clock;
use presoak_config::Service;
use presoak_daemon::{Planned, Schedule};
use serde::Serialize;

use super::Context;
use crate::Done;
use crate::print::{self, count, say};

/// With more than this, only the first and last are shown.
const MOST_SHOWN: usize = 96;

#[derive(Serialize)]
struct Refresh<'a> {
    service: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    operation: Option<&'a str>,
    at: String,
}

pub fn run(context: &Context, date: Option<Date>) -> Done {
    let (config, now) = (context.load()?, Clock::system().now());
    let schedules: Vec<(&Service, Schedule)> = config
        .services
        .values()
        .map(|service| (service, Schedule::of(service, date, now)))
        .collect();
    let mut refreshes: Vec<(Timestamp, Refresh<'_>)> = Vec::new();
    for (service, plan) in schedules
        .iter()
        .flat_map(|(service, schedule)| schedule.plans.iter().map(move |plan| (*service, plan)))
    {
        refreshes.extend(plan.times.iter().map(|time| {
            let at = time
                .display_with_offset(service.window.timezone.to_offset(*time))
                .to_string();
            (
                *time,
                Refresh {
                    service: &service.name,
                    operation: plan.operation.as_deref(),
                    at,
                },
            )
        }));
        if plan.is_cut {
            print::warning(&format!(
                "only the first {} refreshes of `{}` are listed",
                plan.times.len(),
                service.name
            ));
        }
    }
    refreshes.sort_by_key(|(time, _)| *time);
    context.report(&refreshes.iter().map(|(_, refresh)| refresh).collect::<Vec<_>>(), |_| {
        for (service, schedule) in &schedules {
            schedule.plans.iter().for_each(|plan| show(service, schedule.date, plan));
        }
        say!("These are nominal times, for an entry that is kept warm all day. Each refresh starts a little ahead.");
    });
    Ok(())
}

fn show(service: &Service, date: Date, plan: &Planned) {
    let zone = &service.window.timezone;
    let name = plan
        .operation
        .as_ref()
        .map_or(service.name.clone(), |operation| {
            format!("{} {operation}", service.name)
        });
    say!(
        "{name}: {} on {} ({})",
        count(plan.times.len(), "refresh"),
        date.strftime("%a %Y-%m-%d"),
        zone.iana_name().unwrap_or("UTC")
    );
    let format = if plan.times.iter().all(|time| time.as_second() % 60 == 0) {
        "%H:%M"
    } else {
        "%H:%M:%S"
    };
    let local = |times: &[Timestamp]| {
        times
            .iter()
            .map(|time| zone.to_datetime(*time).strftime(format).to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    match plan.times.len() {
        ..=MOST_SHOWN => plan
            .times
            .chunks(12)
            .for_each(|times| say!("  {}", local(times))),
        all => say!(
            "  {} … {}",
            local(&plan.times[..6]),
            local(&plan.times[all - 2..])
        ),
    }
    say!("");
}
