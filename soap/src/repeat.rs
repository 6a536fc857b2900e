//! Knows a request again by its bytes. Engines send the same ones each time, but for the MessageID.

use std::ops::Range;
use std::sync::LazyLock;

use http::HeaderMap;
use memchr::memmem::Finder;

use crate::{Request, is_tracing_header};

/// The MessageID is looked for only this far into a message.
const HEAD: usize = 8 << 10;
static MESSAGE_ID: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("MessageID"));

/// A keyed hash of a request's bytes, less what seems to be its MessageID.
pub struct Fingerprint {
    pub hash: [u8; 32],
    id: Option<Range<usize>>,
}

impl Fingerprint {
    pub fn of(headers: &HeaderMap, query: Option<&str>, body: &[u8], secret: &[u8; 32]) -> Self {
        let id = plain_id(body);
        let (before, after) = id.as_ref().map_or((body, &[][..]), |id| (&body[..id.start], &body[id.end..]));
        let mut head = Vec::with_capacity(256);
        // No header has a line break, and no name a colon.
        for (name, value) in headers
            .iter()
            .filter(|(name, _)| *name != http::header::CONTENT_LENGTH && !is_tracing_header(name.as_str()))
        {
            [name.as_str().as_bytes(), b":", value.as_bytes(), b"\n"]
                .into_iter()
                .for_each(|piece| head.extend_from_slice(piece));
        }
        head.extend_from_slice(query.map_or(b"\n", |_| b"\n?"));
        head.extend_from_slice(query.unwrap_or_default().as_bytes());
        head.push(b'\n');
        head.extend_from_slice(&before.len().to_le_bytes());
        Self {
            hash: blake3::Hasher::new_keyed(secret).update(&head).update(before).update(after).finalize().into(),
            id,
        }
    }

    pub fn message_id<'a>(&self, body: &'a [u8]) -> Option<&'a str> {
        std::str::from_utf8(body.get(self.id.clone()?)?).ok()
    }

    /// Whether every message with this hash reads as `request` does, but for its MessageID. That is so if what was
    /// left out is all of that element's content: no character that may stand there can be markup.
    pub fn stands_for(&self, request: &Request) -> bool {
        let source = &request.envelope.tree.source;
        // In any other encoding, a range of the text is not that range of the bytes.
        let is_as_written = source.text().as_bytes() == request.body;
        is_as_written && self.id == request.envelope.addressing("MessageID").next().map(|id| id.inner_range())
    }
}

fn plain_id(body: &[u8]) -> Option<Range<usize>> {
    let name = MESSAGE_ID.find(&body[..body.len().min(HEAD)])?;
    let start = name + memchr::memchr(b'>', &body[name..])? + 1;
    let id = start..start + memchr::memchr(b'<', &body[start..])?;
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !matches!(byte, b'&' | b'>');
    (!id.is_empty() && body[id.clone()].iter().all(is_plain)).then_some(id)
}
