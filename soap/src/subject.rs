//! The part of a queued write that a read asks about. A write may be about several things, or several people.

use presoak_config::FieldPath;

use crate::tree::Element;
use crate::{Request, select};

const MOST_ITEMS_TRIED: usize = 16;
/// Telling items apart takes quadratic time.
const MOST_ELEMENTS: usize = 5000;

pub struct Subject {
    write: Request,
    /// The elements that hold the values which the read asks for.
    anchors: Vec<u32>,
}

impl Subject {
    pub fn whole(write: Request) -> Self {
        Self {
            write,
            anchors: Vec::new(),
        }
    }

    /// `None` unless one item of the write has exactly these values. Of several such items, it is the last.
    pub fn asked_about(write: Request, asked: &[(&FieldPath, String)]) -> Option<Self> {
        (write.envelope.body().subtree().len() <= MOST_ELEMENTS).then_some(())?;
        let mut subject = Self::whole(write);
        let place_of = |subject: &Self, (path, value): &(&FieldPath, String)| -> Vec<u32> {
            subject
                .own_values(path)
                .into_iter()
                .filter(|(_, own)| own == value)
                .map(|(place, _)| place)
                .collect()
        };
        for first in place_of(&subject, asked.first()?)
            .into_iter()
            .rev()
            .take(MOST_ITEMS_TRIED)
        {
            subject.anchors = vec![first];
            if asked[1..].iter().all(|more| {
                place_of(&subject, more)
                    .pop()
                    .map(|place| subject.anchors.push(place))
                    .is_some()
            }) {
                return Some(subject);
            }
        }
        None
    }

    pub(crate) fn value(&self, path: &FieldPath) -> Option<String> {
        self.own_values(path)
            .into_iter()
            .next()
            .map(|(_, value)| value)
    }

    fn own_values(&self, path: &FieldPath) -> Vec<(u32, String)> {
        let Some(payload) = self.write.envelope.payload() else {
            return Vec::new();
        };
        let mut values = select::placed_values(payload, path);
        if select::has_references(payload) && !self.anchors.is_empty() {
            // An encoded value does not lie within its item, so only a write without a list can be read.
            let is_list =
                |parent: Element<'_>| parent.children().any(|child| is_repeated(parent, child));
            if self
                .write
                .envelope
                .body()
                .children()
                .flat_map(Element::self_and_descendants)
                .any(is_list)
            {
                values.clear();
            }
        } else {
            values.retain(|(place, _)| {
                self.anchors
                    .iter()
                    .all(|anchor| is_same_item(payload, *anchor, *place))
            });
        }
        values
    }
}

fn is_repeated(parent: Element<'_>, child: Element<'_>) -> bool {
    parent
        .children()
        .filter(|other| other.name() == child.name())
        .nth(1)
        .is_some()
}

/// Where the ways to two elements part, they must not both enter a list.
fn is_same_item(parent: Element<'_>, one: u32, other: u32) -> bool {
    let toward = |place: u32| {
        parent
            .children()
            .find(|child| child.subtree().contains(&place))
    };
    match toward(one).zip(toward(other)) {
        Some((first, second)) if first.index == second.index => is_same_item(first, one, other),
        Some((first, second)) => !is_repeated(parent, first) || !is_repeated(parent, second),
        None => true,
    }
}
