//! A rule: after a call of one operation comes one of another, with values from the first.

use jiff::{SignedDuration, Timestamp};
use presoak_soap::Fields;
use serde::{Deserialize, Serialize};

use super::Operation;

/// The share of earlier calls that must have been followed so. Chance matches stay below it.
const LEAST_CONFIDENCE: f64 = 0.5;
const FADING: f64 = 0.75;
const TELLING_WASTE: u32 = 4;
const FIRST_REST: SignedDuration = SignedDuration::from_mins(10);
const MOST_ROWS: usize = 1000;

/// Only names and paths, so that callers can share it. A plan's literals are the process's own.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rule {
    pub id: u64,
    pub then: Operation,
    /// By the path in the later request.
    pub bindings: Vec<(String, Source)>,
    /// Bound paths whose value has never been seen to change. Unbound fields may belong to that value, as a code does
    /// to a customer.
    pub steady: Vec<String>,
    pub seen: u32,
    /// Of earlier calls that could have been followed so, how many were. Both fade.
    followed: f64,
    chances: f64,
    pub used: u32,
    pub wasted: u32,
    rests: u32,
    pub rests_until: Timestamp,
    pub is_planned: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Source {
    Request(String),
    Reply(String),
    Literal(String),
}

/// A call's request, and its reply once there is one.
pub type Messages<'a> = (&'a Fields, Option<&'a Fields>);

/// A value for each of a rule's bindings.
pub type Row = Vec<String>;

impl Rule {
    pub fn new(id: u64, then: Operation, bindings: Vec<(String, Source)>) -> Self {
        Self {
            id,
            then,
            bindings,
            steady: Vec::new(),
            seen: 0,
            followed: 0.0,
            chances: 0.0,
            used: 0,
            wasted: 0,
            rests: 0,
            rests_until: Timestamp::UNIX_EPOCH,
            is_planned: false,
        }
    }

    pub fn confidence(&self) -> f64 {
        if self.is_planned {
            1.0
        } else {
            (self.followed + 1.0) / (self.chances + 1.0)
        }
    }

    /// `earlier` says for some calls like the one that it has just followed whether it followed them too.
    pub fn see(&mut self, earlier: &[bool]) {
        self.seen = self.seen.saturating_add(1);
        self.followed = self.followed * FADING
            + earlier.iter().filter(|is_followed| **is_followed).count() as f64;
        self.chances = self.chances * FADING + earlier.len() as f64;
    }

    #[must_use]
    pub fn planned(self, is_planned: bool) -> Self {
        Self {
            is_planned: self.is_planned || is_planned,
            ..self
        }
    }

    pub fn needs_reply(&self) -> bool {
        self.bindings
            .iter()
            .any(|(_, source)| matches!(source, Source::Reply(_)))
    }

    pub fn is_on(&self, min_weight: u32, now: Timestamp) -> bool {
        now >= self.rests_until
            && (self.is_planned
                || (self.seen >= min_weight && self.confidence() >= LEAST_CONFIDENCE))
    }

    /// One row, or one for each item where values come from a list.
    pub fn rows(&self, (request, reply): Messages<'_>) -> Option<Vec<Row>> {
        let column = |(_, source): &(String, Source)| match source {
            Source::Request(path) => request.get(path).cloned(),
            Source::Reply(path) => reply?.get(path).cloned(),
            Source::Literal(text) => Some(vec![text.clone()]),
        };
        let columns: Vec<Vec<String>> = self.bindings.iter().map(column).collect::<Option<_>>()?;
        let length = columns
            .iter()
            .map(Vec::len)
            .filter(|length| *length > 1)
            .min()
            .unwrap_or(1)
            .min(MOST_ROWS);
        (0..length)
            .map(|row| {
                columns
                    .iter()
                    .map(|column| column.get(row).or(column.first()).cloned())
                    .collect()
            })
            .collect()
    }

    /// It switches itself off when more is wasted than used, for twice as long each time.
    pub fn judge(&mut self, was_used: bool, now: Timestamp) {
        *if was_used {
            &mut self.used
        } else {
            &mut self.wasted
        } += 1;
        if self.wasted >= TELLING_WASTE && self.wasted > self.used && now >= self.rests_until {
            self.rests_until = now + FIRST_REST * (1 << self.rests.min(8));
            (self.rests, self.used, self.wasted) = (self.rests + 1, 0, 0);
        } else if now < self.rests_until {
            (self.used, self.wasted) = (0, 0);
        } else if self.used + self.wasted > 128 {
            (self.used, self.wasted, self.rests) = (self.used / 2, self.wasted / 2, 0);
        }
    }
}
