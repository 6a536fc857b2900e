//! Reads XML into a tree's nodes, within fixed limits.

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::xml::ids::ElementId;
use crate::xml::malformed::Malformed;
use crate::xml::nodes::{ElementNode, Nodes, Span};
use crate::xml::start_tag::{Scope, StartTagReader};
use crate::xml::text::is_blank;

const MAX_DEPTH: usize = 256;
/// Elements and attributes together. With about 60 bytes for each, this bounds a tree's memory.
const MAX_NODES: usize = 2_000_000;

pub fn parse(source: &str) -> Result<Nodes, Malformed> {
    if let Some(offset) = find_control_character(source) {
        let cause = "a control character is not allowed in XML";
        return Err(Malformed::at(cause, source, offset));
    }
    // Decoding has removed the first mark.
    if source.starts_with('\u{FEFF}') {
        return Err(Malformed::at("there are two byte order marks", source, 0));
    }
    let mut reader = Reader::from_str(source);
    let mut builder = Builder::new(source);
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().map_err(|error| {
            Malformed::at(error.to_string(), source, reader.error_position() as usize)
        })?;
        if matches!(event, Event::Eof) {
            break;
        }
        let place = Span::new(start, reader.buffer_position() as usize);
        builder
            .add_event(event, place)
            .map_err(|cause| Malformed::at(cause, source, start))?;
    }
    builder
        .finish()
        .map_err(|cause| Malformed::at(cause, source, source.len()))
}

fn find_control_character(source: &str) -> Option<usize> {
    let is_control = |byte: u8| byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r');
    // Nearly every message has none. A scan without an early exit is vectorised,
    // and shows that fastest.
    let has_any = source
        .bytes()
        .fold(false, |any, byte| any | is_control(byte));
    if !has_any {
        return None;
    }
    source.bytes().position(is_control)
}

/// An element whose end tag has not come yet.
struct OpenElement {
    id: ElementId,
    scope: Scope,
}

struct Builder<'a> {
    source: &'a str,
    nodes: Nodes,
    start_tags: StartTagReader<'a>,
    /// The outermost comes first.
    open: Vec<OpenElement>,
    /// The text since the last tag.
    text: Span,
    /// Set if the last tag was an end tag: the element that it closed.
    just_closed: Option<ElementId>,
}

impl<'a> Builder<'a> {
    fn new(source: &'a str) -> Self {
        let mut nodes = Nodes::new();
        let start_tags = StartTagReader::new(source, &mut nodes);
        Self {
            source,
            nodes,
            start_tags,
            open: Vec::with_capacity(8),
            text: Span::default(),
            just_closed: None,
        }
    }

    fn add_event(&mut self, event: Event<'_>, place: Span) -> Result<(), String> {
        match event {
            Event::Start(tag) => self.open_element(&tag, place)?,
            Event::Empty(tag) => {
                self.open_element(&tag, place)?;
                self.close_element(Span::empty_at(place.end));
            }
            Event::End(_) => self.close_element(place),
            Event::Text(text) => self.add_text(&text.xml10_content())?,
            Event::CData(text) => self.add_text(&text.xml10_content())?,
            Event::GeneralRef(reference) => self.add_reference(&reference)?,
            Event::DocType(_) => return Err("a DOCTYPE is not allowed in a SOAP message".into()),
            Event::PI(_) | Event::Decl(_) if !self.open.is_empty() => {
                self.nodes.has_instruction = true;
            }
            Event::PI(_) | Event::Decl(_) | Event::Comment(_) | Event::Eof => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<Nodes, String> {
        if let Some(open) = self.open.last() {
            let name = self
                .nodes
                .slice(self.source, self.nodes.element(open.id).name);
            return Err(format!("the message ends inside <{name}>"));
        }
        if self.nodes.elements.is_empty() {
            return Err("the message has no XML element".into());
        }
        Ok(self.nodes)
    }

    fn open_element(&mut self, tag: &BytesStart<'_>, place: Span) -> Result<(), String> {
        self.check_element_is_allowed()?;
        self.store_text();
        self.just_closed = None;
        let outer_scope = match self.open.last() {
            Some(parent) => parent.scope,
            None => Scope::OUTSIDE_ROOT,
        };
        let tag = self.start_tags.read(&mut self.nodes, tag, outer_scope)?;
        let id = self.next_id();
        self.open.push(OpenElement {
            id,
            scope: tag.scope,
        });
        // `close_element` sets `end`, and the ends of `outer` and `inner`.
        self.nodes.elements.push(ElementNode {
            namespace: tag.name.namespace,
            name: tag.name.local,
            end: id,
            attributes: tag.attributes,
            scope: tag.scope.innermost,
            outer: place,
            inner: Span::empty_at(place.end),
            text: Span::default(),
            tail: Span::default(),
        });
        Ok(())
    }

    fn check_element_is_allowed(&self) -> Result<(), String> {
        if self.open.is_empty() && !self.nodes.elements.is_empty() {
            return Err("there is a second root element".into());
        }
        if self.open.len() >= MAX_DEPTH {
            return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
        }
        if self.nodes.count() >= MAX_NODES {
            return Err(format!(
                "there are more than {MAX_NODES} elements and attributes"
            ));
        }
        Ok(())
    }

    fn close_element(&mut self, end_tag: Span) {
        self.store_text();
        self.just_closed = self.open.pop().map(|open| open.id);
        let end = self.next_id();
        if let Some(id) = self.just_closed {
            let element = self.nodes.element_mut(id);
            element.end = end;
            element.inner.end = end_tag.start;
            element.outer.end = end_tag.end;
        }
    }

    fn next_id(&self) -> ElementId {
        ElementId(self.nodes.elements.len() as u32)
    }

    fn add_reference(&mut self, reference: &BytesRef<'_>) -> Result<(), String> {
        if let Ok(Some(c)) = reference.resolve_char_ref() {
            return self.add_text(c.encode_utf8(&mut [0; 4]));
        }
        if let Some(text) = resolve_xml_entity(reference) {
            return self.add_text(text);
        }
        Err("an `&` starts neither a character reference nor one of XML's five entities".into())
    }

    fn add_text(&mut self, text: &str) -> Result<(), String> {
        if self.open.is_empty() {
            if !is_blank(text) {
                return Err("there is text outside the root element".into());
            }
            return Ok(());
        }
        if self.text.range().is_empty() {
            self.text = self.nodes.span_of(self.source, text);
            return Ok(());
        }
        // Pieces are joined in the unescaped text, so a first piece in the source is copied there.
        if let Some(first_piece) = self.source.get(self.text.range()) {
            self.text = self.nodes.append(self.source, first_piece);
        }
        self.text.end = self.nodes.append(self.source, text).end;
        Ok(())
    }

    /// Gives the text since the last tag to the element that the tag belongs to.
    fn store_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        if let Some(closed) = self.just_closed {
            self.nodes.element_mut(closed).tail = text;
        } else if let Some(open) = self.open.last() {
            self.nodes.element_mut(open.id).text = text;
        }
    }
}
