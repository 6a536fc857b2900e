//! The parts of a reply that belong to one call, and are written anew for each caller.

use std::ops::Range;

use bytes::Bytes;
use jiff::{SignedDuration, Timestamp};

use crate::source::Charset;
use crate::tree::Element;
use crate::{Envelope, escape};

const USUAL_LIFETIME: SignedDuration = SignedDuration::from_mins(5);
const LONGEST_LIFETIME: SignedDuration = SignedDuration::from_hours(366 * 24);

/// Where a reply has its `wsa:RelatesTo` and its WS-Security Timestamp.
#[derive(Debug, Clone)]
pub struct Stamps {
    charset: Charset,
    slots: Vec<Slot>,
}

#[derive(Debug, Clone)]
struct Slot {
    /// The whole element, in the reply's bytes.
    range: Range<usize>,
    tags: (String, String),
    content: Content,
}

#[derive(Debug, Clone, Copy)]
enum Content {
    MessageId,
    Now { plus: SignedDuration },
}

impl Stamps {
    pub fn of(reply: &Envelope) -> Self {
        let is_reply = |kind: &str| kind.to_ascii_lowercase().trim().ends_with("reply");
        let relations = reply
            .addressing("RelatesTo")
            .filter(|block| block.attribute("RelationshipType").is_none_or(is_reply));
        let mut found: Vec<_> = relations.map(|block| (block, Content::MessageId)).collect();
        for timestamp in reply.timestamps() {
            found.extend(timestamp.child("Created").map(|created| {
                (
                    created,
                    Content::Now {
                        plus: SignedDuration::ZERO,
                    },
                )
            }));
            found.extend(timestamp.child("Expires").map(|expires| {
                (
                    expires,
                    Content::Now {
                        plus: lifetime(timestamp),
                    },
                )
            }));
        }
        found.sort_by_key(|(element, _)| element.index);
        let source = &reply.tree.source;
        let ranges = source
            .byte_ranges(found.iter().map(|(element, _)| element.outer_range()))
            .unwrap_or_default();
        let slots = ranges
            .into_iter()
            .zip(found)
            .map(|(range, (element, content))| Slot {
                range,
                tags: element.tags(),
                content,
            });
        Self {
            charset: source.charset(),
            slots: slots.collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// `reply` must be the bytes that these stamps were found in. A caller without an id gets no RelatesTo.
    pub fn apply(&self, reply: &Bytes, message_id: Option<&str>, now: Timestamp) -> Bytes {
        let mut stamped = Vec::with_capacity(reply.len() + 128);
        let mut copied = 0;
        for Slot {
            range,
            tags: (open, close),
            content,
        } in &self.slots
        {
            stamped.extend_from_slice(reply.get(copied..range.start).unwrap_or_default());
            copied = range.end;
            let text = match (content, message_id) {
                (Content::MessageId, None) => continue,
                (Content::MessageId, Some(id)) => escape(id),
                (Content::Now { plus }, _) => security_time(now + *plus).into(),
            };
            for piece in [open.as_str(), &text, close] {
                self.charset.encode(piece, &mut stamped);
            }
        }
        stamped.extend_from_slice(reply.get(copied..).unwrap_or_default());
        stamped.into()
    }
}

/// The time from a Timestamp's Created to its Expires.
pub(crate) fn lifetime(timestamp: Element<'_>) -> SignedDuration {
    let time = |name: &str| {
        timestamp
            .child(name)?
            .text()
            .trim()
            .parse::<Timestamp>()
            .ok()
    };
    let lifetime = time("Expires")
        .zip(time("Created"))
        .map(|(expires, created)| expires.duration_since(created));
    lifetime
        .filter(|lifetime| lifetime.is_positive())
        .map_or(USUAL_LIFETIME, |lifetime| lifetime.min(LONGEST_LIFETIME))
}

pub(crate) fn security_time(time: Timestamp) -> String {
    format!("{time:.3}")
}
