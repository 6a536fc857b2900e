//! What the partner's answer to a queued write means.

use bytes::Bytes;
use http::StatusCode;
use presoak_soap::{Envelope, Fault};
use presoak_store::{AttemptResult, Reason};

use crate::model::body::Body;
use crate::model::response::Response;
use crate::policy::classify::Policy;

#[derive(Debug, PartialEq, Eq)]
pub enum DeliveryVerdict {
    CarriedOut,
    /// It was not carried out, and may be later.
    TurnedAway(Reason),
    Rejected(Reason),
    /// The answer does not tell whether it was carried out.
    Unclear(Reason),
    /// A success that is too large to read, so it may hide a fault. Sending the write again would
    /// not help.
    TooLarge,
}

/// For a response that is no outage.
pub fn classify_delivery(policy: &Policy, operation: &str, response: &Response) -> DeliveryVerdict {
    let status = response.status;
    let body = match &response.body {
        Body::Whole(body) => body.clone(),
        Body::Streamed(_) if status.is_success() => return DeliveryVerdict::TooLarge,
        Body::Streamed(_) => Bytes::new(),
    };
    let envelope = Envelope::of_message(&response.headers, &body).ok();
    if envelope.as_ref().and_then(Fault::of).is_some() {
        return DeliveryVerdict::Rejected(Reason::Fault);
    }
    // Servers answer with these statuses while a service is being deployed.
    if matches!(status, StatusCode::NOT_FOUND | StatusCode::REQUEST_TIMEOUT) {
        return DeliveryVerdict::TurnedAway(Reason::Status);
    }
    if !status.is_success() {
        return DeliveryVerdict::Rejected(Reason::Status);
    }
    // A one-way call may be answered with plain text. Markup that is not SOAP is some other page,
    // such as a login form.
    let text = body.trim_ascii();
    let is_two_way = policy.default_reply(operation).is_some();
    if envelope.is_none() && !text.is_empty() && (is_two_way || text.starts_with(b"<")) {
        return DeliveryVerdict::Unclear(Reason::NotSoap);
    }
    DeliveryVerdict::CarriedOut
}

/// What becomes of a queued write that may have been carried out.
pub fn in_doubt(policy: &Policy, operation: &str, reason: Reason) -> AttemptResult {
    if policy.is_idempotent(operation) {
        AttemptResult::SendAgain(reason)
    } else {
        AttemptResult::InDoubt(reason)
    }
}
