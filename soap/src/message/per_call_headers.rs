//! The parts of a reply that belong to one call, and are written anew for each caller.

use std::ops::Range;

use bytes::Bytes;
use jiff::{SignedDuration, Timestamp};

use crate::message::envelope::Envelope;
use crate::message::security::{lifetime, security_time};
use crate::xml::charset::Charset;
use crate::xml::text::escape;
use crate::xml::tree::{Element, Tags};

/// Where a reply has its `wsa:RelatesTo` and its WS-Security Timestamp.
#[derive(Debug, Clone)]
pub struct PerCallHeaders {
    charset: Charset,
    elements: Vec<PerCallElement>,
}

#[derive(Debug, Clone)]
struct PerCallElement {
    /// The whole element, in the reply's bytes.
    range: Range<usize>,
    tags: Tags,
    content: Content,
}

/// What is written into an element.
#[derive(Debug, Clone, Copy)]
enum Content {
    MessageId,
    Now,
    NowPlus(SignedDuration),
}

impl PerCallHeaders {
    pub fn of(reply: &Envelope) -> Self {
        let source = &reply.tree.source;
        let in_tree = find_elements(reply);
        let text_ranges = in_tree.iter().map(|(element, _)| element.outer_range());
        let byte_ranges = source.byte_ranges(text_ranges).unwrap_or_default();
        let mut elements = Vec::with_capacity(in_tree.len());
        for ((element, content), range) in in_tree.into_iter().zip(byte_ranges) {
            elements.push(PerCallElement {
                range,
                tags: element.tags(),
                content,
            });
        }
        Self {
            charset: source.charset(),
            elements,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// Writes these parts anew. `reply` must be the bytes that they were found in.
    /// A caller without a MessageID gets no RelatesTo.
    pub fn apply(&self, reply: &Bytes, message_id: Option<&str>, now: Timestamp) -> Bytes {
        let mut written = Vec::with_capacity(reply.len() + 128);
        let mut copied = 0;
        for element in &self.elements {
            written.extend_from_slice(reply.get(copied..element.range.start).unwrap_or_default());
            copied = element.range.end;
            let text = match element.content {
                Content::MessageId => match message_id {
                    Some(id) => escape(id),
                    None => continue,
                },
                Content::Now => security_time(now).into(),
                Content::NowPlus(lifetime) => security_time(now + lifetime).into(),
            };
            self.charset.encode(&element.tags.start, &mut written);
            self.charset.encode(&text, &mut written);
            self.charset.encode(&element.tags.end, &mut written);
        }
        written.extend_from_slice(reply.get(copied..).unwrap_or_default());
        written.into()
    }
}

/// In document order.
fn find_elements(reply: &Envelope) -> Vec<(Element<'_>, Content)> {
    let mut elements = Vec::new();
    for block in reply.addressing("RelatesTo") {
        if names_the_request(block) {
            elements.push((block, Content::MessageId));
        }
    }
    for timestamp in reply.timestamps() {
        if let Some(created) = timestamp.child("Created") {
            elements.push((created, Content::Now));
        }
        if let Some(expires) = timestamp.child("Expires") {
            elements.push((expires, Content::NowPlus(lifetime(timestamp))));
        }
    }
    elements.sort_by_key(|(element, _)| element.id);
    elements
}

/// A RelatesTo of another type names some other message.
fn names_the_request(relates_to: Element<'_>) -> bool {
    match relates_to.attribute("RelationshipType") {
        Some(kind) => kind.to_ascii_lowercase().trim().ends_with("reply"),
        None => true,
    }
}
