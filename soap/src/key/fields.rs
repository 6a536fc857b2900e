//! Which fields of a request an operation's `key` or `ignore` leaves in the key.

use std::collections::BTreeSet;

use presoak_config::{FieldPath, Operation, is_credential_name};

use crate::Envelope;
use crate::credential::is_credential;
use crate::select::{self, Selected, has_references};
use crate::tree::{Attribute, Element};

/// How much of an element is in the key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Share {
    All,
    /// Only its name, and the chosen fields below it.
    Name,
}

/// Elements and attributes, by their index.
#[derive(Default)]
pub struct Chosen {
    elements: BTreeSet<u32>,
    attributes: BTreeSet<u32>,
    /// The elements that those attributes are on.
    owners: BTreeSet<u32>,
}

pub enum Fields {
    All,
    Without(Chosen),
    Only { payload: u32, chosen: Chosen },
}

impl Fields {
    pub fn of(envelope: &Envelope, operation: Option<&Operation>) -> Self {
        let (Some(operation), Some(payload)) = (operation, envelope.payload()) else {
            return Self::All;
        };
        match &operation.key {
            Some(paths) => Self::only(payload, paths),
            None if operation.ignore.is_empty() => Self::All,
            None => {
                let selected = operation
                    .ignore
                    .iter()
                    .flat_map(|path| select::as_written(payload, path));
                let has_references = has_references(payload);
                let may_go = |item: &Selected<'_>| match *item {
                    Selected::Attribute(_, attribute) => !is_credential_name(attribute.name),
                    Selected::Element(element) => {
                        element.index != payload.index
                            && always_kept(element, has_references).next().is_none()
                    }
                };
                Self::Without(selected.filter(may_go).collect())
            }
        }
    }

    fn only(payload: Element<'_>, paths: &[FieldPath]) -> Self {
        let selections: Vec<_> = paths
            .iter()
            .map(|path| select::as_written(payload, path))
            .collect();
        // A misspelt path must not make different requests share an entry.
        if selections.iter().any(Vec::is_empty) {
            return Self::All;
        }
        let has_references = has_references(payload);
        let kept = payload
            .children()
            .flat_map(|child| always_kept(child, has_references));
        let own = payload
            .attributes()
            .filter(|attribute| is_credential_name(attribute.name));
        let own = own.map(|attribute| Selected::Attribute(payload, attribute));
        Self::Only {
            payload: payload.index,
            chosen: selections
                .into_iter()
                .flatten()
                .chain(kept)
                .chain(own)
                .collect(),
        }
    }

    /// `None` if nothing of the element is in the key.
    pub fn share(&self, element: Element<'_>, inherited: Share) -> Option<Share> {
        match self {
            Self::All => Some(Share::All),
            Self::Without(chosen) => {
                (!chosen.elements.contains(&element.index)).then_some(Share::All)
            }
            Self::Only { chosen, .. } if chosen.elements.contains(&element.index) => {
                Some(Share::All)
            }
            Self::Only { payload, .. } if *payload == element.index => Some(Share::Name),
            Self::Only { .. } if inherited == Share::All => Some(Share::All),
            Self::Only { chosen, .. } => {
                let mut below = chosen
                    .elements
                    .range(element.subtree())
                    .chain(chosen.owners.range(element.subtree()));
                below.next().map(|_| Share::Name)
            }
        }
    }

    pub fn has_attribute(&self, attribute: Attribute<'_>, share: Share) -> bool {
        match self {
            Self::All => true,
            Self::Without(chosen) => !chosen.attributes.contains(&attribute.index),
            Self::Only { chosen, .. } => {
                share == Share::All || chosen.attributes.contains(&attribute.index)
            }
        }
    }
}

impl<'a> FromIterator<Selected<'a>> for Chosen {
    fn from_iter<I: IntoIterator<Item = Selected<'a>>>(items: I) -> Self {
        let mut chosen = Self::default();
        for item in items {
            match item {
                Selected::Element(element) => chosen.elements.extend([element.index]),
                Selected::Attribute(owner, attribute) => {
                    chosen.attributes.insert(attribute.index);
                    chosen.owners.insert(owner.index);
                }
            }
        }
        chosen
    }
}

/// Credentials, and encoded values that another field may refer to: no setting takes these out of the key.
fn always_kept(below: Element<'_>, has_references: bool) -> impl Iterator<Item = Selected<'_>> {
    below.self_and_descendants().flat_map(move |element| {
        let is_kept =
            is_credential(element) || (has_references && element.attribute("id").is_some());
        let attributes = element
            .attributes()
            .filter(|attribute| is_credential_name(attribute.name));
        let attributes = attributes.map(move |attribute| Selected::Attribute(element, attribute));
        is_kept
            .then_some(Selected::Element(element))
            .into_iter()
            .chain(attributes)
    })
}
