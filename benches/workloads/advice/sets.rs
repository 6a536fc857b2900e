//! The sets of kinds that are played.

use presoak_test_support::Dice;

use crate::advice::kind::Answers::*;
use crate::advice::kind::Asks::*;
use crate::advice::kind::{DAY, Extra, HOUR, Kind, MINUTE};

pub struct Run {
    pub kinds: Vec<Kind>,
    pub seed: u64,
    pub max_size: &'static str,
}

impl Run {
    /// `tight` has the known kinds, with so little room that their evidence is thinned.
    pub fn named(name: &str) -> Self {
        let (set, seed) = name.split_once(':').expect("write a run like known:1");
        let seed = seed.parse().unwrap();
        let (kinds, max_size) = match set {
            "known" => (known(), "1 GiB"),
            "tight" => (known(), "16 MiB"),
            "drawn" => (drawn(seed), "1 GiB"),
            _ => panic!("the sets are known, tight and drawn"),
        };
        Self {
            kinds,
            seed,
            max_size,
        }
    }
}

/// The advisor was written with these in view.
fn known() -> Vec<Kind> {
    vec![
        Kind::new("market", "GetCountry", Zipf(40), 300, Constant).with(Extra::TimeStamp),
        Kind::new("market", "GetRate", Evenly(5), 400, DailyAt(15.5 * HOUR)),
        Kind::new("market", "GetPrice", Zipf(3), 1200, AtRandom(HOUR)),
        Kind::new(
            "market",
            "GetJobStatus",
            Polls(20.0),
            400,
            Job(2.0 * MINUTE),
        ),
        Kind::new("market", "GetQuote", Evenly(5), 150, Constant).with(Extra::Receipt),
        Kind::new("bank", "GetBalance", Zipf(30), 600, ByWrite(10)),
        Kind::new("bank", "GetCustomer", Zipf(60), 400, AtRandom(20.0 * DAY))
            .with(Extra::RequestId),
        Kind::new("bank", "CheckSanctions", NewEachTime, 100, AlwaysNo),
        Kind::new("bank", "GetPayment", Evenly(8), 150, AlwaysPaid).with(Extra::TransactionId),
        Kind::new("bank", "ConfirmLimit", Evenly(5), 30, Acknowledges),
        Kind::new("gateway", "GetProduct", Zipf(20), 400, AtRandom(5.0 * DAY)),
        Kind::new("gateway", "GetStock", Zipf(3), 700, Every(2.0 * HOUR)),
        Kind::new("gateway", "GetMessages", Evenly(2), 300, NextMessage(4)),
    ]
}

/// Twelve kinds whose every property is drawn from the seed, from ways of asking and of changing of
/// which `known` has only some.
fn drawn(seed: u64) -> Vec<Kind> {
    let mut dice = Dice(seed);
    ('A'..='L').map(|letter| draw(&mut dice, letter)).collect()
}

fn draw(dice: &mut Dice, letter: char) -> Kind {
    let keys = between(dice, 2.0, 100.0) as usize;
    let interval = between(dice, 30.0 * MINUTE, 3.0 * DAY);
    let calls_a_write = between(dice, 5.0, 40.0) as usize;
    let asks = [Zipf(keys), Evenly(keys.min(20)), InBursts(keys)];
    let answers = [
        Constant,
        AtRandom(interval),
        SomeAtRandom(interval),
        Every(interval),
        DailyAt(DAY * dice.fraction()),
        ByWrite(calls_a_write),
        ByOtherServicesWrite(calls_a_write),
        ByWriteAndAtRandom(calls_a_write, interval),
        NextMessage(1 + dice.below(10)),
    ];
    let extras = [
        Extra::Nothing,
        Extra::Nothing,
        Extra::RequestId,
        Extra::RequestNumber,
        Extra::TimeStamp,
        Extra::Receipt,
        Extra::Faults,
    ];
    Kind {
        service: pick(dice, &["market", "bank", "gateway"]),
        operation: format!("GetItem{letter}"),
        asks: pick(dice, &asks),
        calls_a_day: between(dice, 150.0, 800.0) as usize,
        answers: pick(dice, &answers),
        extra: pick(dice, &extras),
    }
}

/// Evenly on a logarithmic scale.
fn between(dice: &mut Dice, low: f64, high: f64) -> f64 {
    low * (high / low).powf(dice.fraction())
}

fn pick<T: Copy>(dice: &mut Dice, choices: &[T]) -> T {
    choices[dice.below(choices.len())]
}
