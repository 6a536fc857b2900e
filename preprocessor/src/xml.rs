//! A parsed file that can be kept.

use std::ops::Range;
use std::path::Path;

use presoak_config::Problem;
use presoak_soap::{XmlFile, attribute, children};
use roxmltree::{Document, Node, NodeId};

self_cell::self_cell!(
    pub struct Xml {
        owner: XmlFile,
        #[covariant]
        dependent: Document,
    }
);

pub type Element<'a> = Node<'a, 'a>;

impl Xml {
    pub fn parse(file: XmlFile) -> Result<Self, Problem> {
        Self::try_new(file, XmlFile::parse)
    }

    pub fn file(&self) -> &XmlFile {
        self.borrow_owner()
    }

    pub fn path(&self) -> &Path {
        &self.file().path
    }

    pub fn folder(&self) -> &Path {
        self.path().parent().unwrap_or(Path::new(""))
    }

    pub fn root(&self) -> Element<'_> {
        self.borrow_dependent().root_element()
    }

    pub fn element(&self, id: NodeId) -> Element<'_> {
        self.borrow_dependent()
            .get_node(id)
            .unwrap_or_else(|| self.root())
    }

    pub fn line(&self, element: Element<'_>) -> usize {
        self.file().line(element.range().start)
    }

    pub fn problem(
        &self,
        element: Element<'_>,
        cause: impl Into<String>,
        fix: impl Into<String>,
    ) -> Problem {
        self.file().problem(element.range().start, cause, fix)
    }
}

pub fn name<'a>(element: Element<'a>) -> &'a str {
    element.tag_name().name()
}

pub fn child<'a>(parent: Element<'a>, kind: &'static str) -> Option<Element<'a>> {
    children(parent, kind).next()
}

/// The child of this kind whose `name` attribute is `wanted`.
pub fn named<'a>(parent: Element<'a>, kind: &'static str, wanted: &str) -> Option<Element<'a>> {
    children(parent, kind).find(|found| attribute(*found, "name") == Some(wanted))
}

pub fn below<'a>(ancestor: Element<'a>, kind: &'static str) -> impl Iterator<Item = Element<'a>> {
    ancestor
        .descendants()
        .filter(move |found| name(*found) == kind)
}

pub fn text<'a>(element: Element<'a>) -> &'a str {
    element
        .children()
        .filter(Node::is_text)
        .filter_map(|text| text.text())
        .map(str::trim)
        .find(|text| !text.is_empty())
        .unwrap_or("")
}

pub fn start_tag(element: Element<'_>) -> Range<usize> {
    let Range { start, end } = element.range();
    let mut quote = None;
    let length = element.document().input_text()[start..end]
        .bytes()
        .position(|byte| {
            match (quote, byte) {
                (None, b'"' | b'\'') => quote = Some(byte),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        });
    start..length.map_or(end, |length| start + length + 1)
}

/// Empty for `<a/>`.
pub fn end_tag(element: Element<'_>) -> Range<usize> {
    let (inside, end) = (start_tag(element).end, element.range().end);
    element.document().input_text()[inside..end]
        .rfind('<')
        .map_or(end, |at| inside + at)..end
}

/// The element's name as it is written, with its prefix.
pub fn written_name<'a>(element: Element<'a>) -> &'a str {
    let tag = &element.document().input_text()[start_tag(element)];
    tag[1..]
        .split([' ', '\t', '\r', '\n', '/', '>'])
        .next()
        .unwrap_or_default()
}

/// Its prefix with the colon, or nothing.
pub fn prefix<'a>(element: Element<'a>) -> &'a str {
    written_name(element)
        .strip_suffix(name(element))
        .unwrap_or_default()
}

/// Where the value of an attribute without a namespace is written, less the white space around it.
pub fn value_range(element: Element<'_>, attribute: &str) -> Option<Range<usize>> {
    let found = element
        .attributes()
        .find(|found| found.namespace().is_none() && found.name() == attribute)?;
    let range = found.range_value();
    let written = element.document().input_text().get(range.clone())?;
    let start = range.start + written.len() - written.trim_start().len();
    Some(start..start + written.trim().len())
}
