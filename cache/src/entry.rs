//! Replies as they are shared, and messages as they are stored.

use bytes::{Buf, BufMut, Bytes};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use presoak_config::is_credential_name;
use presoak_soap::{Envelope, Key, Request, Stamps, is_tracing_header};

use crate::Times;

const COMPRESSED: u8 = 1;
const STAMPED: u8 = 2;
const HAS_QUERY: u8 = 1;

/// A reply without what belongs to the one caller who fetched it.
#[derive(Debug, Clone)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub stamps: Option<Stamps>,
    pub was_compressed: bool,
}

#[derive(Debug)]
pub struct Entry {
    pub key: Key,
    pub times: Times,
    pub reply: Reply,
}

impl Reply {
    /// Copies what it keeps: a slice would hold the connection's whole buffer in memory.
    pub fn shared(
        status: StatusCode,
        headers: &HeaderMap,
        body: &[u8],
        envelope: Option<&Envelope>,
    ) -> Self {
        let is_shared = |name: &str| {
            !matches!(
                name,
                "date" | "age" | "cache-status" | "expires" | "server-timing"
            ) && !is_tracing_header(name)
                && (name == "www-authenticate" || !is_credential_name(name))
        };
        let kept = headers.iter().filter(|(name, _)| is_shared(name.as_str()));
        let kept = kept.filter_map(|(name, value)| {
            Some((
                name.clone(),
                HeaderValue::from_bytes(value.as_bytes()).ok()?,
            ))
        });
        let stamps = envelope.map(Stamps::of).filter(|stamps| !stamps.is_empty());
        Self {
            status,
            headers: kept.collect(),
            body: Bytes::copy_from_slice(body),
            stamps,
            was_compressed: false,
        }
    }

    pub fn pack(&self) -> Vec<u8> {
        let flags = if self.was_compressed { COMPRESSED } else { 0 }
            | if self.stamps.is_some() { STAMPED } else { 0 };
        pack(flags, b"", self.headers.iter(), &self.body)
    }

    pub fn unpack(packed: Vec<u8>) -> Option<Self> {
        let (flags, _, headers, body) = unpack(packed.into())?;
        let stamps = match flags & STAMPED {
            0 => None,
            _ => Some(Stamps::of(&Envelope::of_message(&headers, &body).ok()?)),
        };
        Some(Self {
            status: StatusCode::OK,
            headers,
            body,
            stamps,
            was_compressed: flags & COMPRESSED != 0,
        })
    }
}

/// A later call is no part of the caller's trace, so tracing headers are left out.
pub fn pack_request(request: &Request) -> Vec<u8> {
    let headers = request
        .headers
        .iter()
        .filter(|(name, _)| !is_tracing_header(name.as_str()));
    pack_call(request.query.as_deref(), headers, &request.body)
}

pub fn pack_call<'a>(
    query: Option<&'a str>,
    headers: impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)>,
    body: &[u8],
) -> Vec<u8> {
    pack(
        query.map_or(0, |_| HAS_QUERY),
        query.unwrap_or_default().as_bytes(),
        headers,
        body,
    )
}

pub fn unpack_request(packed: Vec<u8>) -> Option<Request> {
    let (flags, query, headers, body) = unpack(packed.into())?;
    let query = (flags & HAS_QUERY != 0).then(|| String::from_utf8_lossy(&query).into_owned());
    Request::parse(headers, query, body).ok()
}

/// The stored form: flags, then pieces after their lengths (`extra`, each header's name and value, an empty one),
/// then the body.
fn pack<'a>(
    flags: u8,
    extra: &'a [u8],
    headers: impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)>,
    body: &[u8],
) -> Vec<u8> {
    let mut packed = Vec::with_capacity(body.len() + 512);
    packed.push(flags);
    let headers = headers.flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]);
    for piece in [extra].into_iter().chain(headers).chain([&b""[..]]) {
        packed.put_u32(piece.len() as u32);
        packed.put_slice(piece);
    }
    packed.put_slice(body);
    packed
}

fn unpack(mut packed: Bytes) -> Option<(u8, Bytes, HeaderMap, Bytes)> {
    let flags = packed.try_get_u8().ok()?;
    let mut piece = || {
        let length = packed.try_get_u32().ok()? as usize;
        (length <= packed.len()).then(|| packed.split_to(length))
    };
    let extra = piece()?;
    let mut headers = HeaderMap::new();
    while let Some(name) = Some(piece()?).filter(|name| !name.is_empty()) {
        headers
            .try_append(
                HeaderName::from_bytes(&name).ok()?,
                HeaderValue::from_maybe_shared(piece()?).ok()?,
            )
            .ok()?;
    }
    Some((flags, extra, headers, packed))
}
