//! What makes two keys differ.

use std::collections::HashMap;

use presoak_soap::{KeyPart, SettingPath};
use serde::Serialize;

use crate::fields::shown_value;

/// A value is `None` where a request does not have the place.
#[derive(Debug, Serialize)]
pub struct Difference {
    pub place: String,
    pub a: Option<String>,
    pub b: Option<String>,
    /// `None` where no setting can name the place.
    pub setting: Option<SettingPath>,
    #[serde(skip)]
    pub(crate) is_secret: bool,
}

/// Mixed content has several texts at one place, so each is numbered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct NumberedPlace<'a> {
    place: &'a str,
    number: usize,
}

/// A key's parts, to be found by their place.
#[derive(Default)]
struct PartIndex<'a> {
    /// In the key's order.
    places: Vec<NumberedPlace<'a>>,
    parts: HashMap<NumberedPlace<'a>, &'a KeyPart>,
}

impl<'a> PartIndex<'a> {
    fn new(parts: &'a [KeyPart]) -> Self {
        let mut index = Self::default();
        let mut times_seen: HashMap<&str, usize> = HashMap::new();
        for part in parts {
            let number = times_seen.entry(&part.place).or_default();
            *number += 1;
            let place = NumberedPlace {
                place: &part.place,
                number: *number,
            };
            index.places.push(place);
            index.parts.insert(place, part);
        }
        index
    }
}

/// Empty if the keys are the same. `payload` is the name of the Body's first child.
pub fn differences(a: &[KeyPart], b: &[KeyPart], payload: &str) -> Vec<Difference> {
    let mut found = differences_in_values(&PartIndex::new(a), &PartIndex::new(b), payload);
    if found.is_empty() {
        found.extend(difference_in_order(a, b));
    }
    found
}

fn differences_in_values(a: &PartIndex<'_>, b: &PartIndex<'_>, payload: &str) -> Vec<Difference> {
    let only_in_b = b.places.iter().filter(|place| !a.parts.contains_key(place));
    let mut found = Vec::new();
    for place in a.places.iter().chain(only_in_b) {
        let in_a = a.parts.get(place);
        let in_b = b.parts.get(place);
        if in_a != in_b {
            found.push(Difference {
                place: place.place.to_owned(),
                a: in_a.map(|part| shown_value(part).to_owned()),
                b: in_b.map(|part| shown_value(part).to_owned()),
                setting: SettingPath::of(place.place, payload),
                is_secret: in_a.or(in_b).is_some_and(|part| part.is_secret),
            });
        }
    }
    found
}

fn difference_in_order(a: &[KeyPart], b: &[KeyPart]) -> Option<Difference> {
    let (in_a, in_b) = a.iter().zip(b).find(|(in_a, in_b)| in_a != in_b)?;
    Some(Difference {
        place: "the order of elements".into(),
        a: Some(comes_first(in_a)),
        b: Some(comes_first(in_b)),
        setting: None,
        is_secret: false,
    })
}

fn comes_first(part: &KeyPart) -> String {
    let element = part.place.trim_end_matches(" (namespace)");
    format!("{element} comes first")
}
