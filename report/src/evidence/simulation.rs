//! Plays one key's calls against an expiry, with the rules by which the cache itself decides.

use std::ops::AddAssign;

use jiff::Timestamp;
use presoak_cache::{
    Forecast, History, Lifetime, Micros, RefreshCase, RefreshTimes, Sample, SampledAnswer, Times,
};

use crate::evidence::forecast::{time_of_call, timestamp, uses_of};
use crate::evidence::invalidations::KeyInvalidations;
use crate::evidence::noise::Noise;
use crate::evidence::outdated::KeyChanges;
use crate::evidence::timeline::Timeline;

/// So many refreshes between two calls, and steps within a merged sample, are played. The rest is
/// taken to go the same way.
const MOST_STEPS: u32 = 32;

/// Of all keys, and not only of those that were sampled.
#[derive(Debug, Clone, Copy, Default)]
pub struct Estimate {
    pub calls: f64,
    pub hits: f64,
    pub outdated: f64,
    pub refreshes: f64,
}

pub struct KeySimulation<'a> {
    lifetime: Lifetime<'a>,
    forecast: &'a Forecast,
    changes: &'a KeyChanges,
    invalidations: &'a KeyInvalidations,
    /// If so, an entry answers others only once a second caller's fetch has confirmed the echo.
    has_doubtful_echo: bool,
    /// Spreads the refreshes of different keys.
    digest: [u8; 16],
    entry: Option<Entry>,
    used_at: Micros,
    history: Option<History>,
    /// How long the partner has last taken.
    took: Micros,
}

#[derive(Clone, Copy)]
struct Entry {
    fetched_at: Micros,
    expires_at: Micros,
    refresh_at: Micros,
    invalidated_at: Micros,
    suits_others: bool,
}

impl<'a> KeySimulation<'a> {
    pub fn new(
        lifetime: Lifetime<'a>,
        forecast: &'a Forecast,
        changes: &'a KeyChanges,
        invalidations: &'a KeyInvalidations,
        noise: &Noise,
    ) -> Self {
        Self {
            lifetime,
            forecast,
            history: None,
            changes,
            invalidations,
            has_doubtful_echo: noise.has_doubtful_echo,
            digest: [0; 16],
            entry: None,
            used_at: 0,
            took: 0,
        }
    }

    /// `end` is when the evidence ends.
    pub fn run(mut self, timeline: &Timeline<'_>, end: Micros) -> Estimate {
        let mut estimate = Estimate::default();
        let mut weight = 0.0;
        for sample in timeline.samples.iter().filter(|sample| sample.calls > 0) {
            self.digest[0] = timeline.samples[0].key.0[5];
            if !sample.is_from_entry() {
                self.took = sample.took;
            }
            weight = sample.weight();
            let played = if timeline.has_many_keys {
                // Each of its calls goes as the first does.
                weight *= f64::from(sample.calls);
                self.step(sample, 0)
            } else {
                self.play(sample)
            };
            estimate += played.times(weight);
        }
        estimate.refreshes += weight * self.refresh_until(end);
        estimate
    }

    fn play(&mut self, sample: &Sample) -> Estimate {
        let mut played = Estimate::default();
        let mut later_half = Estimate::default();
        let mut done = 0;
        for step in 0..MOST_STEPS {
            let of_step = self.step(sample, done);
            played += of_step;
            if step >= MOST_STEPS / 2 {
                later_half += of_step;
            }
            done += of_step.calls as u32;
            if done >= sample.calls {
                return played;
            }
        }
        played += later_half.times(f64::from(sample.calls - done) / later_half.calls);
        self.used_at = self.used_at.max(sample.last_at());
        self.add_uses(sample, done, sample.calls);
        if self.entry.is_some() {
            self.entry = Some(self.fetch(self.used_at));
        }
        played
    }

    /// Plays the sample's next call, and those after it that go the same way.
    fn step(&mut self, sample: &Sample, done: u32) -> Estimate {
        let now = time_of_call(sample, done).max(self.used_at);
        let mut step = Estimate {
            calls: 1.0,
            refreshes: self.refresh_until(now),
            ..Estimate::default()
        };
        self.used_at = now;
        let fresh = self
            .entry
            .filter(|it| now < it.expires_at.min(it.invalidated_at));
        let Some(entry) = fresh.filter(|entry| entry.suits_others) else {
            let can_be_stored = matches!(
                sample.answer,
                SampledAnswer::Reply(_) | SampledAnswer::FromEntry
            );
            if can_be_stored {
                let mut entry = self.fetch(now);
                entry.suits_others |= fresh.is_some();
                self.entry = Some(entry);
            }
            self.add_uses(sample, done, done + 1);
            return step;
        };
        let next_change = self.changes.next_change_after(now).unwrap_or(Micros::MAX);
        let end = entry
            .expires_at
            .min(entry.refresh_at)
            .min(entry.invalidated_at)
            .min(next_change);
        let hits = calls_before(sample, end).saturating_sub(done).max(1);
        self.used_at = time_of_call(sample, done + hits - 1).max(now);
        self.add_uses(sample, done, done + hits);
        let middle = now.midpoint(self.used_at);
        step.calls = hits.into();
        step.hits = hits.into();
        step.outdated = step.hits * self.changes.chance_outdated(entry.fetched_at, middle);
        step
    }

    fn add_uses(&mut self, sample: &Sample, first: u32, end: u32) {
        let uses = uses_of(sample, first, end);
        self.history = Some(History::after(self.history.take(), uses));
    }

    fn is_refreshed_at(&self, time: Micros) -> bool {
        let Some(history) = &self.history else {
            return false;
        };
        let at = timestamp(time);
        let case = RefreshCase {
            schedule: RefreshTimes::new(self.lifetime),
            forecast: self.forecast,
            history,
            entry: Times::new(at, at),
            expected_at: None,
            at,
        };
        case.judge().is_some()
    }

    /// Returns how many refreshes that took.
    fn refresh_until(&mut self, now: Micros) -> f64 {
        let mut refreshes = 0.0;
        while let Some(entry) = self.entry
            && entry.refresh_at <= now.min(entry.invalidated_at)
            && self.is_refreshed_at(entry.refresh_at)
        {
            let period = (entry.refresh_at - entry.fetched_at).max(1);
            let mut skipped = 0;
            if refreshes >= f64::from(MOST_STEPS) {
                skipped = (now.min(entry.invalidated_at) - entry.refresh_at) / period;
                if !self.is_refreshed_at(entry.refresh_at + skipped * period) {
                    break;
                }
            }
            refreshes += (1 + skipped) as f64;
            self.entry = Some(Entry {
                invalidated_at: entry.invalidated_at,
                ..self.fetch(entry.refresh_at + skipped * period)
            });
        }
        refreshes
    }

    fn fetch(&self, at: Micros) -> Entry {
        let times = Times::new(timestamp(at), timestamp(at + self.took));
        let or_never =
            |time: Option<Timestamp>| time.map_or(Micros::MAX, Timestamp::as_microsecond);
        let due = RefreshTimes::new(self.lifetime).due(times, &self.digest);
        let replaced = self.entry.filter(|entry| at < entry.invalidated_at);
        Entry {
            suits_others: !self.has_doubtful_echo
                || replaced.is_some_and(|entry| entry.suits_others),
            fetched_at: at,
            expires_at: or_never(self.lifetime.valid_until(times)),
            refresh_at: or_never(due.map(|due| due.at)).max(at + 1),
            invalidated_at: self.invalidations.first_after(at).unwrap_or(Micros::MAX),
        }
    }
}

impl Estimate {
    pub fn hit_ratio(self) -> f64 {
        self.hits / self.calls.max(1.0)
    }

    /// As a share of all calls.
    pub fn outdated_share(self) -> f64 {
        self.outdated / self.calls.max(1.0)
    }

    pub fn partner_calls(self) -> f64 {
        self.calls - self.hits + self.refreshes
    }

    #[must_use]
    pub fn times(self, factor: f64) -> Self {
        Self {
            calls: self.calls * factor,
            hits: self.hits * factor,
            outdated: self.outdated * factor,
            refreshes: self.refreshes * factor,
        }
    }
}

impl AddAssign for Estimate {
    fn add_assign(&mut self, more: Self) {
        self.calls += more.calls;
        self.hits += more.hits;
        self.outdated += more.outdated;
        self.refreshes += more.refreshes;
    }
}

fn calls_before(sample: &Sample, time: Micros) -> u32 {
    if time > sample.last_at() {
        return sample.calls;
    }
    let share = (time - sample.at) as f64 / sample.span.max(1) as f64;
    (share * f64::from(sample.calls - 1)).ceil() as u32
}
