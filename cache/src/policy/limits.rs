//! What `background_limit` and `budget` allow, and what they would have to be.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use presoak_config::{Budget, Service};
use presoak_store::Allowance;

/// Up to this part of a budget can be saved, and spent at once.
const SAVED_PART: u32 = 10;
/// Late entries are a backlog if they take longer than this.
const CATCHING_UP_SECONDS: f64 = 60.0;

/// Settings, each with the value that it would need.
type Enough = BTreeMap<&'static str, String>;

/// A budget is spread over the open hours of its period.
pub fn allowance(service: &Service, now: Timestamp) -> Option<Allowance> {
    let budget = service.budget?;
    Some(Allowance {
        budget,
        gap: open_time(service, budget, now).div_f64(budget.calls.max(1).into()),
        most_saved: (budget.calls / SAVED_PART).max(1),
    })
}

/// The time between two refreshes that both limits allow in the long run.
pub fn sustained_gap(service: &Service, now: Timestamp) -> SignedDuration {
    let by_budget = allowance(service, now).map(|allowance| allowance.gap);
    service.background_gap.max(by_budget.unwrap_or_default())
}

/// The rate at which so many late entries would be refreshed in good time, or from what a budget
/// can save up. `None` if the limits allow that.
pub fn rate_to_catch_up(service: &Service, late: f64, now: Timestamp) -> Option<f64> {
    let takes_too_long = |gap: SignedDuration| late * gap.as_secs_f64() > CATCHING_UP_SECONDS;
    if takes_too_long(service.background_gap) {
        return Some(late / CATCHING_UP_SECONDS);
    }
    let allowance = allowance(service, now).filter(|it| takes_too_long(it.gap))?;
    let savings = late / f64::from(allowance.most_saved);
    (savings > 1.0).then(|| (1.0 + savings) / allowance.gap.as_secs_f64())
}

/// For each limit that allows fewer calls than these.
pub fn enough_for(service: &Service, calls_per_second: f64, now: Timestamp) -> Enough {
    let mut enough = Enough::new();
    if calls_per_second * service.background_gap.as_secs_f64() > 1.0 {
        let value = if calls_per_second >= 1.0 {
            format!("{}/s", calls_per_second.ceil())
        } else {
            format!("{}/min", (calls_per_second * 60.0).ceil())
        };
        enough.insert("background_limit", value);
    }
    if let Some(budget) = service.budget {
        let seconds = open_time(service, budget, now).as_secs_f64();
        let calls = (calls_per_second * seconds).ceil() as u32;
        if calls > budget.calls {
            enough.insert("budget", Budget { calls, ..budget }.to_string());
        }
    }
    enough
}

/// As lines of the config, for a sentence.
pub fn enough_in_words(enough: &Enough) -> String {
    let lines = enough
        .iter()
        .map(|(setting, value)| format!("{setting} = \"{value}\""));
    lines.collect::<Vec<_>>().join(" and ")
}

/// In the last period or the next, whichever has more. The whole period if neither has any.
fn open_time(service: &Service, budget: Budget, now: Timestamp) -> SignedDuration {
    if service.window.is_always_open() {
        return budget.period;
    }
    let open_from = |start: Timestamp| -> SignedDuration {
        let stretches = service.window.open_between(start, start + budget.period);
        let lengths = stretches.iter().map(|it| it.end.duration_since(it.start));
        lengths.sum()
    };
    let open = open_from(now - budget.period).max(open_from(now));
    if open.is_zero() { budget.period } else { open }
}
