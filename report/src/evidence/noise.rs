//! Which parts of an operation's replies do not count as a change.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash as _, Hasher};

use presoak_cache::{EvidenceLog, Field, Hash, Mark, Micros, PlaceId, PlaceKind, Sample};

use crate::evidence::{HOUR, SECOND};

/// A reply's own time stamp is another one after this long.
const LONGEST_TICK: Micros = 2 * SECOND;
/// With more fields, a reply that is always the same is data, such as a list of countries.
const MOST_IN_AN_ACKNOWLEDGEMENT: usize = 4;
const FEWEST_ACKNOWLEDGEMENTS: usize = 5;

pub struct Noise {
    pub volatile: BTreeSet<PlaceId>,
    pub echoes: BTreeSet<PlaceId>,
    pub time_stamps: BTreeSet<PlaceId>,
    /// Whether an echo differs from call to call, and is too short to be known for one at first sight.
    pub has_doubtful_echo: bool,
    /// The places of the request that are not in the key.
    left_out: BTreeSet<PlaceId>,
}

/// What one field has been in all replies in which it was not empty.
#[derive(Default)]
struct Tally {
    replies: usize,
    echoes: usize,
    short_echoes: HashSet<Hash>,
    /// The replies in which it had about the time, and a value that was not old.
    new_times: usize,
    times_seen_at: HashMap<Hash, Micros>,
}

impl Noise {
    pub fn of(log: &EvidenceLog, left_out: BTreeSet<PlaceId>, volatile: BTreeSet<PlaceId>) -> Self {
        let mut noise = Self {
            volatile,
            echoes: BTreeSet::new(),
            time_stamps: BTreeSet::new(),
            has_doubtful_echo: false,
            left_out,
        };
        let mut tallies: BTreeMap<PlaceId, Tally> = BTreeMap::new();
        for sample in &log.samples {
            for field in sample
                .fields()
                .iter()
                .filter(|field| field.mark != Mark::Empty)
            {
                let tally = tallies.entry(field.value.place).or_default();
                tally.replies += 1;
                if noise.repeats_left_out_value(field, sample) {
                    tally.echoes += 1;
                    if !field.has_long_id {
                        tally.short_echoes.insert(field.value.hash);
                    }
                } else if field.mark == Mark::Now {
                    tally.add_time(field.value.hash, sample);
                }
            }
        }
        // A time that is all that a reply says is its content.
        let has_other_content = tallies.len() > 1;
        for (place, tally) in tallies {
            if 2 * tally.echoes > tally.replies {
                noise.echoes.insert(place);
                // A refresh repeats its caller's value.
                noise.has_doubtful_echo |= 5 * tally.short_echoes.len() > tally.echoes;
            } else if has_other_content && 10 * tally.new_times >= 9 * tally.replies {
                noise.time_stamps.insert(place);
            }
        }
        noise
    }

    /// The fields of its reply that count.
    pub fn content<'a>(&'a self, sample: &'a Sample) -> impl Iterator<Item = &'a Field> {
        sample
            .fields()
            .iter()
            .filter(move |field| !self.covers(field, sample))
    }

    /// The same for replies that say the same.
    pub fn version(&self, sample: &Sample) -> u64 {
        let mut hasher = DefaultHasher::new();
        for field in self.content(sample) {
            (field.value, field.count).hash(&mut hasher);
        }
        hasher.finish()
    }

    fn covers(&self, field: &Field, sample: &Sample) -> bool {
        let place = &field.value.place;
        if self.volatile.contains(place) {
            true
        } else if self.echoes.contains(place) {
            field.mark == Mark::Empty || self.repeats_left_out_value(field, sample)
        } else if self.time_stamps.contains(place) {
            field.mark == Mark::Now
        } else {
            false
        }
    }

    fn repeats_left_out_value(&self, field: &Field, sample: &Sample) -> bool {
        let mut equal = sample
            .request
            .iter()
            .filter(|it| it.hash == field.value.hash);
        field.mark == Mark::Echo || equal.any(|value| self.left_out.contains(&value.place))
    }
}

impl Tally {
    fn add_time(&mut self, hash: Hash, sample: &Sample) {
        let seen_at = self
            .times_seen_at
            .entry(hash)
            .or_insert(sample.at + sample.took);
        // A time without a date comes round again.
        if sample.at - *seen_at > HOUR {
            *seen_at = sample.at + sample.took;
        }
        if sample.at - *seen_at <= LONGEST_TICK {
            self.new_times += 1;
        }
    }
}

/// Whether its replies never say more than "OK" and what they were sent.
pub fn only_acknowledges(log: &EvidenceLog) -> bool {
    let own_fields = |sample: &Sample| -> Vec<Field> {
        let is_own = |field: &&Field| {
            let is_from_request = sample.request.iter().any(|it| it.hash == field.value.hash);
            let is_element = log.place(field.value.place).kind == PlaceKind::ReplyElement;
            !is_from_request && !is_element && !matches!(field.mark, Mark::Echo | Mark::Now)
        };
        sample.fields().iter().filter(is_own).copied().collect()
    };
    let replies = log
        .samples
        .iter()
        .filter(|sample| !sample.fields().is_empty());
    let Some(first) = replies.clone().next().map(own_fields) else {
        return false;
    };
    first.len() <= MOST_IN_AN_ACKNOWLEDGEMENT
        && first.iter().all(|field| field.count == 1)
        && replies.clone().all(|sample| own_fields(sample) == first)
        && replies.count() >= FEWEST_ACKNOWLEDGEMENTS
}
