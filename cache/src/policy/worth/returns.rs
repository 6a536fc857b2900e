//! What one operation's keys have done: how long each has stayed away after a use.
//!
//! A key that has not come back yet is evidence too, for the ages that it has passed. So one
//! expiry's traffic can show that keys are not asked for twice.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::policy::worth::age::{self, STEPS};
use crate::policy::worth::history::{Class, History, Uses};
use crate::policy::worth::new_keys::NewKeys;

/// For each class and age, about this many of the latest keys count. So a change of traffic shows.
const REMEMBERED_KEYS: f32 = 1000.0;
/// The same for the calls that tell how long the operation takes.
const REMEMBERED_CALLS: f64 = 100.0;
/// Last uses are grouped while they lie within this share of their age.
const GROUP_WIDTH: f64 = 0.25;
/// The clocks of two processes differ by less.
const CLOCK_SLACK: SignedDuration = SignedDuration::from_secs(10);

/// Its packed form is stored, so its fields must not change.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Returns {
    classes: BTreeMap<Class, ClassReturns>,
    /// Up to here, the time that keys have stayed away is counted. In microseconds since 1970.
    counted_until: i64,
    new_keys: NewKeys,
    timed_calls: f64,
    seconds_per_call: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct ClassReturns {
    /// By step of age, as far as any key has come.
    steps: Vec<StepReturns>,
    /// The oldest is first.
    away: Vec<Group>,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct StepReturns {
    /// How many keys have passed this step. One that passed half of it counts half.
    pub watched: f32,
    /// How many were asked for again within it.
    pub returned: f32,
}

/// Keys that were last used at about the same time, in microseconds since 1970.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Group {
    first_at: i64,
    last_at: i64,
    keys: u32,
}

impl Returns {
    /// What cannot be read is learned again.
    pub fn unpack(packed: &[u8]) -> Self {
        postcard::from_bytes(packed).unwrap_or_default()
    }

    pub fn pack(&self) -> Vec<u8> {
        postcard::to_stdvec(self).unwrap_or_default()
    }

    /// Returns the key's new history. `earlier` is `None` for a new key.
    pub fn add_uses(&mut self, earlier: Option<History>, uses: Uses) -> History {
        if let Some(earlier) = &earlier
            && let Some(class) = self.classes.get_mut(&earlier.class())
        {
            let used_at = earlier.used_at.as_microsecond();
            let counted_age = seconds_between(used_at, self.counted_until);
            class.add_return(used_at, counted_age..earlier.age_at(uses.first_at));
        }
        self.new_keys.add(earlier.as_ref(), uses);
        let history = History::after(earlier, uses);
        let class = self.classes.entry(history.class()).or_default();
        class.add_away(history.used_at.as_microsecond());
        history
    }

    /// For calls that the partner has answered, and that took `spent` together.
    pub fn add_calls(&mut self, calls: u64, spent: SignedDuration) {
        let calls = calls as f64;
        let seconds = self.seconds_per_call * self.timed_calls + spent.as_secs_f64();
        self.seconds_per_call = seconds / (self.timed_calls + calls).max(1.0);
        self.timed_calls = (self.timed_calls + calls).min(REMEMBERED_CALLS);
    }

    /// Counts the time for which keys have stayed away since this was last called.
    pub fn advance_to(&mut self, now: Timestamp) {
        let set_back_by = self.counted_until - now.as_microsecond();
        if i128::from(set_back_by) > CLOCK_SLACK.as_micros() {
            self.move_back(set_back_by);
        }
        let now = now.as_microsecond().max(self.counted_until);
        for class in self.classes.values_mut() {
            class.count_time_away(self.counted_until..now);
            class.join_groups(now);
            class.forget_older_keys();
        }
        self.counted_until = now;
    }

    pub fn at_step(&self, class: Class, step: usize) -> StepReturns {
        let found = self.classes.get(&class).and_then(|it| it.steps.get(step));
        found.copied().unwrap_or_default()
    }

    pub fn new_keys(&self) -> NewKeys {
        self.new_keys
    }

    /// How many keys of any class have stayed away up to this step.
    pub fn watched_at(&self, step: usize) -> f32 {
        let steps = self.classes.values().filter_map(|it| it.steps.get(step));
        steps.map(|step| step.watched).sum()
    }

    /// `None` until a call has been timed.
    pub fn seconds_per_call(&self) -> Option<f64> {
        (self.timed_calls > 0.0).then_some(self.seconds_per_call)
    }

    fn move_back(&mut self, microseconds: i64) {
        self.counted_until -= microseconds;
        for group in self.classes.values_mut().flat_map(|it| &mut it.away) {
            group.first_at -= microseconds;
            group.last_at -= microseconds;
        }
    }
}

impl ClassReturns {
    fn add_away(&mut self, used_at: i64) {
        let index = self.group_from(used_at);
        match self.away.get_mut(index) {
            Some(group) if group.first_at <= used_at => group.keys += 1,
            _ => {
                let group = Group {
                    first_at: used_at,
                    last_at: used_at,
                    keys: 1,
                };
                self.away.insert(index, group);
            }
        }
    }

    /// `ages` are those that are not counted yet. A key that was not being watched is left out.
    fn add_return(&mut self, used_at: i64, ages: Range<f64>) {
        let index = self.group_from(used_at);
        let Some(group) = self.away.get_mut(index) else {
            return;
        };
        if group.first_at > used_at || group.keys == 0 {
            return;
        }
        group.keys -= 1;
        let step = age::position(ages.end) as usize;
        add_watched(&mut self.steps, ages, 1);
        step_at(&mut self.steps, step).returned += 1.0;
    }

    /// The index of the first group that does not end before this time.
    fn group_from(&self, used_at: i64) -> usize {
        self.away.partition_point(|group| group.last_at < used_at)
    }

    fn count_time_away(&mut self, time: Range<i64>) {
        for group in &self.away {
            let used_at = group.first_at.midpoint(group.last_at);
            let ages = seconds_between(used_at, time.start)..seconds_between(used_at, time.end);
            add_watched(&mut self.steps, ages, group.keys);
        }
    }

    /// Keeps the groups few. Also drops those that are empty, or past the end of the scale.
    fn join_groups(&mut self, now: i64) {
        let oldest_age = age::seconds_at(STEPS as f64);
        let mut joined: Vec<Group> = Vec::new();
        for group in &self.away {
            let age = seconds_between(group.last_at, now);
            if group.keys == 0 || age > oldest_age {
                continue;
            }
            match joined.last_mut() {
                Some(last)
                    if seconds_between(last.first_at, group.last_at) <= age * GROUP_WIDTH =>
                {
                    last.last_at = group.last_at;
                    last.keys = last.keys.saturating_add(group.keys);
                }
                _ => joined.push(*group),
            }
        }
        self.away = joined;
    }

    fn forget_older_keys(&mut self) {
        for step in &mut self.steps {
            if step.watched > REMEMBERED_KEYS {
                step.returned *= REMEMBERED_KEYS / step.watched;
                step.watched = REMEMBERED_KEYS;
            }
        }
    }
}

fn add_watched(steps: &mut Vec<StepReturns>, ages: Range<f64>, keys: u32) {
    for (step, share) in age::steps_between(ages) {
        step_at(steps, step).watched += (share * f64::from(keys)) as f32;
    }
}

fn step_at(steps: &mut Vec<StepReturns>, step: usize) -> &mut StepReturns {
    if steps.len() <= step {
        steps.resize(step + 1, StepReturns::default());
    }
    &mut steps[step]
}

fn seconds_between(earlier: i64, later: i64) -> f64 {
    (later - earlier) as f64 / 1e6
}
