//! Edits as data: what is added to which file, marked so that it can be taken out again.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use bytes::Bytes;
use presoak_config::Problem;
use presoak_soap::{Edit, escape};

use crate::xml::{Element, Xml, end_tag, start_tag, value_range, written_name};

/// The mark is a namespace declaration, which no schema and no engine minds.
pub const MARK_PREFIX: &str = "by-presoak";
pub const ADDED: &str = "urn:presoak:added";
/// On an element whose tags were added around something that was there.
pub const ADDED_AROUND: &str = "urn:presoak:added:around";

pub fn mark(kind: &str) -> String {
    format!(" xmlns:{MARK_PREFIX}=\"{kind}\"")
}

/// What is to change in a project.
#[derive(Default)]
pub struct Draft {
    pub edits: BTreeMap<PathBuf, Vec<Edit>>,
    pub new_files: BTreeMap<PathBuf, Bytes>,
    pub warnings: Vec<Problem>,
}

impl Draft {
    pub fn insert(&mut self, xml: &Xml, at: usize, text: String) {
        self.edits
            .entry(xml.path().to_owned())
            .or_default()
            .push(Edit {
                range: at..at,
                text,
            });
    }

    /// Puts a marked element after `neighbour`, on a line of its own if that has one.
    pub fn add_after(&mut self, xml: &Xml, neighbour: Element<'_>, element: &str) {
        let lead = lead_of(neighbour);
        let at = if lead.is_empty() {
            neighbour.range().end
        } else {
            line_end(neighbour)
        };
        self.insert(xml, at, format!("{lead}{element}"));
    }

    pub fn add_before(&mut self, xml: &Xml, neighbour: Element<'_>, element: &str) {
        let lead = lead_of(neighbour);
        self.insert(
            xml,
            neighbour.range().start - lead.len(),
            format!("{lead}{element}"),
        );
    }

    pub fn add_copy(&mut self, copy: Copy<'_>) {
        let (xml, original) = (copy.xml, copy.original);
        self.add_after(xml, original, &copy.into_text());
    }

    pub fn merge(&mut self, other: Self) {
        for (path, edits) in other.edits {
            self.edits.entry(path).or_default().extend(edits);
        }
        self.new_files.extend(other.new_files);
        self.warnings.extend(other.warnings);
    }
}

/// The line break and indentation before an element that starts its line; otherwise nothing.
pub fn lead_of<'a>(element: Element<'a>) -> &'a str {
    let before = &element.document().input_text()[..element.range().start];
    let line = before.trim_end_matches([' ', '\t']);
    let earlier = line
        .strip_suffix("\r\n")
        .or_else(|| line.strip_suffix(['\r', '\n']));
    earlier.map_or("", |earlier| &before[earlier.len()..])
}

/// The element with its lead, which is what adding it has added.
pub fn whole_range(element: Element<'_>) -> Range<usize> {
    element.range().start - lead_of(element).len()..element.range().end
}

/// Where its line ends, if only blanks and comments follow it there; otherwise where it ends.
fn line_end(element: Element<'_>) -> usize {
    let text = element.document().input_text();
    let mut rest = &text[element.range().end..];
    loop {
        rest = rest.trim_start_matches([' ', '\t']);
        match rest
            .strip_prefix("<!--")
            .and_then(|comment| comment.split_once("-->"))
        {
            Some((_, after)) => rest = after,
            None if rest.starts_with(['\r', '\n']) => return text.len() - rest.len(),
            None => return element.range().end,
        }
    }
}

/// A marked copy of an element, with changes to it or to what is in it.
pub struct Copy<'a> {
    xml: &'a Xml,
    original: Element<'a>,
    edits: Vec<Edit>,
}

impl<'a> Copy<'a> {
    pub fn of(xml: &'a Xml, original: Element<'a>) -> Self {
        Self {
            xml,
            original,
            edits: Vec::new(),
        }
    }

    pub fn replace(mut self, range: Range<usize>, text: &str) -> Self {
        self.edits.push(Edit {
            range,
            text: escape(text).into_owned(),
        });
        self
    }

    /// Sets an attribute of the copy itself.
    pub fn with(self, attribute: &str, value: &str) -> Self {
        let original = self.original;
        self.set(original, attribute, value)
    }

    pub fn set(mut self, element: Element<'_>, attribute: &str, value: &str) -> Self {
        if let Some(range) = value_range(element, attribute) {
            return self.replace(range, value);
        }
        self.add_to_tag(element, format!(" {attribute}=\"{}\"", escape(value)));
        self
    }

    pub fn set_text(mut self, element: Element<'_>, text: &str) -> Self {
        let (start, end) = (start_tag(element), end_tag(element));
        if !end.is_empty() {
            return self.replace(start.end..end.start, text);
        }
        let text = format!(">{}</{}>", escape(text), written_name(element));
        self.edits.push(Edit {
            range: start.end - 2..start.end,
            text,
        });
        self
    }

    pub fn without(mut self, element: Element<'_>) -> Self {
        self.edits.push(Edit {
            range: whole_range(element),
            text: String::new(),
        });
        self
    }

    pub fn into_text(self) -> String {
        let (
            text,
            Range {
                start: mut copied,
                end,
            },
        ) = (self.xml.file().text(), self.original.range());
        let mut copy = String::new();
        for edit in self.marked_edits() {
            copy.extend([
                text.get(copied..edit.range.start).unwrap_or_default(),
                &edit.text,
            ]);
            copied = edit.range.end;
        }
        copy + text.get(copied..end).unwrap_or_default()
    }

    /// For a copy of the root: the whole file, in its own encoding.
    pub fn into_file(self) -> Bytes {
        let source = &self.xml.file().source;
        source.edited(self.marked_edits()).unwrap_or_default()
    }

    /// In order. An edit within a part that is left out goes with it.
    fn marked_edits(mut self) -> Vec<Edit> {
        self.add_to_tag(self.original, mark(ADDED));
        self.edits
            .sort_by_key(|edit| (edit.range.start, edit.range.end));
        self.edits
            .dedup_by(|later, earlier| later.range.start < earlier.range.end);
        self.edits
    }

    fn add_to_tag(&mut self, element: Element<'_>, text: String) {
        let tag = start_tag(element);
        let at = tag.start
            + self.xml.file().text()[tag]
                .trim_end_matches(['>', '/'])
                .trim_end()
                .len();
        self.edits.push(Edit {
            range: at..at,
            text,
        });
    }
}
