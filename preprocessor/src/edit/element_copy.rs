//! A marked copy of an element, which differs from the original only where it is told to.

use std::ops::Range;

use bytes::Bytes;
use presoak_soap::{Edit, attribute, escape};

use crate::edit::layout::{indentation, range_with_indentation};
use crate::input::marks::Mark;
use crate::input::xml::{
    Element, Xml, end_tag, start_tag, value_range, with_local_part, written_name,
};

/// Its methods take the original, or an element in it, and change that element's counterpart in the
/// copy.
pub struct ElementCopy<'a> {
    xml: &'a Xml,
    original: Element<'a>,
    edits: Vec<Edit>,
}

impl<'a> ElementCopy<'a> {
    pub fn of(xml: &'a Xml, original: Element<'a>) -> Self {
        Self {
            xml,
            original,
            edits: Vec::new(),
        }
    }

    pub fn of_root(xml: &'a Xml) -> Self {
        Self::of(xml, xml.root())
    }

    /// A copy whose `name` attribute is `name`.
    pub fn renamed(xml: &'a Xml, original: Element<'a>, name: &str) -> Self {
        let mut copy = Self::of(xml, original);
        copy.set_attribute(original, "name", name);
        copy
    }

    pub fn xml(&self) -> &'a Xml {
        self.xml
    }

    pub fn original(&self) -> Element<'a> {
        self.original
    }

    /// `text` is escaped here.
    pub fn replace(&mut self, range: Range<usize>, text: &str) {
        self.edits.push(Edit {
            range,
            text: escape(text).into_owned(),
        });
    }

    pub fn set_attribute(&mut self, element: Element<'_>, name: &str, value: &str) {
        match value_range(element, name) {
            Some(range) => self.replace(range, value),
            None => self.add_to_start_tag(element, format!(" {name}=\"{}\"", escape(value))),
        }
    }

    /// Gives the prefixed name in an attribute another local part.
    pub fn set_local_part(&mut self, element: Element<'_>, name: &str, local_part: &str) {
        let written = attribute(element, name).unwrap_or_default();
        self.set_attribute(element, name, &with_local_part(written, local_part));
    }

    pub fn set_text(&mut self, element: Element<'_>, text: &str) {
        let end_tag = end_tag(element);
        if end_tag.is_empty() {
            self.fill_empty_tag(element, &escape(text));
        } else {
            self.replace(start_tag(element).end..end_tag.start, text);
        }
    }

    /// Adds elements after the last child, each on a line of its own if that child has one.
    pub fn add_children(&mut self, parent: Element<'_>, children: &[String]) {
        if end_tag(parent).is_empty() {
            self.fill_empty_tag(parent, &children.concat());
            return;
        }
        let (at, indentation) = match parent.last_element_child() {
            Some(last) => (last.range().end, indentation(last)),
            None => (start_tag(parent).end, ""),
        };
        self.edits.push(Edit {
            range: at..at,
            text: format!("{indentation}{}", children.join(indentation)),
        });
    }

    /// `<a/>` becomes `<a>content</a>`.
    fn fill_empty_tag(&mut self, element: Element<'_>, content: &str) {
        let end = start_tag(element).end;
        self.edits.push(Edit {
            range: end - "/>".len()..end,
            text: format!(">{content}</{}>", written_name(element)),
        });
    }

    pub fn remove(&mut self, element: Element<'_>) {
        self.edits.push(Edit {
            range: range_with_indentation(element),
            text: String::new(),
        });
    }

    pub fn into_text(self) -> String {
        let text = self.xml.file().text();
        let range = self.original.range();
        let mut copy = String::new();
        let mut copied_up_to = range.start;
        for edit in self.into_edits() {
            copy += text.get(copied_up_to..edit.range.start).unwrap_or_default();
            copy += &edit.text;
            copied_up_to = edit.range.end;
        }
        copy += text.get(copied_up_to..range.end).unwrap_or_default();
        copy
    }

    /// For a copy of the root: the whole file, in its own encoding.
    pub fn into_file(self) -> Bytes {
        let source = &self.xml.file().source;
        source.edited(self.into_edits()).unwrap_or_default()
    }

    /// The edits in order, with the one that adds the mark. An edit inside a removed element is
    /// dropped.
    fn into_edits(mut self) -> Vec<Edit> {
        self.add_to_start_tag(self.original, Mark::Added.declaration());
        self.edits
            .sort_by_key(|edit| (edit.range.start, edit.range.end));
        self.edits
            .dedup_by(|later, earlier| later.range.start < earlier.range.end);
        self.edits
    }

    fn add_to_start_tag(&mut self, element: Element<'_>, text: String) {
        let tag = start_tag(element);
        let written = &self.xml.file().text()[tag.clone()];
        let name_and_attributes = written.trim_end_matches(['>', '/']).trim_end();
        let at = tag.start + name_and_attributes.len();
        self.edits.push(Edit {
            range: at..at,
            text,
        });
    }
}
