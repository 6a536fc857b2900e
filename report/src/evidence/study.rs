//! What one operation's evidence shows under one choice of key.

use std::collections::HashSet;
use std::sync::OnceLock;

use jiff::SignedDuration;
use presoak_cache::{Forecast, Lifetime, Micros, PlaceId, SampledAnswer, sustained_gap};
use presoak_config::{Mode, Refresh, Timing};

use crate::evidence::causes::{CauseSearch, Causes};
use crate::evidence::contrast::OpenGaps;
use crate::evidence::fixed_times::{FixedTime, find_fixed_times};
use crate::evidence::forecast::{forecast_of, timestamp};
use crate::evidence::gap::{ChangeRate, Gap};
use crate::evidence::invalidations::{Invalidations, KeyInvalidations};
use crate::evidence::new_fields::{NewField, new_fields};
use crate::evidence::noise::Noise;
use crate::evidence::observed::Observed;
use crate::evidence::outdated::KeyChanges;
use crate::evidence::simulation::{Estimate, KeySimulation};
use crate::evidence::timeline::{Timeline, timelines};

/// It takes this many comparisons to judge an operation, or this many changes.
pub const FEWEST_COMPARISONS: u64 = 20;
const FEWEST_CHANGES: usize = 5;

pub struct Study<'a> {
    pub observed: Observed<'a>,
    pub noise: Noise,
    pub timelines: Vec<Timeline<'a>>,
    /// Those of one timeline follow each other.
    pub gaps: Vec<Gap<'a>>,
    pub causes: Causes,
    pub fixed_times: Vec<FixedTime>,
    pub new_fields: Vec<NewField>,
    /// From the first call that is judged to the last.
    pub span: Micros,
    end: Micros,
    /// Only simulations need it.
    forecast: OnceLock<Forecast>,
    /// These two have one item for each timeline.
    changes: Vec<KeyChanges>,
    invalidations: Vec<KeyInvalidations>,
}

impl<'a> Study<'a> {
    pub fn of(observed: Observed<'a>) -> Self {
        Self::without(observed, &[])
    }

    /// As if these places were left out too: a request's from the key, a reply's from comparisons.
    pub fn without(observed: Observed<'a>, places: &[PlaceId]) -> Self {
        let Observed {
            name,
            log,
            writes,
            service,
            ..
        } = observed;
        let mut left_out = observed.ignored_places();
        let mut volatile = observed.volatile_places();
        left_out.extend(places);
        volatile.extend(places);
        let rules = Invalidations::of(observed);
        let timelines = timelines(
            log,
            &left_out,
            rules.complete_since.max(replies_kept_since(observed)),
        );
        let invalidations: Vec<_> = timelines.iter().map(|it| rules.of_key(&it.key)).collect();
        let noise = Noise::of(log, left_out, volatile);

        let mut gaps = Vec::new();
        let mut gaps_of_keys = Vec::new();
        for (index, timeline) in timelines.iter().enumerate() {
            let first = gaps.len();
            gaps.extend(timeline.gaps(index, &noise));
            gaps_of_keys.push(first..gaps.len());
        }
        let mut open = OpenGaps::all_of(&gaps);
        let search = CauseSearch {
            read: name,
            log,
            writes,
            timelines: &timelines,
            invalidations: &invalidations,
        };
        let causes = search.run(&mut gaps, &mut open);
        let fixed_times = find_fixed_times(&mut gaps, &mut open, &service.window.timezone);
        let rate = ChangeRate::of(gaps.iter().filter(|gap| gap.cause.is_none()));

        let samples = timelines.iter().flat_map(|timeline| &timeline.samples);
        let start = samples
            .clone()
            .map(|sample| sample.at)
            .min()
            .unwrap_or_default();
        let end = samples
            .map(|sample| sample.last_at())
            .max()
            .unwrap_or_default();
        Self {
            observed,
            new_fields: new_fields(&gaps, &noise),
            changes: gaps_of_keys
                .into_iter()
                .map(|own| KeyChanges::of(&gaps[own], rate))
                .collect(),
            span: end - start,
            end,
            forecast: OnceLock::new(),
            noise,
            timelines,
            gaps,
            causes,
            fixed_times,
            invalidations,
        }
    }

    /// How often a reply was compared with the one before it.
    pub fn comparisons(&self) -> u64 {
        self.gaps.iter().map(|gap| gap.comparisons).sum()
    }

    pub fn changes(&self) -> usize {
        self.gaps.iter().filter(|gap| gap.is_change()).count()
    }

    pub fn unexplained_changes(&self) -> usize {
        self.gaps
            .iter()
            .filter(|gap| gap.is_change() && !gap.is_by_write())
            .count()
    }

    pub fn has_enough(&self) -> bool {
        self.comparisons() >= FEWEST_COMPARISONS || self.unexplained_changes() >= FEWEST_CHANGES
    }

    /// The calls of all keys, and those among them whose key had been asked for before.
    pub fn calls_and_repeats(&self) -> (f64, f64) {
        let mut calls = 0.0;
        let mut repeats = 0.0;
        for timeline in &self.timelines {
            let samples = timeline.samples.iter().filter(|sample| sample.calls > 0);
            let own: f64 = samples
                .clone()
                .map(|it| f64::from(it.calls) * it.weight())
                .sum();
            calls += own;
            if let Some(first) = samples.clone().next().filter(|_| !timeline.has_many_keys) {
                repeats += own - first.weight();
            }
        }
        (calls, repeats)
    }

    /// Whether different keys have had different replies.
    pub fn varies_by_key(&self) -> bool {
        let firsts = self
            .gaps
            .chunk_by(|a, b| a.timeline == b.timeline)
            .map(|gaps| gaps[0].before);
        firsts.collect::<HashSet<_>>().len() > 1
    }

    /// With the operation's own timing, but this expiry.
    pub fn with_expiry(&self, expiry: Option<SignedDuration>) -> Estimate {
        let mut timing = self.observed.timing().clone();
        timing.expiry = expiry;
        self.with_timing(timing)
    }

    /// What would have happened in cache mode. Where `background_limit` or `budget` allows only a
    /// share of the refreshes, that share of the keys gets them.
    pub fn with_timing(&self, mut timing: Timing) -> Estimate {
        timing.mode = Mode::Cache;
        let with_refreshes = self.simulate(&timing);
        let gap = sustained_gap(self.observed.service, timestamp(self.end)).as_micros() as f64;
        let allowed = 1.0 + self.span as f64 / gap.max(1.0);
        if with_refreshes.refreshes <= allowed {
            return with_refreshes;
        }
        let share = allowed / with_refreshes.refreshes;
        timing.refresh = Refresh::Off;
        let mut estimate = self.simulate(&timing).times(1.0 - share);
        estimate += with_refreshes.times(share);
        estimate
    }

    /// The share of the answers that callers really got which was outdated. `None` if entries have
    /// answered, and no reply has been compared.
    pub fn outdated_share(&self) -> Option<f64> {
        let mut outdated = 0.0;
        for (timeline, changes) in self.timelines.iter().zip(&self.changes) {
            let mut fetched_at = None;
            for sample in &timeline.samples {
                match (&sample.answer, fetched_at) {
                    (SampledAnswer::Reply(_), _) => fetched_at = Some(sample.last_at()),
                    (SampledAnswer::FromEntry, _) if self.gaps.is_empty() => return None,
                    (SampledAnswer::FromEntry, Some(fetched_at)) => {
                        let chance =
                            changes.chance_outdated(fetched_at, sample.at + sample.span / 2);
                        outdated += f64::from(sample.calls) * sample.weight() * chance;
                    }
                    _ => {}
                }
            }
        }
        let (calls, _) = self.calls_and_repeats();
        Some(outdated / calls.max(1.0))
    }

    fn simulate(&self, timing: &Timing) -> Estimate {
        let lifetime = Lifetime::new(self.observed.service, timing);
        let forecast = self
            .forecast
            .get_or_init(|| forecast_of(&self.timelines, self.end));
        let mut estimate = Estimate::default();
        for (index, timeline) in self.timelines.iter().enumerate() {
            let key = KeySimulation::new(
                lifetime,
                forecast,
                &self.changes[index],
                &self.invalidations[index],
                &self.noise,
            );
            estimate += key.run(timeline, self.end);
        }
        estimate
    }
}

/// The older calls of a write have lost their replies.
fn replies_kept_since(observed: Observed<'_>) -> Micros {
    let mut samples = observed.log.samples.iter();
    let first = samples.find(|sample| !matches!(sample.answer, SampledAnswer::Unknown));
    first
        .filter(|_| !observed.is_read())
        .map_or(0, |sample| sample.at)
}
