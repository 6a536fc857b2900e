//! Whether a partner's reply is an outage, and whether it may be stored or shared.

use bytes::Bytes;
use http::StatusCode;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use presoak_config::Service;
use presoak_soap::{Envelope, Fault, Hazard, UnsafeEcho};
use presoak_store::Reason;

use crate::model::body::Body;
use crate::model::reply::Reply;
use crate::model::response::{Response, Verdict};
use crate::policy::classify::reason_for;
use crate::policy::share::Asked;

/// Envoy's 503 has this text even if the server hung up after receiving the call, so the call may
/// have been carried out.
const ENVOY_DISCONNECT: &[u8] = b"upstream connect error or disconnect";

pub enum Judgement {
    Storable(Reply),
    NotStorable(NotStorable),
}

/// A reply that may not be stored.
pub struct NotStorable {
    pub reason: Reason,
    /// For callers who wait on the same fetch. `None` if it suits only the one whose request it
    /// answers.
    pub shared: Option<Reply>,
    /// What stands behind `Reason::Echo`.
    pub echo: Option<UnsafeEcho>,
    pub refuses_credentials: bool,
}

/// Whether a reply is an answer, or which kind of outage.
pub fn verdict(service: &Service, response: &Response) -> Verdict {
    let by_status = Verdict::of_status(response.status);
    // A fault cannot be seen in a reply that is too large to read.
    let Body::Whole(body) = &response.body else {
        return by_status;
    };
    if by_status == Verdict::Unavailable && body.starts_with(ENVOY_DISCONNECT) {
        return Verdict::Broken;
    }
    let is_server_error = response.status.is_server_error();
    let needs_parsing = is_server_error || !service.outage_faults.is_empty();
    if by_status != Verdict::Answered || !needs_parsing {
        return by_status;
    }
    let parsed = Parsed::of(response);
    let is_listed = |fault: &Fault| {
        service
            .outage_faults
            .iter()
            .any(|word| fault.mentions(word))
    };
    match &parsed.fault {
        Some(fault) if is_listed(fault) => Verdict::Declined,
        // An encrypted reply may hold a fault.
        None if is_server_error && parsed.hazard != Some(Hazard::Encrypted) => Verdict::Broken,
        _ => Verdict::Answered,
    }
}

/// Whether the reply to a read may be stored, or at least be shared.
pub fn judge(asked: Asked<'_>, response: &Response) -> Judgement {
    let parsed = Parsed::of(response);
    let share = |body: &Bytes| asked.shared_reply(response, body, parsed.envelope.as_ref());
    let reason = match parsed.storable_body(asked).map(share) {
        Ok(Ok(reply)) => return Judgement::Storable(reply),
        Ok(Err(echo)) => {
            return Judgement::NotStorable(NotStorable {
                echo: Some(echo),
                ..NotStorable::unshared(Reason::Echo)
            });
        }
        Err(reason) => reason,
    };
    let shareable = parsed.body.filter(|_| parsed.is_shareable(reason));
    Judgement::NotStorable(NotStorable {
        shared: shareable.and_then(|body| share(body).ok()),
        refuses_credentials: parsed.refuses_credentials(),
        ..NotStorable::unshared(reason)
    })
}

/// The envelope of a reply that may be stored, its echoes aside.
pub fn storable_envelope(asked: Asked<'_>, response: &Response) -> Result<Envelope, Reason> {
    let parsed = Parsed::of(response);
    parsed.storable_body(asked)?;
    parsed.envelope.ok_or(Reason::NotSoap)
}

impl Judgement {
    /// Why the reply may not be stored.
    pub fn reason(&self) -> Option<Reason> {
        match self {
            Self::Storable(_) => None,
            Self::NotStorable(not_storable) => Some(not_storable.reason),
        }
    }
}

impl NotStorable {
    pub fn unshared(reason: Reason) -> Self {
        Self {
            reason,
            shared: None,
            echo: None,
            refuses_credentials: false,
        }
    }
}

/// A response, read as far as it can be.
struct Parsed<'a> {
    response: &'a Response,
    /// `None` past `max_reply`.
    body: Option<&'a Bytes>,
    envelope: Option<Envelope>,
    fault: Option<Fault>,
    hazard: Option<Hazard>,
}

impl<'a> Parsed<'a> {
    fn of(response: &'a Response) -> Self {
        let headers = &response.headers;
        let body = response.body.whole();
        let envelope = body.and_then(|body| Envelope::of_message(headers, body).ok());
        Self {
            response,
            body,
            fault: envelope.as_ref().and_then(Fault::of),
            hazard: envelope
                .as_ref()
                .and_then(|envelope| Hazard::of_message(headers, envelope)),
            envelope,
        }
    }

    /// The error is the first reason against storing it.
    fn storable_body(&self, asked: Asked<'_>) -> Result<&'a Bytes, Reason> {
        let status = self.response.status;
        if self.response.verdict != Verdict::Answered {
            return Err(Reason::Outage);
        }
        let body = self.body.ok_or(Reason::TooLarge)?;
        if self.fault.is_some() {
            return Err(Reason::Fault);
        }
        if status == StatusCode::ACCEPTED || (status.is_success() && body.trim_ascii().is_empty()) {
            return Err(Reason::OneWay);
        }
        if status != StatusCode::OK {
            return Err(Reason::Status);
        }
        let envelope = self.envelope.as_ref().ok_or(Reason::NotSoap)?;
        if let Some(hazard) = self.hazard {
            return Err(reason_for_reply(hazard));
        }
        if self.is_html() || envelope.version != asked.request.envelope.version {
            return Err(Reason::NotSoap);
        }
        if envelope.payload_name().is_empty() {
            return Err(Reason::EmptyReply);
        }
        if let Some(settings) = asked.rules.operation
            && settings.unless.iter().any(|path| envelope.matches(path))
        {
            return Err(Reason::Unless);
        }
        Ok(body)
    }

    fn is_html(&self) -> bool {
        let content_type = self.response.headers.get(CONTENT_TYPE);
        content_type.is_some_and(|value| {
            value
                .as_bytes()
                .to_ascii_lowercase()
                .starts_with(b"text/html")
        })
    }

    /// A reply that cannot be parsed may hold values for one request only, so it is not shared.
    /// Plain error pages are the exception.
    fn is_shareable(&self, not_storable: Reason) -> bool {
        let is_error_page = !self.response.status.is_success()
            && !self.response.headers.contains_key(CONTENT_ENCODING);
        let is_readable = self.envelope.is_some() || is_error_page;
        is_readable
            && self.hazard.is_none()
            && !matches!(not_storable, Reason::OneWay | Reason::EmptyReply)
    }

    fn refuses_credentials(&self) -> bool {
        matches!(
            self.response.status,
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN
        ) || self.fault.as_ref().is_some_and(Fault::refuses_credentials)
    }
}

fn reason_for_reply(hazard: Hazard) -> Reason {
    match hazard {
        Hazard::Multipart => Reason::MultipartReply,
        Hazard::Encrypted | Hazard::Signed => Reason::SignedReply,
        other => reason_for(other),
    }
}

#[cfg(test)]
mod tests;
