//! Finds what a path selects in a message.

use presoak_config::{FieldPath, Predicate, Step};

use crate::message::references::References;
use crate::xml::ids::ElementId;
use crate::xml::tree::{Attribute, Element};

#[derive(Clone, Copy)]
pub enum Selected<'a> {
    Element(Element<'a>),
    /// An attribute, and the element that it is on.
    Attribute(Element<'a>, Attribute<'a>),
}

impl Selected<'_> {
    /// Its text and that of all below it, without the white space around it.
    pub fn value(self) -> String {
        match self {
            Self::Attribute(_, attribute) => attribute.value.trim().to_owned(),
            Self::Element(element) => element.all_text().trim().to_owned(),
        }
    }
}

/// The text of a leaf or of an attribute.
pub struct Value {
    /// The leaf, or the element that the attribute is on.
    pub element: ElementId,
    pub text: String,
}

/// What the path selects in the elements as they are written.
pub fn as_written<'a>(from: Element<'a>, path: &FieldPath) -> Vec<Selected<'a>> {
    select(from, path, &References::default())
}

/// Like `as_written`, but an element that refers to an encoded value stands for that value.
pub fn following_references<'a>(from: Element<'a>, path: &FieldPath) -> Vec<Selected<'a>> {
    select(from, path, &References::of(from.tree))
}

/// The attributes that the path selects, or the leaves at and below the elements that it selects.
pub fn values(from: Element<'_>, path: &FieldPath) -> Vec<Value> {
    let references = References::of(from.tree);
    let mut values = Vec::new();
    let mut elements = Vec::new();
    for selected in select(from, path, &references) {
        match selected {
            Selected::Element(element) => elements.push(element),
            Selected::Attribute(owner, _) => values.push(Value {
                element: owner.id,
                text: selected.value(),
            }),
        }
    }
    for element in references.with_descendants(elements) {
        if element.is_leaf() {
            values.push(Value {
                element: element.id,
                text: element.text().trim().to_owned(),
            });
        }
    }
    values
}

/// An element that the steps so far have selected.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    element: Element<'a>,
    /// A position such as `[2]` counts within a group.
    /// After a child step this is the parent, and otherwise the element itself.
    group: ElementId,
}

impl<'a> Candidate<'a> {
    fn alone(element: Element<'a>) -> Self {
        Self {
            element,
            group: element.id,
        }
    }
}

fn select<'a>(
    from: Element<'a>,
    path: &FieldPath,
    references: &References<'a>,
) -> Vec<Selected<'a>> {
    let mut candidates = vec![Candidate::alone(from)];
    for step in &path.steps {
        candidates = match step {
            Step::Child(name) => children(candidates, name.as_deref(), references),
            Step::AnyDepth => at_any_depth(candidates, references),
            Step::Filter(predicate) => filter(candidates, predicate, references),
        };
    }
    let elements = candidates.into_iter().map(|candidate| candidate.element);
    let Some(name) = &path.attribute else {
        return elements.map(Selected::Element).collect();
    };
    let mut selected = Vec::new();
    for element in elements {
        for attribute in element.attributes() {
            if attribute.name == name {
                selected.push(Selected::Attribute(element, attribute));
            }
        }
    }
    selected
}

/// The children with this name, or all children for `None`.
fn children<'a>(
    mut parents: Vec<Candidate<'a>>,
    name: Option<&str>,
    references: &References<'a>,
) -> Vec<Candidate<'a>> {
    // Several references may have led to the same element.
    parents.sort_by_key(|parent| parent.element.id);
    parents.dedup_by_key(|parent| parent.element.id);
    let mut children = Vec::new();
    for parent in parents {
        for child in parent.element.children() {
            if name.is_none_or(|name| name == child.name()) {
                children.push(Candidate {
                    element: references.follow(child),
                    group: parent.element.id,
                });
            }
        }
    }
    children
}

fn at_any_depth<'a>(
    candidates: Vec<Candidate<'a>>,
    references: &References<'a>,
) -> Vec<Candidate<'a>> {
    let elements = candidates.into_iter().map(|candidate| candidate.element);
    let all = references.with_descendants(elements.collect());
    all.into_iter().map(Candidate::alone).collect()
}

fn filter<'a>(
    mut candidates: Vec<Candidate<'a>>,
    predicate: &Predicate,
    references: &References<'a>,
) -> Vec<Candidate<'a>> {
    match predicate {
        Predicate::Position(position) => {
            let groups = candidates.chunk_by(|a, b| a.group == b.group);
            candidates = groups
                .filter_map(|group| group.get(position - 1).copied())
                .collect();
        }
        Predicate::Exists(path) => {
            candidates.retain(|candidate| !select(candidate.element, path, references).is_empty());
        }
        Predicate::Compare { path, equal, value } => {
            let satisfies = |selected: Selected<'_>| {
                let is_equal = selected.value() == *value;
                is_equal == *equal
            };
            candidates.retain(|candidate| {
                let compared = select(candidate.element, path, references);
                compared.into_iter().any(satisfies)
            });
        }
    }
    candidates
}
