//! Reads XML into a tree, within fixed limits.

use std::collections::HashMap;

use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{AttributeNode, Declaration, Malformed, Node, Parts, Span, is_blank, is_name_char};
use crate::namespaces::XML;

const MAX_DEPTH: usize = 256;
/// Per element, namespace declarations included.
const MAX_ATTRIBUTES: usize = 256;
const MAX_DECLARATIONS_IN_FORCE: usize = 512;
/// Elements and attributes together. With about 60 bytes for each, this bounds a tree's memory.
const MAX_NODES: usize = 2_000_000;
/// Up to this many namespaces, a scan finds one faster than a hash map.
const FEW_NAMESPACES: usize = 16;

pub(super) fn parse(source: &str) -> Result<Parts, Malformed> {
    let at = |cause: String, offset: usize| {
        Malformed::after(cause, &source[..source.floor_char_boundary(offset)])
    };
    let is_control = |byte: u8| byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r');
    // Without an early exit, this scan is vectorised.
    if source
        .bytes()
        .fold(false, |found, byte| found | is_control(byte))
    {
        return Err(at(
            "a control character is not allowed in XML".into(),
            source.bytes().position(is_control).unwrap_or(0),
        ));
    }
    if source.starts_with('\u{FEFF}') {
        return Err(at("there are two byte order marks".into(), 0));
    }
    let mut reader = Reader::from_str(source);
    let mut builder = Builder::new(source);
    loop {
        let start = reader.buffer_position() as u32;
        let event = reader
            .read_event()
            .map_err(|error| at(error.to_string(), reader.error_position() as usize))?;
        let place = Span {
            start,
            end: reader.buffer_position() as u32,
        };
        if matches!(event, Event::Eof) {
            return builder.finish().map_err(|cause| at(cause, source.len()));
        }
        builder
            .take(event, place)
            .map_err(|cause| at(cause, start as usize))?;
    }
}

struct Builder<'a> {
    source: &'a str,
    parts: Parts,
    /// Each open element, with the number of declarations in force in it.
    open: Vec<(u32, usize)>,
    /// The text since the last tag.
    text: Span,
    /// The element whose end tag was the last tag, if it was one.
    just_closed: Option<u32>,
    many_namespaces: HashMap<String, u32>,
}

impl<'a> Builder<'a> {
    fn new(source: &'a str) -> Self {
        let parts = Parts {
            nodes: Vec::with_capacity(16),
            namespaces: vec![Span::default()],
            ..Parts::default()
        };
        let mut builder = Self {
            source,
            parts,
            open: Vec::with_capacity(8),
            text: Span::default(),
            just_closed: None,
            many_namespaces: HashMap::new(),
        };
        let (prefix, namespace) = (builder.span("xml"), builder.namespace_id(XML));
        builder.parts.declarations.push(Declaration {
            prefix,
            namespace,
            outer: 0,
        });
        builder
    }

    fn take(&mut self, event: Event<'_>, place: Span) -> Result<(), String> {
        match event {
            Event::Start(tag) => self.start(&tag, place)?,
            Event::Empty(tag) => {
                self.start(&tag, place)?;
                self.end(Span {
                    start: place.end,
                    end: place.end,
                });
            }
            Event::End(_) => self.end(place),
            Event::Text(text) => self.add_text(&text.xml10_content())?,
            Event::CData(text) => self.add_text(&text.xml10_content())?,
            Event::GeneralRef(reference) => self.add_reference(&reference)?,
            Event::DocType(_) => return Err("a DOCTYPE is not allowed in a SOAP message".into()),
            Event::PI(_) | Event::Decl(_) => self.parts.has_instruction |= !self.open.is_empty(),
            Event::Comment(_) | Event::Eof => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<Parts, String> {
        match self.open.last() {
            Some((index, _)) => Err(format!(
                "the message ends inside <{}>",
                self.slice(self.parts.nodes[*index as usize].name)
            )),
            None if self.parts.nodes.is_empty() => Err("the message has no XML element".into()),
            None => Ok(self.parts),
        }
    }

    fn start(&mut self, tag: &BytesStart<'_>, place: Span) -> Result<(), String> {
        if self.open.is_empty() && !self.parts.nodes.is_empty() {
            return Err("there is a second root element".into());
        }
        if self.open.len() >= MAX_DEPTH {
            return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
        }
        if self.parts.nodes.len() + self.parts.attributes.len() + self.parts.declarations.len()
            >= MAX_NODES
        {
            return Err(format!(
                "there are more than {MAX_NODES} elements and attributes"
            ));
        }
        self.place_text();
        self.just_closed = None;
        let (outer_scope, in_force) = self.open.last().map_or((0, 0), |(index, count)| {
            (self.parts.nodes[*index as usize].scope, *count)
        });
        let (first_attribute, first_declaration) =
            (self.parts.attributes.len(), self.parts.declarations.len());
        let scope = self.read_attributes(tag, outer_scope)?;
        let in_force = in_force + self.parts.declarations.len() - first_declaration;
        if in_force > MAX_DECLARATIONS_IN_FORCE {
            return Err(format!(
                "more than {MAX_DECLARATIONS_IN_FORCE} namespace declarations are in force"
            ));
        }
        self.qualify_attributes(first_attribute, scope)?;
        let written = self.span(tag.name().0);
        let (namespace, name) = self.qualify(written, scope)?;
        self.open.push((self.parts.nodes.len() as u32, in_force));
        let attributes = Span {
            start: first_attribute as u32,
            end: self.parts.attributes.len() as u32,
        };
        let inner = Span {
            start: place.end,
            end: place.end,
        };
        self.parts.nodes.push(Node {
            namespace,
            name,
            attributes,
            scope,
            outer: place,
            inner,
            ..Node::default()
        });
        Ok(())
    }

    fn end(&mut self, place: Span) {
        self.place_text();
        let end = self.parts.nodes.len() as u32;
        self.just_closed = self.open.pop().map(|(index, _)| index);
        if let Some(node) = self
            .just_closed
            .map(|index| &mut self.parts.nodes[index as usize])
        {
            (node.end, node.inner.end, node.outer.end) = (end, place.start, place.end);
        }
    }

    /// Returns the scope that the tag's declarations make.
    fn read_attributes(&mut self, tag: &BytesStart<'_>, mut scope: u32) -> Result<u32, String> {
        for (count, attribute) in tag.attributes().enumerate() {
            if count >= MAX_ATTRIBUTES {
                return Err(format!(
                    "an element has more than {MAX_ATTRIBUTES} attributes"
                ));
            }
            let attribute =
                attribute.map_err(|error| format!("an attribute is malformed: {error}"))?;
            if attribute.value.contains('<') {
                return Err("an attribute's value has a bare `<`".into());
            }
            let value = attribute
                .normalized_value(XmlVersion::Explicit1_0)
                .map_err(|_| "an attribute's value has a bad `&`")?;
            match attribute
                .key
                .0
                .strip_prefix("xmlns")
                .and_then(|rest| rest.strip_prefix(':').or(rest.is_empty().then_some("")))
            {
                Some(prefix) => {
                    let declaration = Declaration {
                        prefix: self.span(prefix),
                        namespace: self.namespace_id(&value),
                        outer: scope,
                    };
                    scope = self.parts.declarations.len() as u32;
                    self.parts.declarations.push(declaration);
                }
                None => {
                    let attribute = AttributeNode {
                        namespace: 0,
                        name: self.span(attribute.key.0),
                        value: self.span(&value),
                    };
                    self.parts.attributes.push(attribute);
                }
            }
        }
        Ok(scope)
    }

    fn qualify_attributes(&mut self, first: usize, scope: u32) -> Result<(), String> {
        let mut all = std::mem::take(&mut self.parts.attributes);
        let attributes = &mut all[first..];
        for attribute in attributes.iter_mut() {
            let has_prefix = self.slice(attribute.name).contains(':');
            let (namespace, name) = self.qualify(attribute.name, scope)?;
            (attribute.namespace, attribute.name) = (if has_prefix { namespace } else { 0 }, name);
        }
        let order = |a: &AttributeNode, b: &AttributeNode| {
            let uri = |attribute: &AttributeNode| {
                self.slice(self.parts.namespaces[attribute.namespace as usize])
            };
            let by_namespace = if a.namespace == b.namespace {
                std::cmp::Ordering::Equal
            } else {
                uri(a).cmp(uri(b))
            };
            by_namespace.then_with(|| self.slice(a.name).cmp(self.slice(b.name)))
        };
        attributes.sort_unstable_by(order);
        if attributes
            .windows(2)
            .any(|pair| order(&pair[0], &pair[1]).is_eq())
        {
            return Err("an element has the same attribute twice".into());
        }
        self.parts.attributes = all;
        Ok(())
    }

    /// Splits a name as written into its namespace and its local part.
    fn qualify(&self, written: Span, scope: u32) -> Result<(u32, Span), String> {
        let text = self.slice(written);
        let (prefix, local) = text
            .split_once(':')
            .filter(|(prefix, _)| !prefix.is_empty())
            .unwrap_or(("", text));
        if local.is_empty()
            || local.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '.')
            || !local.chars().all(is_name_char)
        {
            return Err("an element or attribute has a name that XML does not allow".into());
        }
        let namespace = self
            .parts
            .resolve(self.source, scope, prefix)
            .filter(|id| *id != 0 || prefix.is_empty());
        let namespace =
            namespace.ok_or_else(|| format!("the prefix {prefix:.64} is not declared"))?;
        Ok((
            namespace,
            Span {
                start: written.end - local.len() as u32,
                end: written.end,
            },
        ))
    }

    fn namespace_id(&mut self, uri: &str) -> u32 {
        let few = self
            .parts
            .namespaces
            .iter()
            .take(FEW_NAMESPACES)
            .position(|span| self.slice(*span) == uri);
        if let Some(id) = few
            .map(|id| id as u32)
            .or_else(|| self.many_namespaces.get(uri).copied())
        {
            return id;
        }
        let (id, span) = (self.parts.namespaces.len(), self.span(uri));
        self.parts.namespaces.push(span);
        if id >= FEW_NAMESPACES {
            self.many_namespaces.insert(uri.to_owned(), id as u32);
        }
        id as u32
    }

    fn add_reference(&mut self, reference: &BytesRef<'_>) -> Result<(), String> {
        match (
            reference.resolve_char_ref(),
            quick_xml::escape::resolve_xml_entity(reference),
        ) {
            (Ok(Some(c)), _) => self.add_text(c.encode_utf8(&mut [0; 4])),
            (_, Some(text)) => self.add_text(text),
            _ => Err(
                "an `&` starts neither a character reference nor one of XML's five entities".into(),
            ),
        }
    }

    fn add_text(&mut self, text: &str) -> Result<(), String> {
        if self.open.is_empty() {
            return if is_blank(text) {
                Ok(())
            } else {
                Err("there is text outside the root element".into())
            };
        }
        if self.text.range().is_empty() {
            self.text = self.span(text);
            return Ok(());
        }
        if let Some(so_far) = self.source.get(self.text.range()) {
            self.text = self.append(so_far);
        }
        self.text.end = self.append(text).end;
        Ok(())
    }

    fn place_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        match (self.just_closed, self.open.last()) {
            (Some(index), _) => self.parts.nodes[index as usize].tail = text,
            (None, Some((index, _))) => self.parts.nodes[*index as usize].text = text,
            (None, None) => {}
        }
    }

    /// Most text is a slice of the source, and need not be copied.
    fn span(&mut self, text: &str) -> Span {
        let start = text
            .as_ptr()
            .addr()
            .wrapping_sub(self.source.as_ptr().addr());
        if start < self.source.len() {
            Span {
                start: start as u32,
                end: (start + text.len()) as u32,
            }
        } else {
            self.append(text)
        }
    }

    fn append(&mut self, text: &str) -> Span {
        let start = self.source.len() + self.parts.unescaped.len();
        self.parts.unescaped.push_str(text);
        Span {
            start: start as u32,
            end: (start + text.len()) as u32,
        }
    }

    fn slice(&self, span: Span) -> &str {
        self.parts.slice(self.source, span)
    }
}
