//! Reads a request's body within the limits, or says why not.

use std::io;
use std::time::Duration;

use axum::body::HttpBody;
use axum::response::Response;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use http::header::{CONNECTION, CONTENT_ENCODING};
use http::{HeaderMap, HeaderValue, StatusCode};
use http_body_util::BodyExt;
use presoak_cache::{Answer, Body, inflated, read_up_to};
use presoak_config::{Server, show_size};
use presoak_soap::{Request, Version};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::soap::respond;

/// A larger request takes its share of the budget, and is parsed off the threads that answer calls.
const LARGE: usize = 128 << 10;
/// Large requests together hold no more than this many of the largest.
const BUDGET: usize = 16;

pub struct Intake {
    max_request: usize,
    body_timeout: Duration,
    /// In KiB.
    budget: Semaphore,
}

/// Why a request goes nowhere.
pub struct Refusal {
    status: StatusCode,
    text: String,
    version: Option<Version>,
}

impl Refusal {
    pub fn new(status: StatusCode, text: impl Into<String>) -> Self {
        Self {
            status,
            text: text.into(),
            version: None,
        }
    }

    /// Answers in the SOAP version that the request seems to have.
    pub fn of(self, headers: &HeaderMap, body: &[u8]) -> Self {
        Self {
            version: self.version.or_else(|| Some(Version::guess(headers, body))),
            ..self
        }
    }

    pub fn respond(self) -> Response {
        respond(
            Answer::fault(
                self.version.unwrap_or(Version::Soap11),
                self.status,
                &self.text,
            ),
            false,
        )
    }

    pub fn closing(self, headers: &HeaderMap) -> Response {
        let mut response = self.of(headers, b"").respond();
        response
            .headers_mut()
            .insert(CONNECTION, HeaderValue::from_static("close"));
        response
    }
}

impl Intake {
    pub fn new(server: &Server) -> Self {
        let budget = Semaphore::new(BUDGET * kib(server.max_request) as usize);
        Self {
            max_request: server.max_request,
            body_timeout: server.body_timeout.unsigned_abs(),
            budget,
        }
    }

    /// The permit is to be held for as long as the body is.
    pub async fn body(
        &self,
        headers: &mut HeaderMap,
        mut body: axum::body::Body,
    ) -> Result<(Bytes, Option<SemaphorePermit<'_>>), Refusal> {
        let length = body
            .size_hint()
            .exact()
            .filter(|length| *length <= LARGE.min(self.max_request) as u64);
        if length.is_none() || headers.contains_key(CONTENT_ENCODING) {
            return Box::pin(self.any_body(headers, body)).await;
        }
        // Most requests are small, plain and whole in one piece, and need none of the rest.
        let read = async {
            let first = body
                .frame()
                .await
                .transpose()?
                .and_then(|frame| frame.into_data().ok())
                .unwrap_or_default();
            if body.is_end_stream() {
                return Ok(first);
            }
            Ok::<_, axum::Error>([first, body.collect().await?.to_bytes()].concat().into())
        };
        let read = tokio::time::timeout(self.body_timeout, read)
            .await
            .map_err(|_| too_slow())?;
        Ok((read.map_err(unreadable)?, None))
    }

    async fn any_body(
        &self,
        headers: &mut HeaderMap,
        body: axum::body::Body,
    ) -> Result<(Bytes, Option<SemaphorePermit<'_>>), Refusal> {
        let too_large = || {
            let text = format!(
                "the request is larger than `max_request`, {}",
                show_size(self.max_request as u64)
            );
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, text)
        };
        let announced = body
            .size_hint()
            .exact()
            .filter(|_| !headers.contains_key(CONTENT_ENCODING));
        let most = announced.map_or(Some(self.max_request), |length| {
            usize::try_from(length).ok()
        });
        let most = most
            .filter(|most| *most <= self.max_request)
            .ok_or_else(too_large)?;
        let chunks = inflated(
            headers,
            StreamExt::boxed(TryStreamExt::map_err(
                body.into_data_stream(),
                io::Error::other,
            )),
        );
        if headers.contains_key(CONTENT_ENCODING) {
            return Err(Refusal::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the Content-Encoding is not gzip or deflate",
            ));
        }
        let read = async {
            Ok(
                match read_up_to(chunks, LARGE.min(self.max_request)).await? {
                    Body::Streamed(chunks) => {
                        let permit = self.budget.acquire_many(kib(most)).await.ok();
                        (read_up_to(chunks, self.max_request).await?, permit)
                    }
                    whole => (whole, None),
                },
            )
        };
        match tokio::time::timeout(self.body_timeout, read).await {
            Ok(Ok((Body::Whole(body), permit))) => {
                let needed = permit.and_then(|mut permit| permit.split(kib(body.len()) as usize));
                Ok((body, needed))
            }
            Ok(Ok((Body::Streamed(_), _))) => Err(too_large()),
            Ok(Err::<_, io::Error>(error)) => Err(unreadable(error)),
            Err(_) => Err(too_slow()),
        }
    }
}

fn unreadable(error: impl std::fmt::Display) -> Refusal {
    Refusal::new(
        StatusCode::BAD_REQUEST,
        format!("the body cannot be read: {error}"),
    )
}

fn too_slow() -> Refusal {
    Refusal::new(
        StatusCode::REQUEST_TIMEOUT,
        "the body took longer than `body_timeout`",
    )
}

pub async fn parse(
    headers: HeaderMap,
    query: Option<String>,
    body: Bytes,
) -> Result<Request, Refusal> {
    let is_large = body.len() > LARGE;
    let parse = move || {
        Request::parse(headers, query, body).map_err(|(version, malformed)| Refusal {
            version: Some(version),
            ..Refusal::new(
                StatusCode::BAD_REQUEST,
                format!("the request is not a SOAP message that can be read: {malformed}"),
            )
        })
    };
    if !is_large {
        return parse();
    }
    let lost = |_| {
        Refusal::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the request could not be read",
        )
    };
    tokio::task::spawn_blocking(parse).await.map_err(lost)?
}

fn kib(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(1024)).unwrap_or(u32::MAX)
}
