//! All that a reply says, by path, so that two replies can be compared.

use std::collections::BTreeMap;

use crate::message::envelope::Envelope;
use crate::message::references::{References, has_references};
use crate::message::tracing_headers::is_tracing_element;
use crate::xml::namespaces::{is_addressing, is_encoding, is_security};
use crate::xml::text::is_blank;
use crate::xml::tree::Element;

/// References may lead to the same elements again and again.
const MOST_VISITS: usize = 200_000;
const MOST_DEPTH: usize = 32;

/// The trimmed texts at each path, in their order. A path starts below the Body's first child, or
/// with `Header/`. The headers that protocols write anew for each message are left out.
/// `None` if the reply is too deep or has too many elements.
pub fn reply_texts(reply: &Envelope) -> Option<BTreeMap<String, Vec<&str>>> {
    let mut walk = Walk {
        references: References::of(&reply.tree),
        texts: BTreeMap::new(),
        path: String::new(),
        visits: 0,
    };
    let mut in_body = reply.body().children();
    walk.visit(in_body.next()?, 0)?;
    // Encoded values are visited where they are referred to.
    if !has_references(&reply.tree) {
        for further in in_body {
            walk.visit_child(further, 0)?;
        }
    }
    walk.path = "Header".to_owned();
    for block in reply.header_blocks() {
        let namespace = block.namespace().uri;
        if !is_addressing(namespace) && !is_security(namespace) && !is_tracing_element(block) {
            walk.visit_child(block, 0)?;
        }
    }
    Some(walk.texts)
}

struct Walk<'a> {
    references: References<'a>,
    texts: BTreeMap<String, Vec<&'a str>>,
    /// Of the element that is being visited.
    path: String,
    visits: usize,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, element: Element<'a>, depth: usize) -> Option<()> {
        self.visits += 1;
        if self.visits > MOST_VISITS || depth > MOST_DEPTH {
            return None;
        }
        for attribute in element.attributes() {
            // A type's prefix may differ from one reply to the next.
            let is_type = attribute.name == "type" && !attribute.namespace.uri.is_empty();
            if !is_type && !is_encoding(attribute.namespace.uri) {
                self.add_attribute(attribute.name, attribute.value);
            }
        }
        if element.is_leaf() || !is_blank(element.text()) {
            self.add(element.text());
        }
        for child in element.children() {
            self.visit_child(child, depth)?;
            if !is_blank(child.tail()) {
                self.add(child.tail());
            }
        }
        Some(())
    }

    fn visit_child(&mut self, child: Element<'a>, depth: usize) -> Option<()> {
        let parent_length = self.push_step("", child.name());
        let target = self.references.follow(child);
        self.visit(target, depth + 1)?;
        if target.id != child.id {
            // The id only serves the reference, and may be made up for each reply.
            self.texts.remove(&format!("{}/@id", self.path));
        }
        self.path.truncate(parent_length);
        Some(())
    }

    fn add_attribute(&mut self, name: &str, value: &'a str) {
        let owner_length = self.push_step("@", name);
        self.add(value);
        self.path.truncate(owner_length);
    }

    /// Returns the length that the path had.
    fn push_step(&mut self, prefix: &str, name: &str) -> usize {
        let length = self.path.len();
        if length > 0 {
            self.path.push('/');
        }
        self.path.push_str(prefix);
        self.path.push_str(name);
        length
    }

    fn add(&mut self, text: &'a str) {
        match self.texts.get_mut(&self.path) {
            Some(texts) => texts.push(text.trim()),
            None => {
                self.texts.insert(self.path.clone(), vec![text.trim()]);
            }
        }
    }
}
