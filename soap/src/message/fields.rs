//! A message's values by their paths, for prefetching.

use std::collections::BTreeMap;

use presoak_config::is_credential_name;

use crate::message::references::References;
use crate::message::select::Selected;
use crate::xml::source::Edit;
use crate::xml::tree::Element;

const MAX_VALUES: usize = 2000;
/// References may lead to the same elements again and again.
const MAX_VISITS: usize = 4 * MAX_VALUES;
const MAX_DEPTH: usize = 32;
/// A longer value is unlikely to identify anything.
const LONGEST_VALUE: usize = 256;

/// The values at each path below the Body's first child, in their order. Credentials are left out.
pub type Fields = BTreeMap<String, Vec<String>>;

pub fn values_by_path(payload: Element<'_>) -> Fields {
    let mut fields = Fields::new();
    for leaf in leaves(payload) {
        let value = leaf.node.value();
        if !value.is_empty() && value.len() <= LONGEST_VALUE {
            fields.entry(leaf.path).or_default().push(value);
        }
    }
    fields
}

/// An attribute, or an element without children.
pub struct Leaf<'a> {
    path: String,
    node: Selected<'a>,
}

/// The edit that puts `value` at `path`; `None` unless exactly one leaf has that path.
pub fn set_value(leaves: &[Leaf<'_>], path: &str, value: &str) -> Option<Edit> {
    let mut at_path = leaves.iter().filter(|leaf| leaf.path == path);
    let leaf = at_path.next()?;
    if at_path.next().is_some() {
        return None;
    }
    match leaf.node {
        Selected::Element(element) => Some(element.set_text(value)),
        Selected::Attribute(element, attribute) => element.set_attribute(attribute, value),
    }
}

/// An element that is still to be visited.
struct Pending<'a> {
    path: String,
    element: Element<'a>,
    depth: usize,
}

/// The leaves at and below `payload` in document order, as far as the limits allow.
pub fn leaves(payload: Element<'_>) -> Vec<Leaf<'_>> {
    let references = References::of(payload.tree);
    let mut leaves = Vec::new();
    let mut stack = vec![Pending {
        path: String::new(),
        element: payload,
        depth: 0,
    }];
    let mut visits = 0;
    while visits < MAX_VISITS
        && leaves.len() < MAX_VALUES
        && let Some(pending) = stack.pop()
    {
        visits += 1;
        add_attributes(&pending, &mut leaves);
        if pending.element.is_leaf() {
            leaves.push(Leaf {
                path: pending.path,
                node: Selected::Element(pending.element),
            });
        } else if pending.depth < MAX_DEPTH {
            push_children(&pending, &references, &mut stack);
        }
    }
    leaves
}

fn add_attributes<'a>(owner: &Pending<'a>, leaves: &mut Vec<Leaf<'a>>) {
    for attribute in owner.element.attributes() {
        if attribute.namespace.uri.is_empty() && !is_credential_name(attribute.name) {
            leaves.push(Leaf {
                path: join(&owner.path, &format!("@{}", attribute.name)),
                node: Selected::Attribute(owner.element, attribute),
            });
        }
    }
}

fn push_children<'a>(
    parent: &Pending<'a>,
    references: &References<'a>,
    stack: &mut Vec<Pending<'a>>,
) {
    let first = stack.len();
    let children = parent.element.children();
    let wanted = children.filter(|child| !is_credential_name(child.name()));
    for child in wanted.take(MAX_VALUES) {
        stack.push(Pending {
            path: join(&parent.path, child.name()),
            element: references.follow(child),
            depth: parent.depth + 1,
        });
    }
    // The first child must be on top.
    stack[first..].reverse();
}

fn join(path: &str, step: &str) -> String {
    if path.is_empty() {
        step.to_owned()
    } else {
        format!("{path}/{step}")
    }
}
