//! A message's values by their paths, and a request with other values.

use std::collections::BTreeMap;

use presoak_config::is_credential_name;

use crate::select::{Selected, Selector};
use crate::tree::Element;
use crate::{Envelope, Request};

const MOST_VALUES: usize = 2000;
const MOST_DEPTH: usize = 32;
/// A longer value is hardly a key.
const LONGEST_VALUE: usize = 256;

/// The values at each path below the Body's first child, in their order. Credentials are left out.
pub type Fields = BTreeMap<String, Vec<String>>;

impl Envelope {
    pub fn fields(&self) -> Fields {
        let mut fields = Fields::new();
        for (path, value) in self
            .leaves()
            .into_iter()
            .map(|(path, leaf)| (path, leaf.value()))
        {
            if !value.is_empty() && value.len() <= LONGEST_VALUE {
                fields.entry(path).or_default().push(value);
            }
        }
        fields
    }

    fn leaves(&self) -> Vec<(String, Selected<'_>)> {
        let Some(payload) = self.payload() else {
            return Vec::new();
        };
        let (selector, mut leaves) = (Selector::following(payload), Vec::new());
        let mut pending: Vec<(String, Element<'_>, usize)> = vec![(String::new(), payload, 0)];
        for _ in 0..4 * MOST_VALUES {
            let Some((path, element, depth)) = pending.pop().filter(|_| leaves.len() < MOST_VALUES)
            else {
                break;
            };
            let below = |name: &str| {
                if path.is_empty() {
                    name.to_owned()
                } else {
                    format!("{path}/{name}")
                }
            };
            let own = element
                .attributes()
                .filter(|own| own.namespace.uri.is_empty() && !is_credential_name(own.name));
            leaves.extend(own.map(|own| {
                (
                    below(&format!("@{}", own.name)),
                    Selected::Attribute(element, own),
                )
            }));
            let children = element
                .children()
                .filter(|child| depth < MOST_DEPTH && !is_credential_name(child.name()))
                .take(MOST_VALUES);
            let first = pending.len();
            pending.extend(
                children.map(|child| (below(child.name()), selector.target(child), depth + 1)),
            );
            pending[first..].reverse();
            leaves.extend(
                element
                    .is_leaf()
                    .then_some((path, Selected::Element(element))),
            );
        }
        leaves
    }
}

impl Request {
    /// The same request with other values, each at a path that it has once.
    pub fn with_values(&self, values: &[(&str, &str)]) -> Option<Self> {
        let leaves = self.envelope.leaves();
        let edit = |(path, value): &(&str, &str)| {
            let mut found = leaves.iter().filter(|(own, _)| own == path);
            match found.next().filter(|_| found.next().is_none())?.1 {
                Selected::Element(element) => Some(element.set_text(value)),
                Selected::Attribute(element, attribute) => element.set_attribute(attribute, value),
            }
        };
        let body = self
            .envelope
            .tree
            .source
            .edited(values.iter().map(edit).collect::<Option<_>>()?)?;
        Self::parse(self.headers.clone(), self.query.clone(), body).ok()
    }
}
