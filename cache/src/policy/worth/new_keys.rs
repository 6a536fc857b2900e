//! Tells a scan from an operation's usual new keys: in a scan, none of them comes a second time.

use serde::{Deserialize, Serialize};

use crate::policy::worth::history::{History, Uses};

const REMEMBERED_KEYS: f64 = 1000.0;
/// A run of new keys begins to count as a scan once usual traffic would bring it this rarely.
const CHANCE_OF_RUN: f64 = 1e-4;

/// Its packed form is stored, so its fields must not change.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct NewKeys {
    /// How many have come since any key was last asked for a second time.
    run: u32,
    /// These two are of the time before that run.
    first_uses: f64,
    second_uses: f64,
}

impl NewKeys {
    /// `earlier` is `None` for a new key.
    pub fn add(&mut self, earlier: Option<&History>, uses: Uses) {
        if earlier.is_some_and(History::was_repeated) {
            return;
        }
        if earlier.is_none() {
            self.run = self.run.saturating_add(1);
        }
        if earlier.is_some() || uses.calls > 1 {
            self.first_uses += f64::from(std::mem::take(&mut self.run));
            self.second_uses += 1.0;
            let kept = (REMEMBERED_KEYS / self.first_uses).min(1.0);
            self.first_uses *= kept;
            self.second_uses *= kept;
        }
    }

    /// 1 in usual traffic. It falls towards 0 as a scan goes on.
    pub fn usualness(self) -> f64 {
        let share_repeated = (self.second_uses / self.first_uses.max(1.0)).min(1.0);
        let chance = (-share_repeated * f64::from(self.run)).exp();
        (chance / CHANCE_OF_RUN).min(1.0)
    }
}
