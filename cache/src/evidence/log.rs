//! One operation's samples, and the pieces in which they are stored.

use std::collections::{BTreeSet, HashMap, HashSet};

use presoak_store::Piece;
use serde::{Deserialize, Serialize};

use crate::evidence::place::Place;
use crate::evidence::sample::{Hash, Micros, PlaceId, Sample, SampledAnswer, Value};

/// A piece starts with this. One that starts otherwise is not read.
const FORMAT: u8 = 1;
/// Callers choose the names, so their number is limited.
const MOST_PLACES: usize = 1000;
/// With fewer calls, all values may differ by chance.
const FEWEST_TO_TELL_NEWNESS: usize = 50;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Log {
    /// Stands for the endpoint and the secret. Samples of another one say nothing of this one.
    pub(crate) partner: Hash,
    /// Calls before this time have been dropped.
    pub complete_since: Micros,
    places: Vec<Place>,
    pub samples: Vec<Sample>,
    #[serde(skip)]
    ids: HashMap<Place, PlaceId>,
}

impl Log {
    pub(crate) fn of_partner(partner: Hash) -> Self {
        Self {
            partner,
            ..Self::default()
        }
    }

    /// Joins the pieces that are of the same partner as the newest sample. Samples come in the
    /// order of their times.
    pub fn join(pieces: &[Piece]) -> Self {
        let logs: Vec<Self> = pieces
            .iter()
            .filter_map(|it| Self::unpack(&it.content))
            .collect();
        let newest = logs.iter().max_by_key(|log| log.newest_at());
        let mut joined = Self::of_partner(newest.map(|log| log.partner).unwrap_or_default());
        for log in logs {
            if log.partner == joined.partner {
                joined.append(log);
            }
        }
        joined.samples.sort_by_key(|sample| sample.at);
        joined
    }

    pub fn place(&self, id: PlaceId) -> &Place {
        &self.places[usize::from(id.0)]
    }

    pub fn places(&self) -> impl Iterator<Item = (PlaceId, &Place)> {
        (0..).map(PlaceId).zip(&self.places)
    }

    /// From its first call to its last.
    pub fn span(&self) -> Micros {
        let oldest_at = self.samples.iter().map(|sample| sample.at).min();
        self.newest_at() - oldest_at.unwrap_or_default()
    }

    /// The incidental places of requests, and the places of replies, in which nearly every call has
    /// a value of its own. Samples that are merged may have differed in these.
    pub fn per_call_places(&self) -> BTreeSet<PlaceId> {
        self.places_with_new_values(0.99)
    }

    /// Like `per_call_places`, where at least this share of the calls has a value of its own.
    pub(crate) fn places_with_new_values(&self, least_share: f64) -> BTreeSet<PlaceId> {
        let is_incidental: Vec<bool> = self.places.iter().map(Place::may_be_incidental).collect();
        let mut values: HashMap<PlaceId, Vec<Hash>> = HashMap::new();
        for sample in self.samples.iter().filter(|sample| sample.calls > 0) {
            let in_request = sample.request.iter();
            let in_request = in_request.filter(|value| is_incidental[usize::from(value.place.0)]);
            for value in in_request.chain(sample.fields().iter().map(|field| &field.value)) {
                values.entry(value.place).or_default().push(value.hash);
            }
        }
        values.retain(|_, hashes| {
            let different = hashes.iter().collect::<HashSet<_>>().len();
            hashes.len() >= FEWEST_TO_TELL_NEWNESS
                && different as f64 >= least_share * hashes.len() as f64
        });
        values.into_keys().collect()
    }

    pub(crate) fn id_of(&mut self, place: &Place) -> PlaceId {
        if let Some(id) = self.ids.get(place) {
            return *id;
        }
        if self.places.len() >= MOST_PLACES && *place != Place::rest() {
            return self.id_of(&Place::rest());
        }
        let id = PlaceId(self.places.len() as u16);
        self.places.push(place.clone());
        self.ids.insert(place.clone(), id);
        id
    }

    /// Takes over only the places that are still in use.
    pub(crate) fn append(&mut self, other: Self) {
        self.complete_since = self.complete_since.max(other.complete_since);
        let mut own_ids = vec![None; other.places.len()];
        for mut sample in other.samples {
            for value in values_of(&mut sample) {
                let index = usize::from(value.place.0);
                value.place =
                    *own_ids[index].get_or_insert_with(|| self.id_of(&other.places[index]));
            }
            self.samples.push(sample);
        }
    }

    /// About how many bytes it takes when it is stored.
    pub(crate) fn size(&self) -> usize {
        self.size_of_places() + self.samples.iter().map(Sample::size).sum::<usize>()
    }

    pub(crate) fn size_of_places(&self) -> usize {
        self.places.iter().map(|place| 3 + place.path.len()).sum()
    }

    pub(crate) fn pack(&self) -> Vec<u8> {
        postcard::to_stdvec(&(FORMAT, self)).unwrap_or_default()
    }

    fn unpack(packed: &[u8]) -> Option<Self> {
        let mut log: Self = postcard::from_bytes(packed.strip_prefix(&[FORMAT])?).ok()?;
        let places = log.places.len();
        let mut values = log.samples.iter_mut().flat_map(values_of);
        let is_sound = values.all(|value| usize::from(value.place.0) < places);
        drop(values);
        is_sound.then_some(log)
    }

    fn newest_at(&self) -> Micros {
        self.samples
            .iter()
            .map(Sample::last_at)
            .max()
            .unwrap_or_default()
    }
}

fn values_of(sample: &mut Sample) -> impl Iterator<Item = &mut Value> {
    let fields = match &mut sample.answer {
        SampledAnswer::Reply(fields) => fields.as_mut_slice(),
        _ => &mut [],
    };
    let in_reply = fields.iter_mut().map(|field| &mut field.value);
    sample.request.iter_mut().chain(in_reply)
}
