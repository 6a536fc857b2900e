//! Message bodies on their way in: inflated, and held whole up to a limit.

use std::io;

use async_compression::tokio::bufread::{GzipDecoder, ZlibDecoder};
use bytes::{Bytes, BytesMut};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use http::HeaderMap;
use http::header::CONTENT_ENCODING;
use tokio_util::io::{ReaderStream, StreamReader};

const CHUNK_SIZE: usize = 16 << 10;

pub type Chunks = BoxStream<'static, io::Result<Bytes>>;

pub enum Body {
    Whole(Bytes),
    /// Past the limit. It still starts at its first byte.
    Streamed(Chunks),
}

impl Body {
    pub fn whole(&self) -> Option<&Bytes> {
        match self {
            Self::Whole(bytes) => Some(bytes),
            Self::Streamed(_) => None,
        }
    }
}

/// Undoes a Content-Encoding and removes that header. One that is not known stays.
pub fn inflated(headers: &mut HeaderMap, chunks: Chunks) -> Chunks {
    let Some(encoding) = headers.get(CONTENT_ENCODING) else {
        return chunks;
    };
    let chunks = match encoding
        .as_bytes()
        .trim_ascii()
        .to_ascii_lowercase()
        .as_slice()
    {
        b"gzip" | b"x-gzip" => {
            let mut decoder = GzipDecoder::new(StreamReader::new(chunks));
            decoder.multiple_members(true);
            ReaderStream::with_capacity(decoder, CHUNK_SIZE).boxed()
        }
        b"deflate" => {
            ReaderStream::with_capacity(ZlibDecoder::new(StreamReader::new(chunks)), CHUNK_SIZE)
                .boxed()
        }
        b"identity" | b"" => chunks,
        _ => return chunks,
    };
    if headers
        .remove(CONTENT_ENCODING)
        .is_some_and(|encoding| encoding != "identity")
    {
        // These are of the compressed bytes.
        for digest in ["content-md5", "content-digest", "repr-digest", "digest"] {
            headers.remove(digest);
        }
    }
    chunks
}

pub async fn read_up_to(mut chunks: Chunks, limit: usize) -> io::Result<Body> {
    // Most bodies are one chunk, which need not be copied.
    let first = chunks.try_next().await?.unwrap_or_default();
    let mut all = BytesMut::new();
    while first.len().max(all.len()) <= limit {
        let Some(chunk) = chunks.try_next().await? else {
            return Ok(Body::Whole(if all.is_empty() {
                first
            } else {
                all.freeze()
            }));
        };
        if all.is_empty() {
            all.extend_from_slice(&first);
        }
        all.extend_from_slice(&chunk);
    }
    let start = if all.is_empty() { first } else { all.freeze() };
    Ok(Body::Streamed(
        stream::iter([Ok(start)]).chain(chunks).boxed(),
    ))
}
