//! References in rpc/encoded messages,
//! where `<Rate href="#a"/>` has its value in `<multiRef id="a">`.

use std::collections::{BTreeMap, HashMap};

use crate::xml::namespaces::is_encoding;
use crate::xml::tree::{Element, Tree};

/// The elements that can be referred to, by their `id` attribute. The default follows no reference.
#[derive(Default)]
pub struct References<'a> {
    targets: HashMap<&'a str, Element<'a>>,
}

impl<'a> References<'a> {
    pub fn of(tree: &'a Tree) -> Self {
        let mut targets = HashMap::new();
        for element in tree.elements() {
            if let Some(id) = element.attribute("id") {
                targets.insert(id, element);
            }
        }
        Self { targets }
    }

    /// The element that `element` refers to, or else `element` itself.
    pub fn follow(&self, element: Element<'a>) -> Element<'a> {
        let target = referred_id(element).and_then(|id| self.targets.get(id));
        target.copied().unwrap_or(element)
    }

    /// These elements and all below them, in document order.
    /// Each comes once, even where references form a cycle.
    pub fn with_descendants(&self, elements: Vec<Element<'a>>) -> Vec<Element<'a>> {
        let mut pending = elements;
        let mut seen = BTreeMap::new();
        while let Some(element) = pending.pop() {
            let is_new = seen.insert(element.id, element).is_none();
            if is_new {
                pending.extend(element.children().map(|child| self.follow(child)));
            }
        }
        seen.into_values().collect()
    }
}

pub fn has_references(tree: &Tree) -> bool {
    tree.elements()
        .any(|element| referred_id(element).is_some())
}

/// The texts that these elements, and those below them, refer to.
pub fn referred_texts<'a>(
    tree: &'a Tree,
    elements: impl Iterator<Item = Element<'a>>,
) -> Vec<&'a str> {
    let referring: Vec<Element<'a>> = elements
        .flat_map(Element::self_and_descendants)
        .filter(|element| referred_id(*element).is_some())
        .collect();
    if referring.is_empty() {
        return Vec::new();
    }
    let references = References::of(tree);
    let targets = referring
        .into_iter()
        .map(|element| references.follow(element));
    let referred = references.with_descendants(targets.collect());
    referred.into_iter().map(Element::text).collect()
}

/// SOAP 1.1 has it in `href`, and SOAP 1.2 in `ref`.
fn referred_id(element: Element<'_>) -> Option<&str> {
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
