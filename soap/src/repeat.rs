//! Knows a request again by its bytes. Engines send the same ones each time, but for the MessageID.

use std::ops::Range;
use std::sync::LazyLock;

use http::HeaderMap;
use memchr::memmem::Finder;

use crate::{Request, is_tracing_header};

const LARGEST: usize = 16 << 10;
static MESSAGE_ID: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("MessageID"));

/// A request's headers and body, less what seems to be its MessageID.
pub struct Fingerprint {
    pub bytes: Vec<u8>,
    id: Option<Range<usize>>,
}

impl Fingerprint {
    /// `None` for a large request. `context` stands for whatever else its reading depends on.
    pub fn of(
        headers: &HeaderMap,
        query: Option<&str>,
        body: &[u8],
        context: &[u8; 16],
    ) -> Option<Self> {
        let id = (body.len() <= LARGEST).then(|| plain_id(body))?;
        let (before, after) = id
            .as_ref()
            .map_or((body, &[][..]), |id| (&body[..id.start], &body[id.end..]));
        let mut bytes = Vec::with_capacity(body.len() + 256);
        let mut add = |pieces: &[&[u8]]| {
            pieces
                .iter()
                .for_each(|piece| bytes.extend_from_slice(piece))
        };
        add(&[context]);
        // No header or query has a line break, and no name a colon.
        for (name, value) in headers.iter().filter(|(name, _)| {
            *name != http::header::CONTENT_LENGTH && !is_tracing_header(name.as_str())
        }) {
            add(&[name.as_str().as_bytes(), b":", value.as_bytes(), b"\n"]);
        }
        add(&[
            query.map_or(b"\n", |_| b"\n?"),
            query.unwrap_or_default().as_bytes(),
            b"\n",
            &before.len().to_le_bytes(),
            before,
            after,
        ]);
        Some(Self { bytes, id })
    }

    pub fn message_id<'a>(&self, body: &'a [u8]) -> Option<&'a str> {
        std::str::from_utf8(body.get(self.id.clone()?)?).ok()
    }

    /// Whether every message with this fingerprint reads as `request` does, but for its MessageID. That is so if what was
    /// left out is all of that element's content: no character that may stand there can be markup.
    pub fn stands_for(&self, request: &Request) -> bool {
        let source = &request.envelope.tree.source;
        // In any other encoding, a range of the text is not that range of the bytes.
        let is_as_written = source.text().as_bytes() == request.body;
        is_as_written
            && self.id
                == request
                    .envelope
                    .addressing("MessageID")
                    .next()
                    .map(|id| id.inner_range())
    }
}

fn plain_id(body: &[u8]) -> Option<Range<usize>> {
    let name = MESSAGE_ID.find(body)?;
    let start = name + memchr::memchr(b'>', &body[name..])? + 1;
    let id = start..start + memchr::memchr(b'<', &body[start..])?;
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !matches!(byte, b'&' | b'>');
    (!id.is_empty() && body[id.clone()].iter().all(is_plain)).then_some(id)
}
