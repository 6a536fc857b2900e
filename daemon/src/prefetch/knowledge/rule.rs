//! A rule: after a call of one operation comes one of another, with values from the first.

use jiff::{SignedDuration, Timestamp};
use presoak_soap::Fields;
use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::operation::Operation;

/// The share of earlier calls that the rule must have followed. Chance matches stay below it.
const LEAST_CONFIDENCE: f64 = 0.5;
/// What is left of the older evidence each time that the rule is seen again.
const FADING: f64 = 0.75;
/// Being seen more often than this earns a rule no more trust.
const MOST_COUNTED_SEEN: u32 = 64;
const LEAST_WASTE_TO_PAUSE: u32 = 4;
const FIRST_PAUSE: SignedDuration = SignedDuration::from_mins(10);
const MOST_PAUSE_DOUBLINGS: u32 = 8;
/// Past this many outcomes, the counts of both are halved.
const MOST_OUTCOMES: u32 = 128;
const MOST_ROWS: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RuleId(pub u64);

/// Holds no caller's values, so that callers can share it. A plan's literals are the process's own.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rule {
    pub id: RuleId,
    /// The read that it predicts.
    pub then: Operation,
    pub bindings: Vec<Binding>,
    /// Bound paths whose value has never been seen to change. Unbound fields may belong to that
    /// value, as a code does to a customer.
    pub steady_paths: Vec<String>,
    pub seen: u32,
    /// How many of the `chances` it has followed.
    followed: f64,
    /// How many earlier calls it could have followed.
    chances: f64,
    used: u32,
    wasted: u32,
    pauses: u32,
    paused_until: Timestamp,
    pub is_planned: bool,
}

/// Says where a field of the later request gets its value.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Binding {
    pub path: String,
    pub source: Source,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Source {
    /// A path in the earlier request.
    Request(String),
    /// A path in the earlier reply.
    Reply(String),
    Literal(String),
}

/// A call's request, and its reply once there is one.
#[derive(Clone, Copy)]
pub struct Messages<'a> {
    pub request: &'a Fields,
    pub reply: Option<&'a Fields>,
}

/// A value for each of a rule's bindings.
pub type Row = Vec<String>;

/// Of some earlier calls that a rule could have followed, how many it did.
#[derive(Default)]
pub struct TrackRecord {
    pub chances: u32,
    pub followed: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PrefetchOutcome {
    Used,
    Wasted,
}

impl Source {
    /// `None` for a literal.
    pub fn path(&self) -> Option<&str> {
        match self {
            Self::Request(path) | Self::Reply(path) => Some(path),
            Self::Literal(_) => None,
        }
    }
}

impl Rule {
    pub fn new(id: RuleId, then: Operation, bindings: Vec<Binding>) -> Self {
        Self {
            id,
            then,
            bindings,
            steady_paths: Vec::new(),
            seen: 0,
            followed: 0.0,
            chances: 0.0,
            used: 0,
            wasted: 0,
            pauses: 0,
            paused_until: Timestamp::UNIX_EPOCH,
            is_planned: false,
        }
    }

    pub fn needs_reply(&self) -> bool {
        self.bindings
            .iter()
            .any(|binding| matches!(binding.source, Source::Reply(_)))
    }

    pub fn binds(&self, path: &str) -> bool {
        self.bindings.iter().any(|binding| binding.path == path)
    }

    pub fn is_on(&self, min_weight: u32, now: Timestamp) -> bool {
        let is_established = self.seen >= min_weight && self.confidence() >= LEAST_CONFIDENCE;
        now >= self.paused_until && (self.is_planned || is_established)
    }

    /// That one of its prefetches will be used.
    pub fn probability(&self) -> f64 {
        let successes = f64::from(self.used + self.seen.min(MOST_COUNTED_SEEN));
        let by_outcomes = (successes + 1.0) / (successes + f64::from(self.wasted) + 2.0);
        self.confidence().min(by_outcomes)
    }

    /// How many of its prefetches may be open at once. Waste shows only after `within`, so the
    /// limit starts low, and grows as the rule is seen and used.
    pub fn most_open(&self, ahead: u32) -> usize {
        (ahead + self.seen.min(MOST_COUNTED_SEEN) + 2 * self.used) as usize
    }

    /// One row, or one for each item where values come from a list. `None` if a value is missing.
    pub fn rows(&self, messages: Messages<'_>) -> Option<Vec<Row>> {
        let mut columns: Vec<&[String]> = Vec::new();
        for binding in &self.bindings {
            columns.push(match &binding.source {
                Source::Request(path) => messages.request.get(path)?,
                Source::Reply(path) => messages.reply?.get(path)?,
                Source::Literal(text) => std::slice::from_ref(text),
            });
        }
        let lengths = columns.iter().map(|column| column.len());
        let shortest_list = lengths.filter(|length| *length > 1).min();
        let mut rows = Vec::new();
        for index in 0..shortest_list.unwrap_or(1).min(MOST_ROWS) {
            let mut row = Row::new();
            for column in &columns {
                // A single value goes into every row.
                row.push(column.get(index).or(column.first())?.clone());
            }
            rows.push(row);
        }
        Some(rows)
    }

    /// It has just followed a call. `earlier` is about the calls like that one.
    pub fn record_seen(&mut self, earlier: TrackRecord) {
        self.seen = self.seen.saturating_add(1);
        self.followed = self.followed * FADING + f64::from(earlier.followed);
        self.chances = self.chances * FADING + f64::from(earlier.chances);
    }

    /// A rule pauses when more is wasted than used, for twice as long each time.
    pub fn record_outcome(&mut self, outcome: PrefetchOutcome, now: Timestamp) {
        if now < self.paused_until {
            self.forget_outcomes();
            return;
        }
        match outcome {
            PrefetchOutcome::Used => self.used += 1,
            PrefetchOutcome::Wasted => self.wasted += 1,
        }
        if self.wasted >= LEAST_WASTE_TO_PAUSE && self.wasted > self.used {
            let doublings = self.pauses.min(MOST_PAUSE_DOUBLINGS);
            self.paused_until = now + FIRST_PAUSE * 2_i32.pow(doublings);
            self.pauses += 1;
            self.forget_outcomes();
        } else if self.used + self.wasted > MOST_OUTCOMES {
            self.used /= 2;
            self.wasted /= 2;
            self.pauses = 0;
        }
    }

    fn forget_outcomes(&mut self) {
        self.used = 0;
        self.wasted = 0;
    }

    fn confidence(&self) -> f64 {
        if self.is_planned {
            return 1.0;
        }
        (self.followed + 1.0) / (self.chances + 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn planned_rule(sources: Vec<Source>) -> Rule {
        let then = Operation {
            service: "shop".into(),
            name: "GetItem".into(),
        };
        let bind = |source| Binding {
            path: "Field".into(),
            source,
        };
        let mut rule = Rule::new(RuleId(1), then, sources.into_iter().map(bind).collect());
        rule.is_planned = true;
        rule
    }

    #[test]
    fn a_list_in_the_reply_gives_a_row_for_each_item() {
        let rule = planned_rule(vec![
            Source::Request("Shop".into()),
            Source::Reply("Id".into()),
        ]);
        let request = Fields::from([("Shop".into(), vec!["north".into()])]);
        let reply = Fields::from([("Id".into(), vec!["1".into(), "2".into()])]);
        let rows = rule.rows(Messages {
            request: &request,
            reply: Some(&reply),
        });
        assert_eq!(rows.unwrap(), [["north", "1"], ["north", "2"]]);
    }

    #[test]
    fn waste_pauses_a_rule_for_twice_as_long_each_time() {
        let mut rule = planned_rule(Vec::new());
        let mut now = Timestamp::UNIX_EPOCH;
        for minutes in [10, 20, 40] {
            for _ in 0..LEAST_WASTE_TO_PAUSE {
                assert!(rule.is_on(1, now));
                rule.record_outcome(PrefetchOutcome::Wasted, now);
            }
            now += SignedDuration::from_mins(minutes);
            assert!(!rule.is_on(1, now - SignedDuration::from_secs(1)));
        }
    }
}
