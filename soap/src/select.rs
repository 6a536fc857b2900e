//! Finds what a path selects in a message.

use std::collections::HashMap;

use presoak_config::{FieldPath, Predicate, Step};

use crate::namespaces::is_encoding;
use crate::tree::{Attribute, Element};

#[derive(Clone, Copy)]
pub enum Selected<'a> {
    Element(Element<'a>),
    Attribute(Element<'a>, Attribute<'a>),
}

impl Selected<'_> {
    /// Its text and that of all below it, without the white space around it.
    pub fn value(self) -> String {
        match self {
            Self::Attribute(_, attribute) => attribute.value.trim().to_owned(),
            Self::Element(element) => all_text(element).trim().to_owned(),
        }
    }
}

pub fn all_text(element: Element<'_>) -> String {
    element
        .children()
        .fold(element.text().to_owned(), |text, child| {
            text + &all_text(child) + child.tail()
        })
}

/// What the path selects in the elements as they are written.
pub fn as_written<'a>(from: Element<'a>, path: &FieldPath) -> Vec<Selected<'a>> {
    Selector {
        targets: HashMap::new(),
    }
    .select(from, path)
}

/// Like `as_written`, but an element that refers to an encoded value stands for that value.
pub fn following_references<'a>(from: Element<'a>, path: &FieldPath) -> Vec<Selected<'a>> {
    Selector::following(from).select(from, path)
}

/// The text of each leaf at or below what the path selects, with its element's index.
pub fn placed_values(from: Element<'_>, path: &FieldPath) -> Vec<(u32, String)> {
    let selector = Selector::following(from);
    let (mut values, mut elements) = (Vec::new(), Vec::new());
    for selected in selector.select(from, path) {
        match selected {
            Selected::Element(element) => elements.push(element),
            Selected::Attribute(owner, _) => values.push((owner.index, selected.value())),
        }
    }
    let leaves = selector
        .all_below(elements)
        .into_iter()
        .filter(|(_, element)| element.is_leaf());
    values
        .into_iter()
        .chain(leaves.map(|(index, leaf)| (index, leaf.text().trim().to_owned())))
        .collect()
}

/// The texts that these elements, and those below them, refer to.
pub fn referred_values<'a>(elements: impl Iterator<Item = Element<'a>>) -> Vec<&'a str> {
    let referring: Vec<Element<'a>> = elements
        .flat_map(Element::self_and_descendants)
        .filter(|element| reference(*element).is_some())
        .collect();
    let Some(selector) = referring.first().map(|first| Selector::following(*first)) else {
        return Vec::new();
    };
    let targets = referring
        .into_iter()
        .map(|element| selector.target(element))
        .collect();
    selector
        .all_below(targets)
        .into_iter()
        .map(|(_, element)| element.text())
        .collect()
}

pub fn has_references(within: Element<'_>) -> bool {
    within
        .tree
        .root()
        .self_and_descendants()
        .any(|element| reference(element).is_some())
}

/// The id that an element of an rpc/encoded message refers to for its value.
pub fn reference(element: Element<'_>) -> Option<&str> {
    element
        .attributes()
        .find_map(|attribute| match attribute.name {
            "href" => attribute.value.strip_prefix('#'),
            "ref" if is_encoding(attribute.namespace.uri) => {
                Some(attribute.value.trim_start_matches('#'))
            }
            _ => None,
        })
}

pub struct Selector<'a> {
    targets: HashMap<&'a str, Element<'a>>,
}

impl<'a> Selector<'a> {
    pub fn following(within: Element<'a>) -> Self {
        let all = within.tree.root().self_and_descendants();
        Self {
            targets: all
                .filter_map(|element| Some((element.attribute("id")?, element)))
                .collect(),
        }
    }

    fn select(&self, from: Element<'a>, path: &FieldPath) -> Vec<Selected<'a>> {
        // Each element goes with its parent's index, for positions.
        let mut found = vec![(from.index, from)];
        for step in &path.steps {
            found = match step {
                Step::Child(name) => {
                    found.sort_by_key(|(_, element)| element.index);
                    found.dedup_by_key(|(_, element)| element.index);
                    let children = found.iter().flat_map(|(_, parent)| {
                        parent.children().map(|child| (parent.index, child))
                    });
                    let named = children
                        .filter(|(_, child)| name.as_ref().is_none_or(|name| name == child.name()));
                    named
                        .map(|(parent, child)| (parent, self.target(child)))
                        .collect()
                }
                Step::AnyDepth => {
                    self.all_below(found.into_iter().map(|(_, element)| element).collect())
                }
                Step::Filter(Predicate::Position(position)) => found
                    .chunk_by(|a, b| a.0 == b.0)
                    .filter_map(|siblings| siblings.get(position - 1).copied())
                    .collect(),
                Step::Filter(Predicate::Exists(path)) => found
                    .into_iter()
                    .filter(|(_, element)| !self.select(*element, path).is_empty())
                    .collect(),
                Step::Filter(Predicate::Compare { path, equal, value }) => {
                    let holds = |element: Element<'a>| {
                        self.select(element, path)
                            .iter()
                            .any(|item| (item.value() == *value) == *equal)
                    };
                    found
                        .into_iter()
                        .filter(|(_, element)| holds(*element))
                        .collect()
                }
            };
        }
        let elements = found.into_iter().map(|(_, element)| element);
        let Some(name) = &path.attribute else {
            return elements.map(Selected::Element).collect();
        };
        let attributes = elements.flat_map(|element| {
            element
                .attributes()
                .map(move |attribute| (element, attribute))
        });
        attributes
            .filter(|(_, attribute)| attribute.name == name)
            .map(|(element, attribute)| Selected::Attribute(element, attribute))
            .collect()
    }

    pub fn target(&self, element: Element<'a>) -> Element<'a> {
        reference(element)
            .and_then(|id| self.targets.get(id).copied())
            .unwrap_or(element)
    }

    /// Each element once, though references may form a cycle.
    fn all_below(&self, mut pending: Vec<Element<'a>>) -> Vec<(u32, Element<'a>)> {
        let mut seen = std::collections::BTreeMap::new();
        while let Some(element) = pending.pop() {
            if seen.insert(element.index, element).is_none() {
                pending.extend(element.children().map(|child| self.target(child)));
            }
        }
        seen.into_iter().collect()
    }
}
