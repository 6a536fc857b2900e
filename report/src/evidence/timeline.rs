//! An operation's samples, sorted by the key that they would have.

use std::collections::{BTreeSet, HashMap};

use presoak_cache::{EvidenceLog, Hash, Micros, PlaceId, Sample, SampledAnswer, Value};

use crate::evidence::gap::Gap;
use crate::evidence::noise::Noise;

/// The version of a key that the partner has stopped answering.
const REJECTED: u64 = 0;

/// The calls with one key, in their order.
pub struct Timeline<'a> {
    /// Empty if only hits were seen.
    pub key: Vec<Value>,
    pub samples: Vec<&'a Sample>,
    /// Set for a merged sample whose calls each had a key of their own.
    pub has_many_keys: bool,
}

pub fn timelines<'a>(
    log: &'a EvidenceLog,
    left_out: &BTreeSet<PlaceId>,
    since: Micros,
) -> Vec<Timeline<'a>> {
    let samples = &log.samples[log.samples.partition_point(|sample| sample.at < since)..];
    let has_merged = samples.iter().any(|it| it.calls > 1 && !it.is_from_entry());
    let per_call = if has_merged {
        log.per_call_places()
    } else {
        BTreeSet::new()
    };

    let mut timelines: Vec<Timeline<'a>> = Vec::new();
    let mut by_key: HashMap<Vec<Value>, usize> = HashMap::new();
    let mut by_digest: HashMap<Hash, usize> = HashMap::new();
    for sample in samples {
        let mut key = sample.request.clone();
        key.retain(|value| !left_out.contains(&value.place));
        let has_many_keys = sample.calls > 1 && key.iter().any(|it| per_call.contains(&it.place));
        let next = timelines.len();
        let index = if has_many_keys {
            next
        } else if sample.is_from_entry() {
            *by_digest.entry(sample.key).or_insert(next)
        } else {
            let index = *by_key.entry(key.clone()).or_insert(next);
            by_digest.insert(sample.key, index);
            index
        };
        if index == next {
            timelines.push(Timeline {
                key,
                samples: Vec::new(),
                has_many_keys,
            });
        }
        timelines[index].samples.push(sample);
    }
    timelines
}

impl<'a> Timeline<'a> {
    /// Those of callers.
    pub fn calls(&self) -> u64 {
        self.samples
            .iter()
            .map(|sample| u64::from(sample.calls))
            .sum()
    }

    /// `index` is this timeline's own.
    pub fn gaps(&self, index: usize, noise: &Noise) -> Vec<Gap<'a>> {
        let mut gaps = Vec::new();
        if self.has_many_keys {
            return gaps;
        }
        let mut last: Option<(&Sample, u64)> = None;
        // The version before the last change, and when the reply that showed that change came.
        let mut older_version = REJECTED;
        let mut changed_by = Micros::MIN;
        for (position, sample) in self.samples.iter().enumerate() {
            let Some(version) = self.version_at(position, noise) else {
                continue;
            };
            // Of two calls at the same time, the one that began first may be answered last.
            if sample.at < changed_by && version == older_version && sample.calls <= 1 {
                continue;
            }
            let within_sample = Gap {
                timeline: index,
                earlier: sample,
                later: sample,
                from: sample.at,
                to: sample.last_at(),
                before: version,
                after: version,
                comparisons: sample.calls.saturating_sub(1).into(),
                cause: None,
            };
            if let Some((earlier, before)) = last
                && (before != REJECTED || version != REJECTED)
            {
                if before != version {
                    older_version = before;
                    changed_by = sample.at + sample.took;
                }
                gaps.push(Gap {
                    earlier,
                    from: earlier.last_at().min(sample.at),
                    to: sample.at,
                    before,
                    comparisons: 1,
                    ..within_sample
                });
            }
            if within_sample.comparisons > 0 && version != REJECTED {
                gaps.push(within_sample);
            }
            last = Some((sample, version));
        }
        gaps
    }

    /// One fault may be bad luck. Two in a row are what the partner now answers.
    fn version_at(&self, position: usize, noise: &Noise) -> Option<u64> {
        let is_rejection = |sample: &&Sample| matches!(sample.answer, SampledAnswer::Rejection);
        let sample = self.samples[position];
        match sample.answer {
            SampledAnswer::Reply(_) => Some(noise.version(sample)),
            SampledAnswer::Rejection => {
                let is_repeated =
                    sample.calls > 1 || self.samples.get(position + 1).is_some_and(is_rejection);
                is_repeated.then_some(REJECTED)
            }
            SampledAnswer::Unknown | SampledAnswer::FromEntry => None,
        }
    }
}
