//! How likely the keys of one operation are to be asked for again, and what that is worth.

use std::ops::Range;
use std::sync::OnceLock;

use jiff::{SignedDuration, Timestamp};

use crate::policy::worth::age::{self, STEPS};
use crate::policy::worth::history::{CLASSES, Class, History};
use crate::policy::worth::returns::Returns;

/// An operation has evidence once this many keys have stayed away for half an expiry.
const FEWEST_KEYS: f32 = 16.0;
/// What is assumed without evidence counts as much as this many keys that were watched.
const ASSUMED_KEYS: f64 = 12.0;
/// No key is certain to stay away.
const LEAST_ASSUMED_RATE: f64 = 0.005;
/// At a key's usual gap, for each doubling of its uses.
const ASSUMED_RATE_AT_GAP: f64 = 0.5;
/// What is left of that with each step further from the usual gap.
const ASSUMED_FADING: f64 = 0.6;
/// What it does not fall below after the usual gap, for each doubling.
const ASSUMED_RATE_WHEN_OVERDUE: f64 = 0.04;
const ASSUMED_SECONDS_PER_CALL: f64 = 0.1;
/// Below this, a difference between two operations is noise.
const LEAST_SECONDS_PER_CALL: f64 = 0.001;

pub struct Forecast {
    returns: Returns,
    /// These two have an item for each class, which is worked out when it is first needed.
    rates: Vec<OnceLock<BySteps>>,
    hits_per_second: Vec<OnceLock<BySteps>>,
}

type BySteps = Box<[f64; STEPS]>;

impl Forecast {
    pub fn new(mut returns: Returns, now: Timestamp) -> Self {
        returns.advance_to(now);
        Self {
            returns,
            rates: vec![OnceLock::new(); CLASSES],
            hits_per_second: vec![OnceLock::new(); CLASSES],
        }
    }

    /// The one formula for worth. Its unit is the seconds of waiting that callers are spared.
    pub fn worth(&self, likelihood: f64, priority: f64) -> f64 {
        let timed = self.returns.seconds_per_call();
        let seconds = timed.unwrap_or(ASSUMED_SECONDS_PER_CALL);
        likelihood * seconds.max(LEAST_SECONDS_PER_CALL) * priority
    }

    /// An entry's worth for each byte and second that it takes in the cache. During a scan, keys
    /// that were asked for once count for little, so that they push no frequent entry out.
    pub fn worth_of_space(&self, key: &History, size: u64, priority: f64, now: Timestamp) -> f64 {
        let mut hits_per_second = self.hits_per_second(key, now);
        if !key.was_repeated() {
            hits_per_second *= self.returns.new_keys().usualness();
        }
        self.worth(hits_per_second, priority) / size.max(1) as f64
    }

    /// Whether enough has been seen to judge entries that last this long.
    pub fn has_evidence(&self, lifetime: SignedDuration) -> bool {
        let step = age::position(lifetime.as_secs_f64() / 2.0) as usize;
        // The step before is the last that such keys have passed whole.
        self.returns.watched_at(step.saturating_sub(1)) >= FEWEST_KEYS
    }

    /// That a key which has not come by the first of these ages comes by the second.
    pub fn likelihood(&self, key: &History, ages: Range<f64>) -> f64 {
        let rates = self.rates(key.class());
        let steps = age::steps_between(ages);
        let expected: f64 = steps.map(|(step, share)| rates[step] * share).sum();
        1.0 - (-expected).exp()
    }

    fn hits_per_second(&self, key: &History, now: Timestamp) -> f64 {
        let class = key.class();
        let by_steps = self.hits_per_second[class.index()]
            .get_or_init(|| best_hits_per_second(self.rates(class)));
        // Between the middles of two steps, so that of two alike keys the older one differs.
        let position = (age::position(key.age_at(now)) - 0.5).max(0.0);
        let step = (position as usize).min(STEPS - 2);
        let past = position - step as f64;
        by_steps[step] + (by_steps[step + 1] - by_steps[step]) * past
    }

    /// For each step, the returns for each key that passes it. Where few keys were watched, that is
    /// taken to lie between the step before and what the class's own uses suggest.
    fn rates(&self, class: Class) -> &BySteps {
        self.rates[class.index()].get_or_init(|| {
            let mut rates = Box::new([0.0; STEPS]);
            let mut before: f64 = 0.0;
            for (step, rate) in rates.iter_mut().enumerate() {
                let seen = self.returns.at_step(class, step);
                let assumed = before.midpoint(rate_by_own_uses(class, step));
                *rate = (f64::from(seen.returned) + ASSUMED_KEYS * assumed)
                    / (f64::from(seen.watched) + ASSUMED_KEYS);
                before = *rate;
            }
            rates
        })
    }
}

/// A key is most likely to come after its usual gap, and the more so the more often it has come.
fn rate_by_own_uses(class: Class, step: usize) -> f64 {
    let past_gap = step as f64 + 0.5 - class.usual_gap();
    let mut rate = ASSUMED_RATE_AT_GAP * ASSUMED_FADING.powf(past_gap.abs());
    if past_gap > 0.0 {
        rate = rate.max(ASSUMED_RATE_WHEN_OVERDUE);
    }
    LEAST_ASSUMED_RATE + rate * class.use_level() as f64
}

/// For each step, the hits for each second in the cache, if an entry is kept for as long as pays
/// best. So one that will be needed later is not given up for being quiet now.
fn best_hits_per_second(rates: &BySteps) -> BySteps {
    let staying_away = rates.map(|rate| (-rate).exp());
    let lengths: [f64; STEPS] = std::array::from_fn(|step| {
        age::seconds_at(step as f64 + 1.0) - age::seconds_at(step as f64)
    });
    Box::new(std::array::from_fn(|first| {
        let mut still_away = 1.0;
        let mut seconds_kept = 0.0;
        let mut best: f64 = 0.0;
        for step in first..STEPS {
            let away_after: f64 = still_away * staying_away[step];
            seconds_kept += away_after.midpoint(still_away) * lengths[step];
            still_away = away_after;
            best = best.max((1.0 - still_away) / seconds_kept);
        }
        best
    }))
}
