//! Advice and questions on what to leave out of keys.

use std::collections::BTreeMap;

use presoak_cache::{Place, PlaceId, PlaceKind};
use presoak_config::Pattern;
use presoak_store::OperationName;

use crate::advice::key_trials::{
    Replies, Trial, can_be_ignored, names_the_subject, own_id_places, qualifier, shares_a_word,
};
use crate::advice::proposal::{Edit, ItemKind, Proposal, service_table};
use crate::advice::words::{count, list, percent, show_place};
use crate::evidence::observed::Observed;
use crate::evidence::simulation::Estimate;
use crate::evidence::study::Study;
use crate::evidence::traffic::Traffic;
use crate::evidence::varying::{Varying, varying_places};

/// Leaving a place out is worth a question if it gains this much hit ratio.
const LEAST_GAIN: f64 = 0.05;
const MOST_TRIED_TOGETHER: usize = 6;

#[derive(Default)]
pub struct Keys {
    pub proposals: Vec<Proposal>,
    pub varying: BTreeMap<OperationName, VaryingKey>,
}

/// What keeps one read's requests from repeating.
pub struct VaryingKey {
    pub places: Vec<Place>,
    pub without_them: Estimate,
}

/// One read's key, and the trials of it.
struct ReadKey<'a> {
    observed: Observed<'a>,
    varying: Vec<Varying>,
    own_ids: Vec<PlaceId>,
    today: Estimate,
    /// The trial without the fewest places that gives about the most hits, and is not unexplained.
    best: Option<Trial>,
    /// Whether any trial has explained the replies.
    is_explained: bool,
}

pub fn judge(traffic: &Traffic, operations: &[Observed<'_>]) -> Keys {
    let reads: Vec<Observed<'_>> = operations
        .iter()
        .copied()
        .filter(|it| it.is_read())
        .collect();
    let mut keys = Keys::default();
    let mut read_keys: Vec<ReadKey<'_>> = reads.iter().copied().map(ReadKey::of).collect();
    // Of the reads that speak for a header, the one with the steadiest replies is quoted.
    read_keys.sort_by(|a, b| a.outdated_share().total_cmp(&b.outdated_share()));
    let mut proposals: BTreeMap<(OperationName, String), Proposal> = BTreeMap::new();
    for key in read_keys {
        if let Some(varying) = key.as_found() {
            keys.varying.insert(key.observed.name.clone(), varying);
        }
        for proposal in key.proposals(traffic, &reads) {
            let name = (proposal.name.clone(), proposal.detail.clone());
            if proposals
                .get(&name)
                .is_none_or(|other| proposal.kind < other.kind)
            {
                proposals.insert(name, proposal);
            }
        }
    }
    keys.proposals = proposals.into_values().collect();
    keys
}

impl<'a> ReadKey<'a> {
    fn of(observed: Observed<'a>) -> Self {
        let study = Study::of(observed);
        let mut key = Self {
            observed,
            varying: varying_places(observed.log, &study.timelines),
            own_ids: own_id_places(&study),
            today: study.with_expiry(observed.timing().expiry),
            best: None,
            is_explained: false,
        };
        for places in key.sets_to_try() {
            let trial = Trial::without(observed, places);
            key.is_explained |= trial.replies == Replies::Explained;
            let is_better =
                |best: &Trial| trial.estimate.hit_ratio() >= best.estimate.hit_ratio() + LEAST_GAIN;
            if trial.replies != Replies::Unexplained && key.best.as_ref().is_none_or(is_better) {
                key.best = Some(trial);
            }
        }
        key
    }

    /// Each has the call's own ids, and the smaller ones come first.
    fn sets_to_try(&self) -> Vec<Vec<PlaceId>> {
        let mut others: Vec<PlaceId> = self.varying.iter().map(|varying| varying.place).collect();
        others.retain(|it| {
            !self.own_ids.contains(it) && can_be_ignored(self.observed, self.place(*it))
        });
        others.truncate(MOST_TRIED_TOGETHER);
        let mut sets = vec![Vec::new()];
        for index in 0..others.len() {
            sets.push(vec![others[index]]);
            sets.push(others[..=index].to_vec());
            sets.push([&others[..index], &others[index + 1..]].concat());
        }
        sets.sort_by_key(|set| (set.len(), set.clone()));
        sets.dedup();
        let sets = sets
            .into_iter()
            .map(|set| [self.own_ids.clone(), set].concat());
        sets.filter(|set| !set.is_empty()).collect()
    }

    fn outdated_share(&self) -> f64 {
        self.best
            .as_ref()
            .map_or(0.0, |best| best.estimate.outdated_share())
    }

    fn as_found(&self) -> Option<VaryingKey> {
        let all: Vec<PlaceId> = self.varying.iter().map(|varying| varying.place).collect();
        let (places, without_them) = match &self.best {
            Some(best) => (&best.places, best.estimate),
            None if all.is_empty() => return None,
            None => (
                &all,
                Study::without(self.observed, &all).with_expiry(self.observed.timing().expiry),
            ),
        };
        (without_them.hit_ratio() >= self.today.hit_ratio() + LEAST_GAIN).then(|| VaryingKey {
            places: places.iter().map(|id| self.place(*id).clone()).collect(),
            without_them,
        })
    }

    fn proposals(&self, traffic: &Traffic, reads: &[Observed<'_>]) -> Vec<Proposal> {
        let Some(best) = &self.best else {
            return Vec::new();
        };
        let is_worth_asking = best.estimate.hit_ratio() >= self.today.hit_ratio() + LEAST_GAIN;
        let mut proposals = Vec::new();
        for varying in self
            .varying
            .iter()
            .filter(|it| best.places.contains(&it.place))
        {
            let place = self.place(varying.place);
            let doubt = self.doubt(varying, traffic, reads);
            if doubt.is_some() && !is_worth_asking {
                continue;
            }
            let kind = if doubt.is_some() {
                ItemKind::Question
            } else {
                ItemKind::Advice
            };
            let evidence = self.evidence(varying, best) + &doubt.unwrap_or_default();
            let written = match place.kind {
                PlaceKind::Cookie => format!("Cookie/{}", place.path),
                _ => place.path.clone(),
            };
            let edit = if place.is_in_header() {
                Edit::add(
                    &service_table(self.observed.name),
                    "ignore_headers",
                    vec![written.as_str().into()],
                )
            } else {
                Edit::add(self.observed.name, "ignore", vec![written.as_str().into()])
            };
            proposals.push(Proposal {
                detail: written,
                ..Proposal::new(kind, edit, evidence)
            });
        }
        proposals
    }

    fn evidence(&self, varying: &Varying, best: &Trial) -> String {
        let others = best.places.iter().filter(|it| **it != varying.place);
        let without = list(
            ["it".to_owned()]
                .into_iter()
                .chain(others.map(|it| show_place(self.place(*it)))),
        );
        format!(
            "In {} of {}, {} had {}. Without {without}, {} of the calls would have hit, against {} \
             today. That rests on {} of replies.",
            count(varying.calls, "call"),
            self.observed.name.operation,
            show_place(self.place(varying.place)),
            count(varying.values, "value"),
            percent(best.estimate.hit_ratio()),
            percent(self.today.hit_ratio()),
            count(best.comparisons, "comparison"),
        )
    }

    /// Why the evidence is not enough to advise leaving it out, as a sentence to add.
    fn doubt(
        &self,
        varying: &Varying,
        traffic: &Traffic,
        reads: &[Observed<'_>],
    ) -> Option<String> {
        let place = self.place(varying.place);
        // A header is left out for all reads of its service.
        let mut concerned = reads.iter().filter(|read| {
            if place.is_in_header() {
                read.name.service == self.observed.name.service
            } else {
                read.name == self.observed.name
            }
        });
        let doubt_by = |read: &Observed<'_>| {
            let (id, _) = read.log.places().find(|(_, other)| *other == place)?;
            if names_the_subject(*read, place) {
                Some(format!(
                    "it is named like what {} asks about",
                    read.name.operation
                ))
            } else if traffic.has_shared_value(read.log, id) {
                Some("other calls have held some of its values".to_owned())
            } else {
                None
            }
        };
        let reason = if !self.is_explained {
            "no other field makes the replies vary, so nothing shows what they depend on".to_owned()
        } else if place.call_word().is_none() {
            "it is not named like a call's own id".to_owned()
        } else if let Some(reason) = concerned.find_map(doubt_by) {
            reason
        } else if let Some(word) = qualifier(place) {
            format!("with `{word}` in its name, it may be the id of something else than this call")
        } else if let Some(read) = self.uncalled_read_named_like(place, reads) {
            format!("it is named like what {read} asks about")
        } else if !self.own_ids.contains(&varying.place) {
            "it is not new in each call".to_owned()
        } else {
            return None;
        };
        Some(format!(
            " But {reason}. If the answer can ever depend on it, callers would get each other's."
        ))
    }

    fn uncalled_read_named_like(&self, place: &Place, called: &[Observed<'_>]) -> Option<&'a str> {
        let service = self.observed.service;
        let is_called = |name: &str| {
            called
                .iter()
                .any(|read| *read.name == OperationName::new(&service.name, name))
        };
        let mut named = service.reads.iter().filter_map(Pattern::literal);
        named.find(|name| place.is_in_header() && !is_called(name) && shares_a_word(name, place))
    }

    fn place(&self, id: PlaceId) -> &'a Place {
        self.observed.log.place(id)
    }
}
