//! Messages as they are stored, and as they pass between edge and hub.
//!
//! The format is a byte of flags, then pieces, then the body. Each piece starts with its length, in
//! four bytes. The pieces are the query, each header's name and value, and an empty one to end the
//! headers.

use bytes::{Buf, BufMut, Bytes};
use http::{HeaderMap, HeaderName, HeaderValue};
use presoak_soap::{Request, is_tracing_header};

const HAS_QUERY: u8 = 1;

pub struct Unpacked {
    pub flags: u8,
    query: Bytes,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// Leaves out tracing headers, since a later refresh or replay is not part of the caller's trace.
pub fn pack_request(request: &Request) -> Vec<u8> {
    let headers = request
        .headers
        .iter()
        .filter(|(name, _)| !is_tracing_header(name.as_str()));
    pack_call(request.query.as_deref(), headers, &request.body)
}

/// Like `pack_request`, but keeps all of `headers`. `unpack_request` reads both.
pub fn pack_call<'a>(
    query: Option<&str>,
    headers: impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)>,
    body: &[u8],
) -> Vec<u8> {
    match query {
        Some(query) => pack(HAS_QUERY, query, headers, body),
        None => pack(0, "", headers, body),
    }
}

pub fn unpack_request(packed: Vec<u8>) -> Option<Request> {
    let message = unpack(packed)?;
    let has_query = message.flags & HAS_QUERY != 0;
    let query = has_query.then(|| String::from_utf8_lossy(&message.query).into_owned());
    Request::parse(message.headers, query, message.body).ok()
}

pub fn pack<'a>(
    flags: u8,
    query: &str,
    headers: impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)>,
    body: &[u8],
) -> Vec<u8> {
    let mut packed = Vec::with_capacity(body.len() + 512);
    packed.push(flags);
    put_piece(&mut packed, query.as_bytes());
    for (name, value) in headers {
        put_piece(&mut packed, name.as_ref());
        put_piece(&mut packed, value.as_bytes());
    }
    put_piece(&mut packed, b"");
    packed.put_slice(body);
    packed
}

pub fn unpack(packed: Vec<u8>) -> Option<Unpacked> {
    let mut rest = Bytes::from(packed);
    let flags = rest.try_get_u8().ok()?;
    let query = take_piece(&mut rest)?;
    let mut headers = HeaderMap::new();
    loop {
        let name = take_piece(&mut rest)?;
        if name.is_empty() {
            return Some(Unpacked {
                flags,
                query,
                headers,
                body: rest,
            });
        }
        let name = HeaderName::from_bytes(&name).ok()?;
        let value = HeaderValue::from_maybe_shared(take_piece(&mut rest)?).ok()?;
        headers.try_append(name, value).ok()?;
    }
}

fn put_piece(packed: &mut Vec<u8>, piece: &[u8]) {
    packed.put_u32(piece.len() as u32);
    packed.put_slice(piece);
}

fn take_piece(rest: &mut Bytes) -> Option<Bytes> {
    let length = rest.try_get_u32().ok()? as usize;
    (length <= rest.len()).then(|| rest.split_to(length))
}
