//! Makes one sample of calls in a row that were alike. No change of a reply is lost in that.

use std::collections::{BTreeSet, HashMap};

use crate::evidence::sample::{Field, Mark, Micros, PlaceId, Sample, SampledAnswer, Value};
use crate::evidence::sampling::Group;

/// A merged sample's span is at most this many times the longest gap in it.
const SPAN_IN_GAPS: Micros = 8;
/// Calls in a merged sample count as evenly spaced, so a far longer pause ends it.
const PAUSE_IN_SPACINGS: Micros = 8;

pub struct Merging<'a> {
    /// Samples may differ in these.
    pub per_call: &'a BTreeSet<PlaceId>,
    pub longest_gap: Micros,
    /// Later samples stay as they are.
    pub until: Micros,
}

impl Merging<'_> {
    /// The samples are in the order of their times.
    pub fn run(&self, samples: Vec<(Group, Sample)>) -> Vec<(Group, Sample)> {
        let mut merged: Vec<(Group, Sample)> = Vec::new();
        let mut last_of_group: HashMap<Group, usize> = HashMap::new();
        for (group, sample) in samples {
            if let Some(index) = last_of_group.get(&group)
                && let (_, last) = &mut merged[*index]
                && self.are_close(last, &sample)
                && self.are_alike(last, &sample)
            {
                last.span = last.span.max(sample.last_at() - last.at);
                last.calls = last.calls.saturating_add(sample.calls);
                continue;
            }
            last_of_group.insert(group, merged.len());
            merged.push((group, sample));
        }
        merged
    }

    fn are_close(&self, earlier: &Sample, later: &Sample) -> bool {
        let gap = later.at - earlier.last_at();
        let span = later.last_at() - earlier.at;
        let spacings = [earlier, later].into_iter().filter_map(spacing);
        let is_pause = spacings
            .max()
            .is_some_and(|usual| gap > PAUSE_IN_SPACINGS * usual);
        later.at < self.until
            && gap <= self.longest_gap
            && span <= SPAN_IN_GAPS * self.longest_gap
            && !is_pause
    }

    fn are_alike(&self, a: &Sample, b: &Sample) -> bool {
        if a.calls == 0 || b.calls == 0 || a.level != b.level {
            return false;
        }
        let is_same_value = |a: &Value, b: &Value| {
            a.place == b.place && (a.hash == b.hash || self.per_call.contains(&a.place))
        };
        let is_same_field = |a: &Field, b: &Field| {
            let is_of_its_call = matches!(a.mark, Mark::Echo | Mark::Now) && a.mark == b.mark;
            let is_same = is_of_its_call && a.value.place == b.value.place;
            a.count == b.count && (is_same || is_same_value(&a.value, &b.value))
        };
        let has_same_answer = match (&a.answer, &b.answer) {
            (SampledAnswer::Reply(a), SampledAnswer::Reply(b)) => are_equal(a, b, is_same_field),
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        has_same_answer && are_equal(&a.request, &b.request, is_same_value)
    }
}

/// `None` if it has too few calls to show one.
fn spacing(sample: &Sample) -> Option<Micros> {
    (sample.calls >= 3).then(|| sample.span / Micros::from(sample.calls - 1))
}

fn are_equal<T>(a: &[T], b: &[T], is_same: impl Fn(&T, &T) -> bool) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
}
