//! A day's refresh plan.

use jiff::Timestamp;
use jiff::civil::Date;
use presoak_cache::{Lifetime, RefreshTimes};
use presoak_config::{Service, Timing};

/// More than one a second.
pub const MOST_A_DAY: usize = 100_000;

pub struct Schedule {
    /// In the service's time zone.
    pub date: Date,
    /// The service's own plan first, then those of operations whose plan differs.
    pub plans: Vec<Planned>,
}

pub struct Planned {
    /// Empty for the service's own plan.
    pub operations: Vec<String>,
    pub times: Vec<Timestamp>,
    /// Whether there are more than are listed.
    pub is_cut: bool,
}

impl Schedule {
    /// Without a `date`, it is for the day that it is `now` in the service's time zone.
    pub fn of(service: &Service, date: Option<Date>, now: Timestamp) -> Self {
        let date = date.unwrap_or_else(|| service.window.timezone.to_datetime(now).date());
        let mut plans: Vec<Planned> = Vec::new();
        for (operation, timing) in service.read_timings() {
            let times = day_plan(service, timing, date);
            let operation = operation.map(str::to_owned);
            match plans.iter_mut().find(|plan| plan.times == times) {
                Some(own) if own.operations.is_empty() => {}
                // Several operations that only inherit the service's timing have its own plan.
                Some(same) if times == day_plan(service, &service.timing, date) => {
                    same.operations.clear();
                }
                Some(same) => same.operations.extend(operation),
                None => plans.push(Planned {
                    operations: Vec::from_iter(operation),
                    is_cut: times.len() == MOST_A_DAY,
                    times,
                }),
            }
        }
        Self { date, plans }
    }
}

fn day_plan(service: &Service, timing: &Timing, date: Date) -> Vec<Timestamp> {
    let refresh_times = RefreshTimes::new(Lifetime::new(service, timing));
    refresh_times.day_plan(date).take(MOST_A_DAY).collect()
}
