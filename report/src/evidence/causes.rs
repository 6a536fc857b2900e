//! Which writes change a read, and by which pair of fields.
//!
//! A write explains changes only if the gaps with it hold far more of them than gaps of the same
//! length without it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use presoak_cache::{EvidenceLog, Hash, Micros, PlaceId, PlaceKind, Sample, Value};
use presoak_store::OperationName;

use crate::evidence::contrast::{Contrast, Occasion, OpenGaps};
use crate::evidence::gap::{Cause, ChangeRate, Gap};
use crate::evidence::invalidations::KeyInvalidations;
use crate::evidence::timeline::Timeline;
use crate::evidence::writes::{WriteCall, Writes, first_between};

/// About one in a thousand by chance.
const LEAST_SURPRISE: f64 = 7.0;
/// To be shown harmless, a write must have fallen into this many gaps, in this many calls.
const FEWEST_HARMLESS_GAPS: usize = 10;
const FEWEST_HARMLESS_CALLS: usize = 5;

/// Flags and empty fields are equal in many pairs. Only this many are tried in one gap.
const MOST_PAIRS: usize = 16;

/// A write that changes the read.
pub struct Link {
    pub suspect: Suspect,
    pub contrast: Contrast,
    /// The changes after which the config would have left the entry in place.
    pub missed: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suspect {
    /// An index into `Writes::all`.
    pub write: usize,
    /// `None` stands for any call of it.
    pub pair: Option<FieldPair>,
}

/// A field of the read and one of the write that have had the same value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FieldPair {
    pub in_read: PlaceId,
    pub in_write: PlaceId,
}

#[derive(Default)]
pub struct Causes {
    pub links: Vec<Link>,
    /// The writes that have changed nothing beside what their links say, with the gaps that show it.
    pub harmless: BTreeMap<usize, Contrast>,
}

pub struct CauseSearch<'a> {
    pub read: &'a OperationName,
    pub log: &'a EvidenceLog,
    pub writes: &'a Writes<'a>,
    pub timelines: &'a [Timeline<'a>],
    /// For each timeline.
    pub invalidations: &'a [KeyInvalidations],
}

/// A suspect is tried only on the changes that the rounds before its own have left.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    /// Those that have had several values, and so say more than their write alone.
    PairsOfFields,
    Writes,
    ListedReads,
}

#[derive(Default)]
struct Meetings {
    /// Sorted by gap, with one at most for each.
    occasions: Vec<Occasion>,
    /// The values that its pair has had.
    values: HashSet<Hash>,
}

impl CauseSearch<'_> {
    /// Gives the gaps their causes.
    pub fn run(&self, gaps: &mut [Gap<'_>], open: &mut OpenGaps) -> Causes {
        let suspects = self.suspects(gaps);
        let mut causes = Causes::default();
        for round in [Round::PairsOfFields, Round::Writes, Round::ListedReads] {
            while let Some((suspect, contrast)) = self.likeliest(&suspects, gaps, open, round) {
                let occasions = open.among(&suspects[&suspect].occasions);
                open.close(&occasions);
                let mut missed = 0;
                for Occasion { gap, at } in occasions {
                    let gap = &mut gaps[gap];
                    if gap.is_change() {
                        gap.cause = Some(if round == Round::ListedReads {
                            Cause::Other(at)
                        } else {
                            Cause::Write(at)
                        });
                        missed += usize::from(!self.is_invalidated_at(gap, at));
                    }
                }
                causes.links.push(Link {
                    suspect,
                    contrast,
                    missed,
                });
            }
        }
        for (suspect, meetings) in suspects.iter().filter(|(it, _)| it.pair.is_none()) {
            if let Some(contrast) = if_harmless(gaps, open, &open.among(&meetings.occasions)) {
                causes.harmless.insert(suspect.write, contrast);
            }
        }
        if self.log.samples.iter().any(Sample::is_from_entry) {
            self.excuse_refetches(&suspects, gaps, open);
        }
        causes
    }

    fn suspects(&self, gaps: &[Gap<'_>]) -> BTreeMap<Suspect, Meetings> {
        let variety = self.variety_of_fields();
        let mut suspects: BTreeMap<Suspect, Meetings> = BTreeMap::new();
        for (index, gap) in gaps.iter().enumerate() {
            let mut meet = |suspect: Suspect, at: Micros, value: Option<Hash>| {
                let meetings = suspects.entry(suspect).or_default();
                meetings.values.extend(value);
                if meetings
                    .occasions
                    .last()
                    .is_none_or(|last| last.gap != index)
                {
                    meetings.occasions.push(Occasion { gap: index, at });
                }
            };
            let first_in_gap = |write: usize, calls: &[WriteCall]| {
                let is_other = self.writes.all[write].name != self.read;
                first_between(calls, gap.from, gap.answered_at()).filter(|_| is_other)
            };
            for (write, it) in self.writes.all.iter().enumerate() {
                if it.name.service == self.read.service
                    && !it.is_listed_as_read
                    && let Some(at) = first_in_gap(write, &it.calls)
                {
                    meet(Suspect { write, pair: None }, at, None);
                }
            }

            let mut fields = self.timelines[gap.timeline].key.clone();
            fields.retain(|value| variety.contains_key(&value.place));
            fields.sort_by_key(|value| Reverse(variety[&value.place]));
            let pairs = fields.iter().flat_map(|value| {
                let with_value = self.writes.with_value(value.hash);
                with_value.filter_map(move |(field, calls)| {
                    Some((value, field, first_in_gap(field.write, calls)?))
                })
            });
            for (value, field, at) in pairs.take(MOST_PAIRS) {
                let pair = Some(FieldPair {
                    in_read: value.place,
                    in_write: field.place,
                });
                meet(
                    Suspect {
                        write: field.write,
                        pair,
                    },
                    at,
                    Some(value.hash),
                );
            }
        }
        suspects
    }

    /// How many values each field of the read has had.
    fn variety_of_fields(&self) -> HashMap<PlaceId, usize> {
        let values: HashSet<&Value> = self.timelines.iter().flat_map(|it| &it.key).collect();
        let mut variety = HashMap::new();
        for value in values {
            if self.log.place(value.place).kind == PlaceKind::Field {
                *variety.entry(value.place).or_default() += 1;
            }
        }
        variety
    }

    fn likeliest(
        &self,
        suspects: &BTreeMap<Suspect, Meetings>,
        gaps: &[Gap<'_>],
        open: &OpenGaps,
        round: Round,
    ) -> Option<(Suspect, Contrast)> {
        let mut likeliest: Option<(Suspect, Contrast)> = None;
        let mut highest = LEAST_SURPRISE;
        for (suspect, meetings) in suspects {
            if self.round_of(*suspect, meetings) != round {
                continue;
            }
            let occasions = open.among(&meetings.occasions);
            let Some((contrast, surprise)) = Contrast::if_clear(gaps, open, &occasions) else {
                continue;
            };
            if surprise > highest {
                highest = surprise;
                likeliest = Some((*suspect, contrast));
            }
        }
        likeliest
    }

    fn round_of(&self, suspect: Suspect, meetings: &Meetings) -> Round {
        if self.writes.all[suspect.write].is_listed_as_read {
            Round::ListedReads
        } else if meetings.values.len() > 1 {
            Round::PairsOfFields
        } else {
            Round::Writes
        }
    }

    /// An entry that a write has removed is fetched again because of that write, so there may be no
    /// gap without one to compare with. The owner's config is then believed. Where writes have had a
    /// key's values, only those count.
    fn excuse_refetches(
        &self,
        suspects: &BTreeMap<Suspect, Meetings>,
        gaps: &mut [Gap<'_>],
        open: &mut OpenGaps,
    ) {
        let mut with_equal_value = BTreeSet::new();
        for (suspect, meetings) in suspects {
            if suspect.pair.is_some() && !self.writes.all[suspect.write].is_listed_as_read {
                with_equal_value.extend(meetings.occasions.iter().map(|it| it.gap));
            }
        }
        let mut excused = Vec::new();
        for index in open.indices() {
            let gap = &mut gaps[index];
            let may_concern_key = with_equal_value.is_empty() || with_equal_value.contains(&index);
            if gap.is_change()
                && may_concern_key
                && let Some(at) = self.invalidations[gap.timeline].first_after(gap.from - 1)
                && at <= gap.answered_at()
            {
                gap.cause = Some(Cause::Write(at));
                excused.push(Occasion { gap: index, at });
            }
        }
        open.close(&excused);
    }

    fn is_invalidated_at(&self, gap: &Gap<'_>, at: Micros) -> bool {
        self.invalidations[gap.timeline].first_after(at - 1) == Some(at)
    }
}

/// `None` unless enough gaps with the write show no more changes than those without it.
fn if_harmless(gaps: &[Gap<'_>], open: &OpenGaps, occasions: &[Occasion]) -> Option<Contrast> {
    let contrast = Contrast::of(
        gaps,
        occasions,
        ChangeRate::of(open.others(gaps, occasions)),
    );
    let calls: HashSet<_> = occasions.iter().map(|it| it.at).collect();
    let usual_changes = contrast.expected + 2.0 * contrast.expected.sqrt();
    let is_enough = contrast.gaps >= FEWEST_HARMLESS_GAPS && calls.len() >= FEWEST_HARMLESS_CALLS;
    let is_usual = contrast.changes as f64 <= usual_changes && 2 * contrast.changes < contrast.gaps;
    (is_enough && is_usual).then_some(contrast)
}
