use super::*;
use crate::policy::decide::Lifetime;
use crate::policy::examples::{at, service};
use crate::policy::worth::history::Uses;
use crate::policy::worth::returns::Returns;

/// An operation that gets a new key in each minute.
struct Operation {
    returns: Returns,
    now: Timestamp,
}

impl Operation {
    fn new() -> Self {
        Self {
            returns: Returns::default(),
            now: at("01T00:00"),
        }
    }

    /// Of each hundred keys, so many come again 45 minutes later.
    fn run(&mut self, minutes: usize, percent_back: usize) {
        let mut histories = Vec::new();
        for minute in 0..minutes {
            self.now += SignedDuration::from_mins(1);
            let uses = Uses::one(self.now);
            histories.push(self.returns.add_uses(None, uses));
            if minute >= 45 && minute * 37 % 100 < percent_back {
                self.returns
                    .add_uses(Some(histories[minute - 45].clone()), uses);
            }
            self.returns.advance_to(self.now);
        }
    }

    /// For a key that was asked for once, one expiry ago.
    fn refreshes_new_key(&self, settings: &str) -> bool {
        let service = service(&format!("expiry = '30m'\n{settings}"));
        let asked_at = self.now - SignedDuration::from_mins(30);
        let case = RefreshCase {
            schedule: RefreshTimes::new(Lifetime::of(&service, "Get")),
            forecast: &Forecast::new(Returns::unpack(&self.returns.pack()), self.now),
            history: &History::first(asked_at),
            entry: Times::new(asked_at, asked_at),
            expected_at: None,
            at: self.now,
        };
        case.judge().is_some()
    }
}

#[test]
fn a_new_key_is_refreshed_if_enough_others_have_come_back() {
    for (percent_back, is_refreshed) in [(0, false), (5, false), (25, true), (100, true)] {
        let mut operation = Operation::new();
        operation.run(500, percent_back);
        assert_eq!(
            operation.refreshes_new_key(""),
            is_refreshed,
            "{percent_back}"
        );
    }
}

#[test]
fn priority_multiplies_the_likelihood() {
    let mut operation = Operation::new();
    operation.run(500, 5);
    assert!(operation.refreshes_new_key("priority = 5"));
}

#[test]
fn a_change_of_traffic_outweighs_a_long_past() {
    let mut operation = Operation::new();
    operation.run(20_000, 0);
    operation.run(500, 100);
    assert!(operation.refreshes_new_key(""));
}

#[test]
fn learning_goes_on_after_the_clock_was_set_back() {
    let mut operation = Operation::new();
    operation.run(1, 0);
    operation.now -= SignedDuration::from_hours(1000);
    operation.run(60, 0);
    assert!(!operation.refreshes_new_key(""));
}

#[test]
fn what_is_stored_of_an_operation_stays_small() {
    let mut operation = Operation::new();
    operation.run(20_000, 25);
    assert!(operation.returns.pack().len() < 8000);
}
