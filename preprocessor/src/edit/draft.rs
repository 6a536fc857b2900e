//! The changes to one project, as data. Nothing is applied here.

use std::collections::BTreeMap;
use std::path::PathBuf;

use bytes::Bytes;
use presoak_config::Problem;
use presoak_soap::Edit;

use crate::edit::element_copy::ElementCopy;
use crate::edit::layout::{end_of_line, indentation, range_with_indentation};
use crate::input::xml::{Element, Xml};

#[derive(Default)]
pub struct Draft {
    pub edits: BTreeMap<PathBuf, Vec<Edit>>,
    pub new_files: BTreeMap<PathBuf, Bytes>,
    pub warnings: Vec<Problem>,
}

impl Draft {
    pub fn insert(&mut self, xml: &Xml, at: usize, text: String) {
        let edits = self.edits.entry(xml.path().to_owned()).or_default();
        edits.push(Edit {
            range: at..at,
            text,
        });
    }

    /// Puts a marked element after `neighbour`, on a line of its own if the neighbour has one.
    pub fn add_after(&mut self, xml: &Xml, neighbour: Element<'_>, element: &str) {
        let indentation = indentation(neighbour);
        let at = match end_of_line(neighbour) {
            Some(end_of_line) if !indentation.is_empty() => end_of_line,
            _ => neighbour.range().end,
        };
        self.insert(xml, at, format!("{indentation}{element}"));
    }

    /// Puts a marked element before `neighbour`, on a line of its own if the neighbour has one.
    pub fn add_before(&mut self, xml: &Xml, neighbour: Element<'_>, element: &str) {
        let at = range_with_indentation(neighbour).start;
        self.insert(xml, at, format!("{}{element}", indentation(neighbour)));
    }

    /// Puts a copy after its original.
    pub fn add_copy(&mut self, copy: ElementCopy<'_>) {
        let xml = copy.xml();
        let original = copy.original();
        self.add_after(xml, original, &copy.into_text());
    }

    pub fn add_file(&mut self, path: PathBuf, content: Bytes) {
        self.new_files.insert(path, content);
    }

    pub fn merge(&mut self, other: Self) {
        for (path, edits) in other.edits {
            self.edits.entry(path).or_default().extend(edits);
        }
        self.new_files.extend(other.new_files);
        self.warnings.extend(other.warnings);
    }
}
