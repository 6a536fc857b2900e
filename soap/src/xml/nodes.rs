//! How a tree is stored: in flat lists, whose items refer to the text by offsets.

use std::ops::Range;

use crate::xml::ids::{AttributeId, DeclarationId, ElementId, NamespaceId};

/// A range of the source's text. Offsets past its end continue into `Nodes::unescaped`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self {
            start: start as u32,
            end: end as u32,
        }
    }

    pub fn empty_at(offset: u32) -> Self {
        Self {
            start: offset,
            end: offset,
        }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug, Clone)]
pub struct ElementNode {
    pub namespace: NamespaceId,
    pub name: Span,
    /// The id after that of its last descendant.
    pub end: ElementId,
    pub attributes: Range<AttributeId>,
    /// The innermost declaration in force.
    pub scope: DeclarationId,
    /// With its tags.
    pub outer: Span,
    /// Between its tags. For `<a/>` it is empty, and at `outer.end`.
    pub inner: Span,
    /// The text before its first child.
    pub text: Span,
    /// The text after its end tag.
    pub tail: Span,
}

#[derive(Debug, Clone)]
pub struct AttributeNode {
    pub namespace: NamespaceId,
    pub name: Span,
    pub value: Span,
}

/// An `xmlns` attribute.
#[derive(Debug, Clone)]
pub struct Declaration {
    pub prefix: Span,
    pub namespace: NamespaceId,
    /// The declaration that was innermost before this one.
    pub outer: DeclarationId,
}

#[derive(Debug, Clone, Default)]
pub struct Nodes {
    /// Text that is not in the source as it stands, such as text with an `&amp;`.
    unescaped: String,
    pub elements: Vec<ElementNode>,
    pub attributes: Vec<AttributeNode>,
    pub declarations: Vec<Declaration>,
    /// Each distinct namespace once.
    pub namespaces: Vec<Span>,
    pub has_instruction: bool,
}

impl Nodes {
    pub fn new() -> Self {
        let no_namespace = Span::default();
        Self {
            elements: Vec::with_capacity(16),
            namespaces: vec![no_namespace],
            ..Self::default()
        }
    }

    pub fn count(&self) -> usize {
        self.elements.len() + self.attributes.len() + self.declarations.len()
    }

    pub fn element(&self, id: ElementId) -> &ElementNode {
        &self.elements[id.0 as usize]
    }

    pub fn element_mut(&mut self, id: ElementId) -> &mut ElementNode {
        &mut self.elements[id.0 as usize]
    }

    pub fn attribute(&self, id: AttributeId) -> &AttributeNode {
        &self.attributes[id.0 as usize]
    }

    pub fn namespace_uri<'a>(&'a self, source: &'a str, id: NamespaceId) -> &'a str {
        self.slice(source, self.namespaces[id.index()])
    }

    pub fn slice<'a>(&'a self, source: &'a str, span: Span) -> &'a str {
        let Range { start, end } = span.range();
        let text = if start < source.len() {
            source.get(start..end)
        } else {
            self.unescaped.get(start - source.len()..end - source.len())
        };
        text.unwrap_or_default()
    }

    /// The span of `text`. Most text is a slice of the source, and need not be copied.
    pub fn span_of(&mut self, source: &str, text: &str) -> Span {
        // For a text that lies before the source in memory, this wraps to a very large number.
        let start = text.as_ptr().addr().wrapping_sub(source.as_ptr().addr());
        if start < source.len() {
            Span::new(start, start + text.len())
        } else {
            self.append(source, text)
        }
    }

    /// Copies `text` to the end of the unescaped text.
    pub fn append(&mut self, source: &str, text: &str) -> Span {
        let start = source.len() + self.unescaped.len();
        self.unescaped.push_str(text);
        Span::new(start, start + text.len())
    }

    /// What `prefix` is bound to, by `scope` or by a declaration outside it.
    pub fn resolve(
        &self,
        source: &str,
        mut scope: DeclarationId,
        prefix: &str,
    ) -> Option<NamespaceId> {
        loop {
            let declaration = self.declarations.get(scope.0 as usize)?;
            if self.declares(source, declaration, prefix) {
                return Some(declaration.namespace);
            }
            if scope == DeclarationId::OUTERMOST {
                break;
            }
            scope = declaration.outer;
        }
        if prefix.is_empty() {
            Some(NamespaceId::NONE)
        } else {
            None
        }
    }

    fn declares(&self, source: &str, declaration: &Declaration, prefix: &str) -> bool {
        if declaration.prefix.range().len() != prefix.len() {
            return false;
        }
        // Empty strings are not compared. Their pointers may be dangling,
        // which is slow on some CPUs.
        prefix.is_empty() || self.slice(source, declaration.prefix) == prefix
    }
}
