//! A parsed XML file, and ways to look at its elements. Elements are matched by their local names.

use std::ops::Range;
use std::path::Path;

use presoak_config::Problem;
use presoak_soap::{QName, XmlFile, attribute, children};
use roxmltree::{Document, Node, NodeId};

use crate::input::paths::folder_of;

self_cell::self_cell!(
    /// A file together with its tree, which borrows from it.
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
        folder_of(self.path())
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

pub fn local_name<'a>(element: Element<'a>) -> &'a str {
    element.tag_name().name()
}

/// Empty for an element in no namespace.
pub fn namespace<'a>(element: Element<'a>) -> &'a str {
    element.tag_name().namespace().unwrap_or_default()
}

pub fn child_elements<'a>(parent: Element<'a>) -> impl DoubleEndedIterator<Item = Element<'a>> {
    parent.children().filter(Element::is_element)
}

pub fn child<'a>(parent: Element<'a>, kind: &'static str) -> Option<Element<'a>> {
    children(parent, kind).next()
}

/// The last child that is of any of these kinds.
pub fn last_child<'a>(parent: Element<'a>, kinds: &[&str]) -> Option<Element<'a>> {
    parent
        .children()
        .rfind(|child| kinds.contains(&local_name(*child)))
}

/// The child of this kind whose `name` attribute is `name`.
pub fn child_named<'a>(parent: Element<'a>, kind: &'static str, name: &str) -> Option<Element<'a>> {
    children(parent, kind).find(|child| is_named(*child, name))
}

/// Whether its `name` attribute is `name`.
pub fn is_named(element: Element<'_>, name: &str) -> bool {
    attribute(element, "name") == Some(name)
}

/// The elements of this kind at any depth, `ancestor` included.
pub fn descendants<'a>(
    ancestor: Element<'a>,
    kind: &'static str,
) -> impl Iterator<Item = Element<'a>> {
    ancestor
        .descendants()
        .filter(move |element| local_name(*element) == kind)
}

/// An attribute whose value is a prefixed name. `None` also if the prefix is not declared.
pub fn qname_attribute(element: Element<'_>, name: &str) -> Option<QName> {
    QName::resolve(element, attribute(element, name)?)
}

/// A prefixed name with another local part.
pub fn with_local_part(prefixed_name: &str, local_part: &str) -> String {
    match prefixed_name.split_once(':') {
        Some((prefix, _)) => format!("{prefix}:{local_part}"),
        None => local_part.to_owned(),
    }
}

/// Its first text that is not blank, trimmed.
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
    let written = &element.document().input_text()[start..end];
    // An attribute's value may have a `>` in it.
    let mut open_quote = None;
    for (offset, byte) in written.bytes().enumerate() {
        match (open_quote, byte) {
            (None, b'>') => return start..start + offset + 1,
            (None, b'"' | b'\'') => open_quote = Some(byte),
            (Some(quote), _) if quote == byte => open_quote = None,
            _ => {}
        }
    }
    start..end
}

/// Empty for `<a/>`.
pub fn end_tag(element: Element<'_>) -> Range<usize> {
    let content_start = start_tag(element).end;
    let end = element.range().end;
    match element.document().input_text()[content_start..end].rfind('<') {
        Some(offset) => content_start + offset..end,
        None => end..end,
    }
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
        .strip_suffix(local_name(element))
        .unwrap_or_default()
}

/// Where the value of an attribute without a namespace is written, less the white space around it.
pub fn value_range(element: Element<'_>, name: &str) -> Option<Range<usize>> {
    let attribute = element
        .attributes()
        .find(|attribute| attribute.namespace().is_none() && attribute.name() == name)?;
    let range = attribute.range_value();
    let written = element.document().input_text().get(range.clone())?;
    let start = range.start + written.len() - written.trim_start().len();
    Some(start..start + written.trim().len())
}
