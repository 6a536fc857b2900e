//! What a partner's reply is good for. Pure.

use http::StatusCode;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use presoak_config::Service;
use presoak_soap::{Envelope, Fault, Hazard, Request};

use crate::entry::Reply;
use crate::upstream::Response;
use crate::{Body, Reason};

/// Whether a reply is an answer, or which kind of outage.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Verdict {
    #[default]
    Answered,
    /// A fault in `outage_faults`.
    Declined,
    /// HTTP 429 or 503.
    Unavailable,
    /// A gateway gave up, or a server failed without a fault. The call may have been carried out.
    Broken,
}

impl Verdict {
    pub fn of_status(status: StatusCode) -> Self {
        match status.as_u16() {
            429 | 503 => Self::Unavailable,
            502 | 504 => Self::Broken,
            _ => Self::Answered,
        }
    }
}

pub fn verdict(service: &Service, response: &Response) -> Verdict {
    let Response {
        status, headers, ..
    } = response;
    let by_status = Verdict::of_status(*status);
    // A fault cannot be seen in a reply that is too large to read.
    let Body::Whole(body) = &response.body else {
        return by_status;
    };
    // Envoy answers 503 also when a server has hung up on a call that it got.
    if by_status == Verdict::Unavailable
        && body.starts_with(b"upstream connect error or disconnect")
    {
        return Verdict::Broken;
    }
    if by_status != Verdict::Answered
        || (!status.is_server_error() && service.outage_faults.is_empty())
    {
        return by_status;
    }
    let envelope = Envelope::of_message(headers, body).ok();
    let is_encrypted = envelope
        .as_ref()
        .and_then(|envelope| Hazard::of_message(headers, envelope))
        == Some(Hazard::Encrypted);
    match envelope.as_ref().and_then(Fault::of) {
        Some(fault)
            if service
                .outage_faults
                .iter()
                .any(|word| fault.mentions(word)) =>
        {
            Verdict::Declined
        }
        None if status.is_server_error() && !is_encrypted => Verdict::Broken,
        _ => Verdict::Answered,
    }
}

pub struct Judged {
    /// Why it may not be stored.
    pub unfit: Option<Reason>,
    /// `None` if it suits only the caller whose request it answers.
    pub shared: Option<Reply>,
    pub refuses_credentials: bool,
}

pub fn judge(service: &Service, operation: &str, request: &Request, response: &Response) -> Judged {
    let Response {
        status, headers, ..
    } = response;
    let whole = match &response.body {
        Body::Whole(body) => Some(body),
        Body::Streamed(_) => None,
    };
    let envelope = whole.and_then(|body| Envelope::of_message(headers, body).ok());
    let fault = envelope.as_ref().and_then(Fault::of);
    let hazard = envelope
        .as_ref()
        .and_then(|envelope| Hazard::of_message(headers, envelope));
    let is_html = headers.get(CONTENT_TYPE).is_some_and(|kind| {
        kind.as_bytes()
            .to_ascii_lowercase()
            .starts_with(b"text/html")
    });
    let unless = service
        .operations
        .get(operation)
        .map_or(&[][..], |operation| &operation.unless);
    let unfit = match (whole, &envelope) {
        _ if response.verdict != Verdict::Answered => Some(Reason::Outage),
        (None, _) => Some(Reason::TooLarge),
        _ if fault.is_some() => Some(Reason::Fault),
        (Some(body), _)
            if status.is_success()
                && (body.trim_ascii().is_empty() || *status == StatusCode::ACCEPTED) =>
        {
            Some(Reason::OneWay)
        }
        _ if *status != StatusCode::OK => Some(Reason::Status),
        (_, None) => Some(Reason::NotSoap),
        _ if hazard.is_some() => hazard.map(Reason::of_reply),
        (_, Some(envelope)) if is_html || envelope.version != request.envelope.version => {
            Some(Reason::NotSoap)
        }
        (_, Some(envelope)) if envelope.payload_name().is_empty() => Some(Reason::EmptyReply),
        (_, Some(envelope)) => unless
            .iter()
            .any(|path| envelope.matches(path))
            .then_some(Reason::Unless),
    };
    // What cannot be read may be bound to its request in ways that cannot be seen.
    let is_readable =
        envelope.is_some() || (!status.is_success() && !headers.contains_key(CONTENT_ENCODING));
    let is_shareable = is_readable
        && hazard.is_none()
        && !matches!(unfit, Some(Reason::OneWay | Reason::EmptyReply));
    Judged {
        unfit,
        shared: whole.filter(|_| is_shareable).map(|body| {
            let mut reply = Reply::shared(*status, headers, body, envelope.as_ref());
            // A partner may echo these, and they belong to one call.
            service
                .ignore_headers
                .iter()
                .filter(|name| *name != "content-type")
                .for_each(|name| drop(reply.headers.remove(name)));
            Reply {
                was_compressed: response.was_compressed,
                ..reply
            }
        }),
        refuses_credentials: matches!(status.as_u16(), 401 | 403)
            || fault.is_some_and(|fault| fault.refuses_credentials()),
    }
}
