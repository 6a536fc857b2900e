//! The SOAP fault for a request that never reaches the cache.

use axum::response::Response;
use http::{HeaderMap, StatusCode};
use presoak_cache::Answer;
use presoak_soap::Version;

use crate::http::response::{AcceptedEncoding, respond};

pub struct Refusal {
    status: StatusCode,
    text: String,
    /// The fault is in SOAP 1.1 unless the request's version is known.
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

    pub fn in_version(mut self, version: Version) -> Self {
        self.version = Some(version);
        self
    }

    /// Answers in the SOAP version that the request seems to have.
    pub fn in_soap_version_of(self, headers: &HeaderMap, body: &[u8]) -> Self {
        self.in_version(Version::guess(headers, body))
    }

    /// For a request whose body has not been read.
    pub fn in_soap_version_of_headers(self, headers: &HeaderMap) -> Self {
        self.in_soap_version_of(headers, b"")
    }

    pub fn respond(self) -> Response {
        let version = self.version.unwrap_or(Version::Soap11);
        let fault = Answer::fault(version, self.status, &self.text);
        respond(fault, AcceptedEncoding::PlainOnly)
    }
}
