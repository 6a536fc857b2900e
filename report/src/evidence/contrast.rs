//! Whether gaps in which something happened hold more changes than their lengths explain.

use std::collections::HashSet;

use presoak_cache::Micros;

use crate::evidence::gap::{ChangeRate, Gap};

/// A cause must have been at work on this many occasions.
pub const FEWEST_OCCASIONS: usize = 3;
/// With this many times the expected changes, most of them are the suspect's.
const CLEAR_EXCESS: f64 = 4.0;
const NEARLY_ALWAYS: f64 = 0.9;

/// Something that happened in a gap.
#[derive(Clone, Copy)]
pub struct Occasion {
    /// The gap's index.
    pub gap: usize,
    pub at: Micros,
}

#[derive(Clone, Copy)]
pub struct Contrast {
    /// The gaps in which it happened.
    pub gaps: usize,
    pub changes: usize,
    /// The changes that they would have held at the rate of the other gaps.
    pub expected: f64,
    /// One event may fall into the gaps of many keys, and is still one piece of evidence.
    occasions: usize,
}

/// The gaps that no cause has been found in so far.
pub struct OpenGaps {
    is_open: Vec<bool>,
}

impl OpenGaps {
    pub fn all_of(gaps: &[Gap<'_>]) -> Self {
        Self {
            is_open: vec![true; gaps.len()],
        }
    }

    pub fn among(&self, occasions: &[Occasion]) -> Vec<Occasion> {
        occasions
            .iter()
            .filter(|it| self.is_open[it.gap])
            .copied()
            .collect()
    }

    pub fn close(&mut self, occasions: &[Occasion]) {
        for occasion in occasions {
            self.is_open[occasion.gap] = false;
        }
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> {
        (0..self.is_open.len()).filter(|index| self.is_open[*index])
    }

    /// Those in which none of the occasions fell. `occasions` are sorted by gap.
    pub fn others<'a>(
        &'a self,
        gaps: &'a [Gap<'a>],
        occasions: &'a [Occasion],
    ) -> impl Iterator<Item = &'a Gap<'a>> {
        let is_other = |index: &usize| occasions.binary_search_by_key(index, |it| it.gap).is_err();
        self.indices().filter(is_other).map(|index| &gaps[index])
    }
}

impl Contrast {
    pub fn of(gaps: &[Gap<'_>], occasions: &[Occasion], elsewhere: ChangeRate) -> Self {
        let changed = occasions.iter().filter(|it| gaps[it.gap].is_change());
        let lengths = occasions.iter().map(|it| gaps[it.gap].length());
        Self {
            gaps: occasions.len(),
            changes: changed.clone().count(),
            expected: lengths.map(|length| elsewhere.chance_within(length)).sum(),
            occasions: changed.map(|it| it.at).collect::<HashSet<_>>().len(),
        }
    }

    /// `None` unless the occasions stand out against the other open gaps. The figure beside it is
    /// how much: chance would give as much about once in e to the power of it.
    pub fn if_clear(
        gaps: &[Gap<'_>],
        open: &OpenGaps,
        occasions: &[Occasion],
    ) -> Option<(Self, f64)> {
        let changes = occasions
            .iter()
            .filter(|it| gaps[it.gap].is_change())
            .count();
        if changes < FEWEST_OCCASIONS {
            return None;
        }
        let contrast = Self::of(
            gaps,
            occasions,
            ChangeRate::at_most(open.others(gaps, occasions)),
        );
        let seen = changes as f64 / contrast.gaps as f64;
        let expected = contrast.expected / contrast.gaps as f64;
        let is_excess =
            seen >= CLEAR_EXCESS * expected || (seen >= NEARLY_ALWAYS && seen > expected);
        if !is_excess || contrast.occasions < FEWEST_OCCASIONS {
            return None;
        }
        let independent_gaps = contrast.occasions as f64 / seen;
        Some((contrast, independent_gaps * divergence(seen, expected)))
    }
}

/// Kullback and Leibler's, between two probabilities.
fn divergence(seen: f64, expected: f64) -> f64 {
    let term = |seen: f64, expected: f64| {
        if seen > 0.0 {
            seen * (seen / expected).ln()
        } else {
            0.0
        }
    };
    term(seen, expected) + term(1.0 - seen, 1.0 - expected)
}
