//! Finds the broken promises in a history. Everything here is pure.

mod exemptions;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use crate::history::{Call, CarriedOut, History, Kind, Outcome};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Problem {
    StaleRead,
    /// Another caller's or another key's.
    WrongAnswer,
    /// A write reached the partner with another caller's credentials.
    WrongCredentials,
    Lost,
    /// The partner never gives a fault, so no write may be rejected.
    Rejected,
    Doubled,
    SentThoughNotSent,
    OutOfOrder,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Violation {
    pub problem: Problem,
    /// The numbers of the calls concerned, the earlier one first.
    pub calls: Vec<u64>,
}

/// A write, and the first time that the partner carried it out.
#[derive(Clone, Copy)]
struct Effect<'a> {
    write: &'a Call,
    done: &'a CarriedOut,
}

pub fn judge(history: &History) -> Vec<Violation> {
    let mut log: BTreeMap<u64, Vec<&CarriedOut>> = BTreeMap::new();
    for done in &history.carried_out {
        log.entry(done.number).or_default().push(done);
    }
    let rejected: BTreeSet<u64> = history.rejected.iter().copied().collect();
    let mut violations = Vec::new();
    let mut effects = Vec::new();
    for call in &history.calls {
        let logged = log.get(&call.number).map_or(&[][..], Vec::as_slice);
        for problem in problems_of(call, logged, &rejected) {
            let calls = vec![call.number];
            violations.push(Violation { problem, calls });
        }
        if let Some(done) = logged.first() {
            effects.push(Effect { write: call, done });
        }
    }
    effects.sort_by_key(|effect| effect.done.at);
    violations.extend(stale_reads(history, &effects));
    violations.extend(overtaken_writes(history, &effects));
    violations
}

/// What can be told from one call, and the partner's log of it.
fn problems_of(call: &Call, logged: &[&CarriedOut], rejected: &BTreeSet<u64>) -> Vec<Problem> {
    let mut problems = Vec::new();
    if let Some(value) = call.value()
        && (value.caller != call.caller || value.key != call.key)
    {
        problems.push(Problem::WrongAnswer);
    }
    if logged.iter().any(|done| done.caller != call.caller) {
        problems.push(Problem::WrongCredentials);
    }
    if rejected.contains(&call.number) {
        problems.push(Problem::Rejected);
    } else if call.is_promised() && logged.is_empty() {
        problems.push(Problem::Lost);
    }
    if logged.len() > 1 {
        problems.push(Problem::Doubled);
    }
    if call.outcome == Outcome::NotSent && !logged.is_empty() {
        problems.push(Problem::SentThoughNotSent);
    }
    problems
}

fn stale_reads(history: &History, effects: &[Effect]) -> Vec<Violation> {
    let mut by_key: BTreeMap<(&str, &str), Vec<Effect>> = BTreeMap::new();
    for effect in effects {
        let key = (effect.write.service, effect.write.key.as_str());
        by_key.entry(key).or_default().push(*effect);
    }
    let mut violations = Vec::new();
    for read in history.calls.iter().filter(|call| call.kind == Kind::Read) {
        let Some(value) = read.value() else {
            continue;
        };
        let Some(of_key) = by_key.get(&(read.service, read.key.as_str())) else {
            continue;
        };
        // A key's versions rise in the order of the log.
        let seen = of_key.partition_point(|effect| effect.done.version <= value.version);
        let missed = of_key[seen..].iter().find(|effect| {
            was_answered_before(effect, read) && !exemptions::may_miss(history, read, effect.write)
        });
        if let Some(missed) = missed {
            violations.push(Violation {
                problem: Problem::StaleRead,
                calls: vec![missed.write.number, read.number],
            });
        }
    }
    violations
}

fn was_answered_before(effect: &Effect, read: &Call) -> bool {
    let write = effect.write;
    // A write that failed invalidates too, which covers what the partner had done by then.
    let failed_after_work = write.outcome == Outcome::BrokenOff && effect.done.at < write.end;
    write.end < read.start && (write.is_promised() || failed_after_work)
}

/// `effects` are in the order of the partner's log.
fn overtaken_writes(history: &History, effects: &[Effect]) -> Vec<Violation> {
    let mut carried_out: BTreeMap<&str, Vec<&Call>> = BTreeMap::new();
    let mut violations = Vec::new();
    for &Effect { write, .. } in effects {
        if write.kind != Kind::Write {
            continue;
        }
        let ahead = carried_out.entry(write.service).or_default();
        if write.is_queued() {
            let overtaking = ahead.iter().find(|later| {
                write.end < later.start && !exemptions::may_overtake(history, later, write)
            });
            if let Some(later) = overtaking {
                violations.push(Violation {
                    problem: Problem::OutOfOrder,
                    calls: vec![write.number, later.number],
                });
            }
        }
        ahead.push(write);
    }
    violations
}
