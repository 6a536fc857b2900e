//! Callers' waits against partner calls, for each rule of refresh.

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp};
use presoak_test_support::plot::{Chart, Line, Panel, Point};

use crate::calls::{Call, START, traces};
use crate::replay::{Tally, replay};
use crate::{for_each, office};

pub const TRACE_EXPIRY_MINUTES: u32 = 5;
const OFFICE_EXPIRY_MINUTES: u32 = 30;
const WEEK: SignedDuration = SignedDuration::from_hours(7 * 24);
/// The third of each is the default.
const PRIORITIES: [f64; 5] = [0.25, 0.5, 1.0, 1.5, 2.0];
const KEPT_WARM_EXPIRIES: [u32; 5] = [1, 2, 3, 4, 6];
const DEFAULT: usize = 2;

struct Workload {
    name: String,
    calls: Vec<Call>,
    expiry_minutes: u32,
    counted_from: Timestamp,
}

pub fn compare() {
    let mut workloads = Vec::new();
    for trace in traces() {
        workloads.push(Workload {
            name: trace.name,
            calls: trace.calls,
            expiry_minutes: TRACE_EXPIRY_MINUTES,
            counted_from: START,
        });
    }
    for week in [1, 3] {
        workloads.push(Workload {
            name: format!("office, week {week}"),
            calls: office::weeks(week),
            expiry_minutes: OFFICE_EXPIRY_MINUTES,
            counted_from: START + WEEK * (week.cast_signed() - 1),
        });
    }
    println!("| Workload | Rule | Hits, % | Background calls | Partner calls for 100 calls |");
    println!("|---|---|--:|--:|--:|");
    let chart = Chart {
        x_label: "partner calls for 100 calls",
        y_label: "callers who wait, %",
        panels: workloads.iter().map(Workload::measure).collect(),
    };
    chart.write(concat!(env!("CARGO_TARGET_TMPDIR"), "/refresh.svg"));
}

impl Workload {
    fn measure(&self) -> Panel {
        let by_worth = for_each(&PRIORITIES, |it| self.replay(&format!("priority = {it}")));
        let kept_warm = for_each(&KEPT_WARM_EXPIRIES, |expiries| {
            self.replay(&format!(
                "keep_warm = '{}m'",
                expiries * self.expiry_minutes
            ))
        });
        let without = self.replay("refresh = false");
        let lines = vec![
            self.line("by worth, by priority", &by_worth, DEFAULT),
            self.line("1b64b8e's rule, by keep_warm", &kept_warm, DEFAULT),
            self.line("no refresh", &[without], 0),
            self.line("clairvoyant", &[self.clairvoyant(without)], 0),
        ];
        let title = self.name.clone();
        Panel { title, lines }
    }

    fn replay(&self, setting: &str) -> Tally {
        let settings = format!("expiry = '{}m'\n{setting}", self.expiry_minutes);
        replay(&self.calls, &settings, self.counted_from)
    }

    /// It fetches just before each call that would have waited, which takes no more partner calls
    /// than no refresh does. Only a request that it has never seen must wait.
    fn clairvoyant(&self, without_refresh: Tally) -> Tally {
        let mut seen = HashSet::new();
        let mut waits = 0;
        for call in &self.calls {
            if seen.insert(call.key) && call.at >= self.counted_from {
                waits += 1;
            }
        }
        Tally {
            calls: without_refresh.calls,
            waits,
            background_calls: without_refresh.waits - waits,
        }
    }

    /// Also prints the row of the tally with the index `default`.
    fn line(&self, name: &'static str, tallies: &[Tally], default: usize) -> Line {
        let mut points = Vec::new();
        for (index, tally) in tallies.iter().enumerate() {
            points.push(Point {
                x: tally.per_hundred(tally.waits + tally.background_calls),
                y: tally.per_hundred(tally.waits),
                stands_out: index == default,
            });
        }
        println!(
            "| {} | {name} | {:.2} | {} | {:.0} |",
            self.name,
            tallies[default].hit_percent(),
            tallies[default].background_calls,
            points[default].x
        );
        Line { name, points }
    }
}
