//! Which reply fields change, and which are new in every reply.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use presoak_cache::{Field, Hash, Mark, PlaceId};

use crate::evidence::gap::Gap;
use crate::evidence::noise::Noise;

const FEWEST_NEW_VALUES: usize = 5;
/// A partner may repeat a reply now and then, as for a call that is sent again.
const NEW_VALUES_PER_REPEAT: usize = 20;

pub struct NewField {
    pub place: PlaceId,
    /// How many values were gone by the next reply.
    pub values: usize,
}

/// What has become of one field's values by the next reply for the same key.
#[derive(Default)]
struct Fates {
    gone: BTreeSet<Hash>,
    /// How often each was still there.
    stayed: HashMap<Hash, usize>,
}

/// One value may stay, since that is how a partner says that there is no next message.
pub fn new_fields(gaps: &[Gap<'_>], noise: &Noise) -> Vec<NewField> {
    let mut fields: BTreeMap<PlaceId, Fates> = BTreeMap::new();
    for gap in gaps {
        let is_within_sample = std::ptr::eq(gap.earlier, gap.later);
        if gap.cause.is_some() || is_within_sample || gap.later.fields().is_empty() {
            continue;
        }
        for field in noise
            .content(gap.earlier)
            .filter(|field| field.mark != Mark::Empty)
        {
            let fates = fields.entry(field.value.place).or_default();
            if !gap.is_change() || has(gap.later.fields(), field) {
                *fates.stayed.entry(field.value.hash).or_default() += 1;
            } else {
                fates.gone.insert(field.value.hash);
            }
        }
    }
    let mut new = Vec::new();
    for (place, Fates { gone, stayed }) in fields {
        let values = gone
            .iter()
            .filter(|hash| !stayed.contains_key(hash))
            .count();
        let repeats = stayed.values().sum::<usize>() - stayed.values().max().unwrap_or(&0);
        if values >= FEWEST_NEW_VALUES && repeats * NEW_VALUES_PER_REPEAT <= values {
            new.push(NewField { place, values });
        }
    }
    new
}

/// How often each field has changed.
pub fn changed_fields(gaps: &[Gap<'_>], noise: &Noise) -> BTreeMap<PlaceId, usize> {
    let mut changes = BTreeMap::new();
    for gap in gaps.iter().filter(|gap| gap.is_change()) {
        if gap.earlier.fields().is_empty() || gap.later.fields().is_empty() {
            continue;
        }
        let gone = noise
            .content(gap.earlier)
            .filter(|it| !has(gap.later.fields(), it));
        let come = noise
            .content(gap.later)
            .filter(|it| !has(gap.earlier.fields(), it));
        let places: BTreeSet<PlaceId> = gone.chain(come).map(|it| it.value.place).collect();
        for place in places {
            *changes.entry(place).or_default() += 1;
        }
    }
    changes
}

fn has(fields: &[Field], field: &Field) -> bool {
    fields
        .iter()
        .any(|it| it.value == field.value && it.count == field.count)
}
