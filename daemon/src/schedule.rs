//! A day's refresh plan.

use jiff::Timestamp;
use jiff::civil::Date;
use presoak_cache::Lifetime;
use presoak_config::Service;

/// More than one a second.
const MOST_A_DAY: usize = 100_000;

pub struct Schedule {
    /// In the service's time zone.
    pub date: Date,
    /// The service's own plan first, then those of operations whose plan differs.
    pub plans: Vec<Planned>,
}

pub struct Planned {
    pub operation: Option<String>,
    pub times: Vec<Timestamp>,
    /// Whether there are more than are listed.
    pub is_cut: bool,
}

impl Schedule {
    /// Without a `date`, it is for the day that the service has `now`.
    pub fn of(service: &Service, date: Option<Date>, now: Timestamp) -> Self {
        let date = date.unwrap_or_else(|| service.window.timezone.to_datetime(now).date());
        let mut plans: Vec<Planned> = Vec::new();
        for (operation, timing) in service.read_timings() {
            let plan = Lifetime::new(service, timing).day_plan(date, false);
            let times: Vec<Timestamp> = plan.take(MOST_A_DAY).collect();
            match plans.iter_mut().find(|known| known.times == times) {
                Some(known) => known.operation = None,
                None => plans.push(Planned {
                    operation: operation.map(str::to_owned),
                    is_cut: times.len() == MOST_A_DAY,
                    times,
                }),
            }
        }
        Self { date, plans }
    }
}
