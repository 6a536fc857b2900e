//! Which headers and fields keep requests from repeating.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use presoak_cache::{EvidenceLog, Hash, Micros, PlaceId};

use crate::evidence::timeline::Timeline;

const FEWEST_VALUES: u64 = 5;
/// A field that may be what is asked about counts only if it is new in this share of the calls.
const NEARLY_ALWAYS: f64 = 0.9;
const OFTEN: f64 = 0.2;
/// A value is short-lived if it is in use for less than this share of the time, as a time stamp is.
const SHORT_LIFE: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Varying {
    pub place: PlaceId,
    pub calls: u64,
    pub values: u64,
}

struct Life {
    calls: u64,
    first_at: Micros,
    last_at: Micros,
}

/// Those that are likelier to be about the call come first.
pub fn varying_places(log: &EvidenceLog, timelines: &[Timeline<'_>]) -> Vec<Varying> {
    let has_many_keys = timelines.iter().any(|timeline| timeline.has_many_keys);
    let per_call = if has_many_keys {
        log.per_call_places()
    } else {
        BTreeSet::new()
    };
    let mut lives: BTreeMap<PlaceId, HashMap<Hash, Life>> = BTreeMap::new();
    let mut merged_values: HashMap<PlaceId, u64> = HashMap::new();
    for timeline in timelines {
        let calls = timeline.calls();
        let times = timeline
            .samples
            .iter()
            .filter(|it| it.calls > 0)
            .map(|it| it.at);
        let (Some(first_at), Some(last_at)) = (times.clone().min(), times.max()) else {
            continue;
        };
        for value in &timeline.key {
            let new = Life {
                calls: 0,
                first_at,
                last_at,
            };
            let life = lives
                .entry(value.place)
                .or_default()
                .entry(value.hash)
                .or_insert(new);
            life.calls += calls;
            life.first_at = life.first_at.min(first_at);
            life.last_at = life.last_at.max(last_at);
            if timeline.has_many_keys && per_call.contains(&value.place) {
                *merged_values.entry(value.place).or_default() += calls - 1;
            }
        }
    }

    let short_life = SHORT_LIFE * log.span() as f64;
    let mut all = Vec::new();
    for (place, lives) in lives {
        let varying = Varying {
            place,
            calls: lives.values().map(|life| life.calls).sum(),
            values: lives.len() as u64 + merged_values.get(&place).unwrap_or(&0),
        };
        let new_share = varying.values as f64 / varying.calls as f64;
        let lengths = lives
            .values()
            .map(|it| it.calls as f64 * (it.last_at - it.first_at) as f64);
        let is_short_lived = lengths.sum::<f64>() / (varying.calls as f64) < short_life;
        let is_passing =
            log.place(place).may_be_incidental() && (new_share >= OFTEN || is_short_lived);
        if varying.values >= FEWEST_VALUES && (new_share >= NEARLY_ALWAYS || is_passing) {
            all.push(varying);
        }
    }
    all.sort_by_cached_key(|varying| {
        let place = log.place(varying.place);
        (!place.may_be_incidental(), place.clone())
    });
    all
}
