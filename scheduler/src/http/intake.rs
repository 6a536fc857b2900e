//! Reads and parses a request's body within the limits, or says why not.

use std::fmt::Display;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::body::HttpBody;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use http::header::CONTENT_ENCODING;
use http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use presoak_cache::{Body, Chunks, inflated, read_up_to};
use presoak_config::{Server, show_size};
use presoak_soap::{Request, UnreadableRequest};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::http::refusal::Refusal;

/// A request of more bytes than this is large. It takes a share of the memory budget, and is
/// parsed off the threads that answer calls.
const LARGE: usize = 128 << 10;
/// The memory budget is this many times `max_request`.
const BUDGET_IN_REQUESTS: usize = 16;

pub struct Intake {
    max_request: usize,
    body_timeout: Duration,
    /// A permit for each KiB that large requests may hold together.
    budget: Arc<Semaphore>,
}

pub struct Received {
    pub body: Bytes,
    /// A large request has one. Keep it for as long as the body is in use.
    pub budget_share: Option<OwnedSemaphorePermit>,
}

impl Intake {
    pub fn new(server: &Server) -> Self {
        Self {
            max_request: server.max_request,
            body_timeout: server.body_timeout.unsigned_abs(),
            budget: Arc::new(Semaphore::new(
                BUDGET_IN_REQUESTS * kib(server.max_request) as usize,
            )),
        }
    }

    /// A compressed body is inflated, and `headers` then lose their `Content-Encoding`.
    pub async fn receive(
        &self,
        headers: &mut HeaderMap,
        body: axum::body::Body,
    ) -> Result<Received, Refusal> {
        let length = body.size_hint().exact();
        let is_small = length.is_some_and(|length| length <= self.small_limit() as u64);
        if !is_small || headers.contains_key(CONTENT_ENCODING) {
            // Boxed, so that the future of the usual request stays small.
            return Box::pin(self.receive_any(headers, body)).await;
        }
        match timeout(self.body_timeout, read_small(body)).await {
            Ok(Ok(body)) => Ok(Received {
                body,
                budget_share: None,
            }),
            Ok(Err(error)) => Err(unreadable(error)),
            Err(_) => Err(too_slow()),
        }
    }

    /// For a body that is large, compressed or of unknown length.
    async fn receive_any(
        &self,
        headers: &mut HeaderMap,
        body: axum::body::Body,
    ) -> Result<Received, Refusal> {
        let longest = self.longest_possible(headers, &body)?;
        let chunks = TryStreamExt::map_err(body.into_data_stream(), io::Error::other);
        let chunks = inflated(headers, StreamExt::boxed(chunks));
        if headers.contains_key(CONTENT_ENCODING) {
            let text = "the Content-Encoding is not gzip or deflate";
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, text));
        }
        match timeout(self.body_timeout, self.read_within_budget(chunks, longest)).await {
            Ok(received) => received,
            Err(_) => Err(too_slow()),
        }
    }

    /// How long the body can be once it is inflated. Refuses one that says it is too long.
    fn longest_possible(
        &self,
        headers: &HeaderMap,
        body: &axum::body::Body,
    ) -> Result<usize, Refusal> {
        if headers.contains_key(CONTENT_ENCODING) {
            return Ok(self.max_request);
        }
        let Some(announced) = body.size_hint().exact() else {
            return Ok(self.max_request);
        };
        match usize::try_from(announced) {
            Ok(length) if length <= self.max_request => Ok(length),
            _ => Err(self.too_large()),
        }
    }

    async fn read_within_budget(
        &self,
        chunks: Chunks,
        longest: usize,
    ) -> Result<Received, Refusal> {
        let start = read_up_to(chunks, self.small_limit()).await;
        let chunks = match start.map_err(unreadable)? {
            Body::Whole(body) => {
                return Ok(Received {
                    body,
                    budget_share: None,
                });
            }
            Body::Streamed(chunks) => chunks,
        };
        let reserved = self
            .budget
            .clone()
            .acquire_many_owned(kib(longest))
            .await
            .ok();
        let all = read_up_to(chunks, self.max_request).await;
        let Body::Whole(body) = all.map_err(unreadable)? else {
            return Err(self.too_large());
        };
        // What was reserved beyond the body's length goes back to the budget.
        let needed = kib(body.len()) as usize;
        let budget_share = reserved.and_then(|mut reserved| reserved.split(needed));
        Ok(Received { body, budget_share })
    }

    fn small_limit(&self) -> usize {
        LARGE.min(self.max_request)
    }

    fn too_large(&self) -> Refusal {
        let limit = show_size(self.max_request as u64);
        let text = format!("the request is larger than `max_request`, {limit}");
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, text)
    }
}

/// Whether the body may turn out large, and so have to wait for the budget before it is read.
pub fn may_be_large(request: &http::Request<impl HttpBody>) -> bool {
    let length = request.body().size_hint().exact();
    length.is_none_or(|length| length > LARGE as u64)
        || request.headers().contains_key(CONTENT_ENCODING)
}

/// Most bodies arrive in one piece, which is then not copied.
async fn read_small(mut body: axum::body::Body) -> Result<Bytes, axum::Error> {
    let first = match body.frame().await {
        Some(frame) => frame?.into_data().unwrap_or_default(),
        None => Bytes::new(),
    };
    if body.is_end_stream() {
        return Ok(first);
    }
    let rest = body.collect().await?.to_bytes();
    Ok([first, rest].concat().into())
}

pub async fn parse(
    headers: HeaderMap,
    query: Option<String>,
    body: Bytes,
) -> Result<Request, Refusal> {
    if body.len() <= LARGE {
        return parse_here(headers, query, body);
    }
    match tokio::task::spawn_blocking(move || parse_here(headers, query, body)).await {
        Ok(parsed) => parsed,
        Err(_) => Err(Refusal::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the request could not be read",
        )),
    }
}

fn parse_here(headers: HeaderMap, query: Option<String>, body: Bytes) -> Result<Request, Refusal> {
    Request::parse(headers, query, body).map_err(|UnreadableRequest { version, malformed }| {
        let text = format!("the request is not a SOAP message that can be read: {malformed}");
        Refusal::new(StatusCode::BAD_REQUEST, text).in_version(version)
    })
}

fn unreadable(error: impl Display) -> Refusal {
    let text = format!("the body cannot be read: {error}");
    Refusal::new(StatusCode::BAD_REQUEST, text)
}

fn too_slow() -> Refusal {
    let text = "the body took longer than `body_timeout`";
    Refusal::new(StatusCode::REQUEST_TIMEOUT, text)
}

fn kib(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(1024)).unwrap_or(u32::MAX)
}
