//! `schedule`.

mod totals;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use presoak_cache::Clock;
use presoak_config::{Config, Service};
use presoak_report::{Planned, Schedule};
use serde::Serialize;

use crate::context::{Context, Format};
use crate::failed::Done;
use crate::print::{self, say};
use crate::words::count;

/// With more times than this, only the first and last few are shown.
const MOST_SHOWN: usize = 96;
const FIRST_SHOWN: usize = 6;
const LAST_SHOWN: usize = 2;
const TIMES_IN_A_LINE: usize = 12;

struct DayPlan<'a> {
    service: &'a Service,
    date: Date,
    planned: Planned,
}

#[derive(Serialize)]
struct Refresh<'a> {
    service: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    operation: Option<&'a str>,
    /// With the offset of the service's time zone.
    at: String,
    #[serde(skip)]
    time: Timestamp,
}

pub async fn run(context: &Context, date: Option<Date>) -> Done {
    let config = context.load_config()?;
    let plans = day_plans(&config, date, Clock::system().now());
    for plan in &plans {
        if plan.planned.is_cut {
            print::warning(&format!(
                "only the first {} refreshes of `{}` are listed",
                plan.planned.times.len(),
                plan.service.name
            ));
        }
    }
    if context.format == Format::Json {
        print::json(&refreshes_in_order(&plans));
        return Ok(());
    }
    for plan in &plans {
        show(plan);
    }
    say!(
        "These are nominal times, for an entry that is kept warm all day. Each refresh starts \
         a little ahead."
    );
    totals::show(&config, date).await;
    Ok(())
}

fn day_plans(config: &Config, date: Option<Date>, now: Timestamp) -> Vec<DayPlan<'_>> {
    let mut plans = Vec::new();
    for service in config.services.values() {
        let schedule = Schedule::of(service, date, now);
        for planned in schedule.plans {
            plans.push(DayPlan {
                service,
                date: schedule.date,
                planned,
            });
        }
    }
    plans
}

fn refreshes_in_order<'a>(plans: &'a [DayPlan<'_>]) -> Vec<Refresh<'a>> {
    let mut refreshes = Vec::new();
    for plan in plans {
        for operation in operations_of(&plan.planned) {
            for &time in &plan.planned.times {
                let offset = plan.service.window.timezone.to_offset(time);
                refreshes.push(Refresh {
                    service: &plan.service.name,
                    operation,
                    at: time.display_with_offset(offset).to_string(),
                    time,
                });
            }
        }
    }
    refreshes.sort_by_key(|refresh| refresh.time);
    refreshes
}

/// The service's own plan is listed once, without an operation.
fn operations_of(planned: &Planned) -> Vec<Option<&str>> {
    if planned.operations.is_empty() {
        return vec![None];
    }
    let names = planned.operations.iter();
    names.map(|name| Some(name.as_str())).collect()
}

fn show(plan: &DayPlan<'_>) {
    let zone = &plan.service.window.timezone;
    let name = match plan.planned.operations.as_slice() {
        [] => plan.service.name.clone(),
        operations => format!("{} {}", plan.service.name, operations.join(", ")),
    };
    let times = local_times(&plan.planned.times, zone);
    say!(
        "{name}: {} on {} ({})",
        count(times.len(), "refresh"),
        plan.date.strftime("%a %Y-%m-%d"),
        zone.iana_name().unwrap_or("UTC")
    );
    if times.len() <= MOST_SHOWN {
        for line in times.chunks(TIMES_IN_A_LINE) {
            say!("  {}", line.join(" "));
        }
    } else {
        let first = times[..FIRST_SHOWN].join(" ");
        let last = times[times.len() - LAST_SHOWN..].join(" ");
        say!("  {first} … {last}");
    }
    say!("");
}

/// With seconds only if one of the times needs them.
fn local_times(times: &[Timestamp], zone: &TimeZone) -> Vec<String> {
    let are_whole_minutes = times.iter().all(|time| time.as_second() % 60 == 0);
    let format = if are_whole_minutes {
        "%H:%M"
    } else {
        "%H:%M:%S"
    };
    times
        .iter()
        .map(|time| zone.to_datetime(*time).strftime(format).to_string())
        .collect()
}
