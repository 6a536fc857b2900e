//! Puts a run into words: its counts, its violations, and the files that explain them.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use presoak_cache::Clock;

use crate::history::{Call, CarriedOut, History, Kind, Outcome, Source, Tick, tick};
use crate::judge::{Problem, Violation};
use crate::stage::Stage;

/// How many violations of each kind are printed.
const MOST_SHOWN: usize = 3;

#[derive(Default)]
pub struct Counts {
    pub reads: usize,
    pub hits: usize,
    pub answered: usize,
    pub queued: usize,
    pub payments: usize,
    pub hung_up: usize,
}

impl Counts {
    pub fn of(history: &History) -> Self {
        let mut counts = Self::default();
        for call in &history.calls {
            match (call.kind, &call.outcome) {
                (Kind::Read, Outcome::Value(value)) => {
                    counts.reads += 1;
                    counts.hits += usize::from(value.source == Source::Hit);
                }
                (Kind::Write, Outcome::Value(_) | Outcome::Done) => counts.answered += 1,
                (Kind::Write, Outcome::Queued(_)) => counts.queued += 1,
                (Kind::Payment, Outcome::Done) => counts.payments += 1,
                (_, Outcome::HungUp) => counts.hung_up += 1,
                _ => {}
            }
        }
        counts
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} reads ({} hits), ", self.reads, self.hits)?;
        write!(f, "{} writes queued, ", self.queued)?;
        write!(f, "{} answered, ", self.answered)?;
        write!(f, "{} payments, {} hang-ups", self.payments, self.hung_up)
    }
}

pub fn describe(history: &History, violations: &[Violation]) -> String {
    let mut by_problem: BTreeMap<Problem, Vec<&Violation>> = BTreeMap::new();
    for violation in violations {
        let alike = by_problem.entry(violation.problem).or_default();
        alike.push(violation);
    }
    let mut text = String::new();
    for (problem, alike) in by_problem {
        text += &format!("{problem:?}: {}\n", alike.len());
        for violation in alike.iter().take(MOST_SHOWN) {
            for number in &violation.calls {
                text += &describe_call(history, *number);
            }
            text += "\n";
        }
    }
    text
}

fn describe_call(history: &History, number: u64) -> String {
    let mut text = String::new();
    for call in history.calls.iter().filter(|call| call.number == number) {
        text += &format!("  {} {}\n", seconds(call.start), call_line(call));
    }
    for done in &history.carried_out {
        if done.number == number {
            text += &format!("  {} {}\n", seconds(done.at), partner_line(done));
        }
    }
    text
}

/// Saves each process's log, and all that happened in the order of time.
pub fn save(stage: &Stage, history: &History, violations: &[Violation], folder: &Path) {
    let mut events = stage.notes.lock().clone();
    for call in &history.calls {
        events.push((call.start, call_line(call)));
    }
    for done in &history.carried_out {
        events.push((done.at, partner_line(done)));
    }
    for absence in &history.absences {
        events.push((absence.start, format!("{absence:?}")));
    }
    // The logs have the time of day.
    events.push((tick(), format!("it is {}", Clock::system().now())));
    events.sort();
    let mut text = String::new();
    for (at, event) in events {
        text += &format!("{} {event}\n", seconds(at));
    }
    for violation in violations {
        text += &format!("{violation:?}\n");
    }
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(folder.join("history.txt"), text).unwrap();
    for (name, content) in stage.deployment.folder.tree(".") {
        if name.ends_with(".log") {
            std::fs::write(folder.join(name), content).unwrap();
        }
    }
}

fn call_line(call: &Call) -> String {
    let outcome = match &call.outcome {
        Outcome::Value(value) => {
            format!(
                "{}'s {} in version {}",
                value.caller, value.key, value.version
            )
        }
        other => format!("{other:?}"),
    };
    format!(
        "to {}: call {} by {} at {:?} on {}/{}: {outcome} ({})",
        seconds(call.end),
        call.number,
        call.caller,
        call.node,
        call.service,
        call.key,
        call.detail
    )
}

fn partner_line(done: &CarriedOut) -> String {
    format!(
        "the partner carries out call {} for {}, as version {}",
        done.number, done.caller, done.version
    )
}

fn seconds(at: Tick) -> String {
    format!("{:.4}", at as f64 / 1e6)
}
