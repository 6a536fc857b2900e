//! The two versions of SOAP.

use http::HeaderMap;

use crate::message::media::MediaType;
use crate::xml::namespaces::{SOAP_11, SOAP_12};

/// How much of an unreadable message is searched for the envelope's namespace.
const SEARCHED_BYTES: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    Soap11,
    Soap12,
}

impl Version {
    /// The version of a message that may be unreadable, for answering it with a fault.
    pub fn guess(headers: &HeaderMap, body: &[u8]) -> Self {
        let start = &body[..body.len().min(SEARCHED_BYTES)];
        // Without its zero bytes, UTF-16 reads as ASCII.
        let start = String::from_utf8_lossy(start).replace('\0', "");
        let names_11 = start.contains(SOAP_11);
        let names_12 = start.contains(SOAP_12);
        if names_11 && !names_12 {
            Self::Soap11
        } else if names_12 && !names_11 {
            Self::Soap12
        } else {
            Self::by_content_type(headers)
        }
    }

    fn by_content_type(headers: &HeaderMap) -> Self {
        let media = MediaType::of(headers);
        let root_part_type = media.parameter("start-info").unwrap_or_default();
        if media.is("application/soap+xml") || root_part_type.contains("soap+xml") {
            Self::Soap12
        } else {
            Self::Soap11
        }
    }

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Soap11 => SOAP_11,
            Self::Soap12 => SOAP_12,
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Soap11 => "text/xml; charset=utf-8",
            Self::Soap12 => "application/soap+xml; charset=utf-8",
        }
    }
}
