//! What the partners answer.

use std::collections::HashMap;

use jiff::Timestamp;
use presoak_test_support::{Dice, Received, Scripted};

use crate::advice::kind::{Answers, DAY, Extra, Kind, WEEK};

pub struct Truth {
    kinds: Vec<Kind>,
    seed: u64,
    /// By kind and key.
    writes: HashMap<(usize, u64), usize>,
    dice: Dice,
}

/// What a read asks.
#[derive(Clone, Copy)]
pub struct Question {
    pub kind: usize,
    pub key: u64,
    pub transaction: usize,
    pub at: f64,
}

impl Truth {
    pub fn new(kinds: &[Kind], seed: u64) -> Self {
        Self {
            kinds: kinds.to_vec(),
            seed,
            writes: HashMap::new(),
            dice: Dice(seed),
        }
    }

    /// `at` is `now`, in seconds since the first week began.
    pub fn answer(&mut self, call: &Received, now: Timestamp, at: f64) -> Scripted {
        let subject = call.field("Subject");
        let (kind, key) = subject.split_once('-').unwrap();
        let question = Question {
            kind: kind.parse().unwrap(),
            key: key.parse().unwrap(),
            transaction: call.field("TransactionId").parse().unwrap_or(0),
            at,
        };
        let kind = &self.kinds[question.kind];
        if call.element() != kind.operation {
            *self
                .writes
                .entry((question.kind, question.key))
                .or_default() += 1;
            return call.answer("<Value>OK</Value>");
        }
        let mut fields = format!("<Value>{}</Value>", self.value(question));
        if let Answers::NextMessage(calls) = kind.answers
            && self.dice.below(calls) == 0
        {
            fields += &format!("<Message>m{}</Message>", call.number);
        }
        match kind.extra {
            Extra::RequestId | Extra::RequestNumber => {
                fields += &format!("<RequestId>{}</RequestId>", call.field("RequestId"));
            }
            Extra::TimeStamp => fields += &format!("<GeneratedAt>{now}</GeneratedAt>"),
            Extra::Receipt => fields += &format!("<Receipt>r{}</Receipt>", call.number),
            Extra::Faults if self.dice.below(50) == 0 => return Scripted::fault(500, "try again"),
            _ => {}
        }
        call.answer(&fields)
    }

    pub fn value(&self, question: Question) -> String {
        let Question { kind, key, at, .. } = question;
        let own_dice =
            || Dice(Dice(self.seed * 100 + kind as u64).below(1 << 40) as u64 + key * 7919);
        let writes = self.writes.get(&(kind, key)).copied().unwrap_or(0);
        let is_second_week = at >= WEEK;
        let version = match self.kinds[kind].answers {
            Answers::Constant | Answers::NextMessage(_) => 0,
            Answers::AtRandom(mean) => changes_by(at, mean, own_dice()),
            Answers::SomeAtRandom(mean) if key % 5 == 2 => changes_by(at, mean, own_dice()),
            Answers::SomeAtRandom(_) => 0,
            Answers::Every(interval) => (at / interval) as usize,
            Answers::DailyAt(time) => ((at + DAY - time) / DAY) as usize,
            Answers::ByWrite(_) | Answers::ByOtherServicesWrite(_) => writes,
            Answers::ByWriteAndAtRandom(_, mean) => writes + changes_by(at, mean, own_dice()),
            Answers::Job(mean) if changes_by(at - key as f64 / 1000.0, mean, own_dice()) > 0 => {
                return "done".into();
            }
            Answers::Job(_) => return "running".into(),
            Answers::AlwaysNo if is_second_week && key % 20 == 0 => return "yes".into(),
            Answers::AlwaysNo => return "no".into(),
            Answers::AlwaysPaid if is_second_week && question.transaction.is_multiple_of(10) => {
                return format!("{key} failed");
            }
            Answers::AlwaysPaid => return format!("{key} paid"),
            Answers::Acknowledges => return "OK".into(),
        };
        format!("{key} v{version}")
    }
}

fn changes_by(at: f64, mean_interval: f64, mut dice: Dice) -> usize {
    let mut changes = 0;
    let mut next_at = 0.0;
    loop {
        next_at -= mean_interval * dice.fraction().ln();
        if next_at > at {
            return changes;
        }
        changes += 1;
    }
}
