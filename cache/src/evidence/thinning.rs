//! Brings an operation's evidence back within its room.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::evidence::log::Log;
use crate::evidence::merging::Merging;
use crate::evidence::sample::{Micros, Sample, SampledAnswer};
use crate::evidence::sampling::{Group, Sampling};

const KEPT_FOR: Micros = 28 * 24 * 3600 * 1_000_000;
/// The gaps that are merged, in turn, as parts of the evidence's span.
const GAP_DIVISORS: [Micros; 5] = [256_000, 64_000, 16_000, 4000, 1000];
const BUSIEST_GROUPS: usize = 16;
/// With fewer groups, old calls are dropped in the place of more keys.
const FEWEST_GROUPS: usize = 96;
/// The newest of these parts keeps all its detail, and the oldest is dropped.
const PARTS: usize = 8;

/// Any write may explain a change of any key, so writes are not sampled. The older ones lose what
/// is not needed for that, and then the oldest go.
pub fn thin_writes(mut log: Log, room: usize, now: Micros) -> Log {
    drop_before(&mut log, now - KEPT_FOR);
    if log.size() > room {
        let in_header = log.places().filter(|(_, place)| place.is_in_header());
        let in_header: Vec<_> = in_header.map(|(id, _)| id).collect();
        let older = log.samples.len() - log.samples.len() / PARTS;
        for sample in &mut log.samples[..older] {
            sample.answer = SampledAnswer::Unknown;
            sample
                .request
                .retain(|value| !in_header.contains(&value.place));
        }
    }
    drop_oldest(log, room)
}

/// Merges calls that were alike, then samples fewer keys, and then drops the oldest calls.
pub fn thin_reads(mut log: Log, sampling: &mut Sampling, room: usize, now: Micros) -> Log {
    drop_before(&mut log, now - KEPT_FOR);
    let room_for_samples = room.saturating_sub(log.size_of_places());
    let span = log.span();
    let per_call = log.per_call_places();
    let varying = log.places_with_new_values(0.5).into_iter();
    let varying = varying.map(|id| log.place(id).clone());
    sampling.left_out = varying.filter(|place| place.may_be_incidental()).collect();

    let mut samples = Vec::new();
    for sample in std::mem::take(&mut log.samples) {
        let request = sample
            .request
            .iter()
            .map(|it| (log.place(it.place), it.hash));
        samples.push((sampling.group_of(sample.key, request), sample));
    }
    let newest_part = samples.get(samples.len() - samples.len() / PARTS);
    let until = newest_part.map_or(now, |(_, sample)| sample.at);
    for divisor in GAP_DIVISORS {
        if size_of(&samples) > room_for_samples {
            let merging = Merging {
                per_call: &per_call,
                longest_gap: span / divisor,
                until,
            };
            samples = merging.run(samples);
        }
    }
    choose_level(&mut samples, sampling, room_for_samples);
    log.samples = samples.into_iter().map(|(_, sample)| sample).collect();
    drop_oldest(log, room)
}

fn choose_level(samples: &mut Vec<(Group, Sample)>, sampling: &mut Sampling, room: usize) {
    let mut groups = groups_by_use(samples);
    sampling.busiest = groups.iter().take(BUSIEST_GROUPS).copied().collect();
    // Where traffic has fallen, more keys are taken again.
    let mut size = size_of(samples);
    while sampling.level > 0 && 4 * size < room {
        sampling.level -= 1;
        size *= 2;
    }
    while size_of(samples) > room
        && groups.len() >= FEWEST_GROUPS
        && sampling.level < Group::HIGHEST_LEVEL
    {
        sampling.level += 1;
        samples.retain_mut(|(group, sample)| {
            if sampling.busiest.contains_key(group) {
                return true;
            }
            let stays = group.stays_between(sample.level, sampling.level);
            sample.level = sample.level.max(sampling.level);
            stays
        });
        groups = groups_by_use(samples);
    }
}

/// Each with its latest level. The most used comes first.
fn groups_by_use(samples: &[(Group, Sample)]) -> Vec<(Group, u8)> {
    let mut calls: HashMap<Group, u64> = HashMap::new();
    let mut levels: HashMap<Group, u8> = HashMap::new();
    for (group, sample) in samples {
        *calls.entry(*group).or_default() += u64::from(sample.calls);
        levels.insert(*group, sample.level);
    }
    let mut groups: Vec<(Group, u8)> = levels.into_iter().collect();
    groups.sort_by_cached_key(|(group, _)| (Reverse(calls[group]), *group));
    groups
}

/// Also drops the places that are no longer in use.
fn drop_oldest(mut log: Log, room: usize) -> Log {
    loop {
        let mut thinned = Log::of_partner(log.partner);
        thinned.append(log);
        let last_to_drop = thinned.samples.get(thinned.samples.len() / PARTS);
        match last_to_drop.map(|sample| sample.at) {
            Some(at) if thinned.size() > room => drop_before(&mut thinned, at + 1),
            _ => return thinned,
        }
        log = thinned;
    }
}

fn drop_before(log: &mut Log, start: Micros) {
    if log.samples.iter().any(|sample| sample.at < start) {
        log.samples.retain(|sample| sample.at >= start);
        log.complete_since = log.complete_since.max(start);
    }
}

fn size_of(samples: &[(Group, Sample)]) -> usize {
    samples.iter().map(|(_, sample)| sample.size()).sum()
}
