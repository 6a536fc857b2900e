//! A message's elements in one flat list, in document order, with their places in the text.

mod parse;

use std::fmt;
use std::ops::Range;

use crate::{Edit, Source, escape};

/// Why a message could not be read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Malformed {
    pub cause: String,
    /// Counted from 1; 0 where the fault has no place.
    pub line: usize,
}

impl Malformed {
    pub(crate) fn new(cause: impl Into<String>, line: usize) -> Self {
        Self {
            cause: cause.into(),
            line,
        }
    }

    pub(crate) fn after(cause: impl Into<String>, text_before: &str) -> Self {
        Self::new(cause, text_before.matches('\n').count() + 1)
    }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.line > 0 {
            write!(f, "line {}: ", self.line)?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Malformed {}

/// A range of the source's text or, past its end, of the tree's unescaped text.
#[derive(Debug, Clone, Copy, Default)]
struct Span {
    start: u32,
    end: u32,
}

impl Span {
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug, Clone, Default)]
struct Node {
    namespace: u32,
    name: Span,
    /// The index after its last descendant.
    end: u32,
    attributes: Span,
    /// The innermost declaration in force.
    scope: u32,
    outer: Span,
    /// Empty and at `outer.end` for `<a/>`.
    inner: Span,
    /// The text before its first child.
    text: Span,
    /// The text after its end tag.
    tail: Span,
}

#[derive(Debug, Clone)]
struct AttributeNode {
    namespace: u32,
    name: Span,
    value: Span,
}

#[derive(Debug, Clone)]
struct Declaration {
    prefix: Span,
    namespace: u32,
    /// The next declaration outwards; the outermost, `xml`, names itself.
    outer: u32,
}

#[derive(Debug, Clone, Default)]
struct Parts {
    unescaped: String,
    nodes: Vec<Node>,
    attributes: Vec<AttributeNode>,
    declarations: Vec<Declaration>,
    /// Each distinct namespace once; the first is "no namespace".
    namespaces: Vec<Span>,
    has_instruction: bool,
}

impl Parts {
    fn slice<'a>(&'a self, source: &'a str, span: Span) -> &'a str {
        let Range { start, end } = span.range();
        let found = match start.checked_sub(source.len()) {
            Some(start) => self.unescaped.get(start..end - source.len()),
            None => source.get(start..end),
        };
        found.unwrap_or_default()
    }

    fn resolve(&self, source: &str, mut scope: u32, prefix: &str) -> Option<u32> {
        loop {
            let declaration = self.declarations.get(scope as usize)?;
            // Some processors take long to compare two empty strings, whose pointers lead nowhere.
            let is_as_long = declaration.prefix.range().len() == prefix.len();
            if is_as_long && (prefix.is_empty() || self.slice(source, declaration.prefix) == prefix)
            {
                return Some(declaration.namespace);
            }
            if scope == 0 {
                return prefix.is_empty().then_some(0);
            }
            scope = declaration.outer;
        }
    }
}

#[derive(Debug, Clone)]
pub struct Tree {
    pub source: Source,
    parts: Parts,
}

impl Tree {
    pub fn parse(source: Source) -> Result<Self, Malformed> {
        let parts = parse::parse(source.text())?;
        Ok(Self { source, parts })
    }

    pub fn root(&self) -> Element<'_> {
        self.element(0)
    }

    pub fn element(&self, index: u32) -> Element<'_> {
        Element { tree: self, index }
    }

    /// Whether a processing instruction lies inside the root.
    pub fn has_instruction(&self) -> bool {
        self.parts.has_instruction
    }

    /// Every namespace that is declared anywhere.
    pub fn namespaces(&self) -> impl Iterator<Item = &str> {
        self.parts.namespaces.iter().map(|span| self.slice(*span))
    }

    fn slice(&self, span: Span) -> &str {
        self.parts.slice(self.source.text(), span)
    }

    fn namespace(&self, id: u32) -> Namespace<'_> {
        Namespace {
            id,
            uri: self.slice(self.parts.namespaces[id as usize]),
        }
    }
}

/// Within one tree, two namespaces are equal exactly when their ids are.
#[derive(Debug, Clone, Copy)]
pub struct Namespace<'a> {
    pub id: u32,
    pub uri: &'a str,
}

#[derive(Debug, Clone, Copy)]
pub struct Attribute<'a> {
    /// Unique in its tree.
    pub index: u32,
    pub namespace: Namespace<'a>,
    pub name: &'a str,
    pub value: &'a str,
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub tree: &'a Tree,
    /// Its position in document order.
    pub index: u32,
}

impl<'a> Element<'a> {
    fn node(self) -> &'a Node {
        &self.tree.parts.nodes[self.index as usize]
    }

    pub fn name(self) -> &'a str {
        self.tree.slice(self.node().name)
    }

    pub fn namespace(self) -> Namespace<'a> {
        self.tree.namespace(self.node().namespace)
    }

    pub fn is(self, in_namespace: fn(&str) -> bool, name: &str) -> bool {
        self.name() == name && in_namespace(self.namespace().uri)
    }

    pub fn text(self) -> &'a str {
        self.tree.slice(self.node().text)
    }

    pub fn tail(self) -> &'a str {
        self.tree.slice(self.node().tail)
    }

    /// The indexes of itself and its descendants.
    pub fn subtree(self) -> Range<u32> {
        self.index..self.node().end
    }

    pub fn is_leaf(self) -> bool {
        self.subtree().len() == 1
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        let inside = move |index: u32| (index < self.node().end).then(|| self.tree.element(index));
        std::iter::successors(inside(self.index + 1), move |child| {
            inside(child.node().end)
        })
    }

    pub fn child(self, name: &str) -> Option<Element<'a>> {
        self.children().find(|child| child.name() == name)
    }

    pub fn self_and_descendants(self) -> impl Iterator<Item = Element<'a>> {
        self.subtree().map(move |index| self.tree.element(index))
    }

    /// In the order of namespace, then name; without namespace declarations.
    pub fn attributes(self) -> impl Iterator<Item = Attribute<'a>> {
        let (tree, span) = (self.tree, self.node().attributes);
        (span.start..span.end).map(move |index| {
            let AttributeNode {
                namespace,
                name,
                value,
            } = tree.parts.attributes[index as usize];
            Attribute {
                index,
                namespace: tree.namespace(namespace),
                name: tree.slice(name),
                value: tree.slice(value),
            }
        })
    }

    /// The first attribute with this local name.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.attributes()
            .find(|attribute| attribute.name == name)
            .map(|attribute| attribute.value)
    }

    /// What `prefix` is bound to here. The empty prefix is always bound.
    pub fn resolve(self, prefix: &str) -> Option<Namespace<'a>> {
        self.tree
            .parts
            .resolve(self.tree.source.text(), self.node().scope, prefix)
            .map(|id| self.tree.namespace(id))
    }

    pub fn outer_range(self) -> Range<usize> {
        self.node().outer.range()
    }

    pub fn inner_range(self) -> Range<usize> {
        self.node().inner.range()
    }

    /// Its start and end tags as written; `<a/>` gives `<a>` and `</a>`.
    pub fn tags(self) -> (String, String) {
        let Node { outer, inner, .. } = *self.node();
        let start = self.tree.slice(Span {
            start: outer.start,
            end: inner.start,
        });
        match start.strip_suffix("/>") {
            Some(open) => (
                format!("{open}>"),
                format!(
                    "</{}>",
                    open[1..]
                        .split_ascii_whitespace()
                        .next()
                        .unwrap_or_default()
                ),
            ),
            None => (
                start.to_owned(),
                self.tree
                    .slice(Span {
                        start: inner.end,
                        end: outer.end,
                    })
                    .to_owned(),
            ),
        }
    }

    pub fn set_attribute(self, attribute: Attribute<'_>, value: &str) -> Option<Edit> {
        let after_name = self
            .tree
            .parts
            .attributes
            .get(attribute.index as usize)?
            .name
            .end as usize;
        let rest = self.tree.source.text().get(after_name..)?;
        let (open, quote) = rest.match_indices(['"', '\'']).next()?;
        let start = after_name + open + 1;
        Some(Edit {
            range: start..start + rest[open + 1..].find(quote)?,
            text: escape(value).into_owned(),
        })
    }

    /// The edit that makes `text` its whole content.
    pub fn set_text(self, text: &str) -> Edit {
        let (open, close) = self.tags();
        Edit {
            range: self.outer_range(),
            text: format!("{open}{}{close}", escape(text)),
        }
    }
}

pub fn is_blank(text: &str) -> bool {
    text.bytes()
        .all(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))
}

pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric()
        || matches!(c, '_' | '-' | '.')
        || (!c.is_ascii() && !c.is_whitespace())
}
