//! A week's calls.

use presoak_test_support::{Dice, envelope};

use crate::advice::kind::{Asks, DAY, Extra, HOUR, Kind, WEEK};

const POLLS: usize = 10;
const BURST: usize = 4;

#[derive(Clone, Copy)]
pub struct Call {
    /// Since the first week began.
    pub at: f64,
    /// An index into the kinds.
    pub kind: usize,
    pub is_write: bool,
    /// A key that is new is the time of its first call, in milliseconds.
    pub key: u64,
    /// No other call of either week has it.
    pub number: usize,
}

/// The first week has the number 0.
pub fn calls_of_week(kinds: &[Kind], seed: u64, week: usize) -> Vec<Call> {
    let dice = &mut Dice(seed * 2 + week as u64);
    let mut calls = Vec::new();
    for (index, kind) in kinds.iter().enumerate() {
        let mut add = |at, key, is_write| {
            calls.push(Call {
                at,
                kind: index,
                is_write,
                key,
                number: 0,
            })
        };
        let (in_a_row, pause) = match kind.asks {
            Asks::Polls(interval) => (POLLS, interval),
            Asks::InBursts(_) => (BURST, 2.0),
            _ => (1, 0.0),
        };
        for _ in 0..7 * kind.calls_a_day / in_a_row {
            let at = time_in_week(dice, week);
            let key = key_of(kind.asks, at, dice);
            for step in 0..in_a_row {
                add(
                    at + pause * (step as f64 + 0.1 * dice.fraction()),
                    key,
                    false,
                );
            }
        }
        if let Some((_, _, calls_a_write)) = kind.write() {
            for _ in 0..7 * kind.calls_a_day / calls_a_write {
                let at = time_in_week(dice, week);
                add(at, key_of(kind.asks, at, dice), true);
            }
        }
    }
    calls.sort_by(|a, b| a.at.total_cmp(&b.at));
    for (index, call) in calls.iter_mut().enumerate() {
        call.number = 1_000_000 * (week + 1) + index;
    }
    calls
}

impl Call {
    pub fn service(&self, kind: &Kind) -> &'static str {
        kind.write()
            .filter(|_| self.is_write)
            .map_or(kind.service, |(service, ..)| service)
    }

    pub fn long_id(&self) -> String {
        format!(
            "{:016x}-{}",
            Dice(self.number as u64).below(usize::MAX),
            self.number
        )
    }

    pub fn envelope(&self, kind: &Kind) -> String {
        let Self { key, number, .. } = self;
        let mut fields = format!("<Subject>{}-{key}</Subject>", self.kind);
        let operation = match kind.write() {
            Some((_, write, _)) if self.is_write => write,
            _ => {
                fields += &match kind.extra {
                    Extra::RequestId => format!("<RequestId>r{}</RequestId>", self.long_id()),
                    Extra::RequestNumber => format!("<RequestId>{number}</RequestId>"),
                    Extra::TransactionId => format!("<TransactionId>{number}</TransactionId>"),
                    _ => String::new(),
                };
                kind.operation.clone()
            }
        };
        let header = format!("<wsa:MessageID>urn:{}</wsa:MessageID>", self.long_id());
        envelope(
            &header,
            &format!("<{operation} xmlns='urn:test'>{fields}</{operation}>"),
        )
    }
}

/// Four calls in five come between 8 and 18 o'clock. The last minutes of the week have none.
fn time_in_week(dice: &mut Dice, week: usize) -> f64 {
    let in_day = match dice.below(5) {
        0 => 23.9 * HOUR * dice.fraction(),
        _ => 8.0 * HOUR + 10.0 * HOUR * dice.fraction(),
    };
    week as f64 * WEEK + dice.below(7) as f64 * DAY + in_day
}

fn key_of(asks: Asks, at: f64, dice: &mut Dice) -> u64 {
    match asks {
        Asks::Zipf(keys) => ((keys + 1) as f64).powf(dice.fraction() * 0.999) as u64,
        Asks::Evenly(keys) | Asks::InBursts(keys) => 1 + dice.below(keys) as u64,
        Asks::Polls(_) | Asks::NewEachTime => (at * 1000.0) as u64,
    }
}
