//! What a caller gets, and the `Cache-Status` that says how it came about.

use std::fmt::{self, Write};

use http::header::{AGE, CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Blame, Fault, Request, Subject, Template, Version};
use presoak_store::Digest;

use crate::entry::{Entry, Reply};
use crate::upstream::Response;
use crate::{Body, Failure, Reason, Times};

const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
    /// Whether the partner sent it compressed.
    pub was_compressed: bool,
    pub outcome: Outcome,
    /// Why there is no reply from the partner, when Presoak's own fault stands in its place.
    pub(crate) failure: Option<Reason>,
    pub(crate) entry: Option<EntryUse>,
    /// Of the entry that it came from, or made.
    pub(crate) times: Option<Times>,
}

/// The entry that an answer came from.
#[derive(Clone, Copy)]
pub(crate) struct EntryUse {
    pub digest: Digest,
    pub latency: SignedDuration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Hit {
        ttl: Option<SignedDuration>,
    },
    /// The stale entry, in an outage.
    Stale {
        ttl: SignedDuration,
    },
    /// `is_shared` if the fetch was another caller's.
    Miss {
        was_stale: bool,
        is_shared: bool,
        stored: Result<(), Reason>,
    },
    /// A read's `default_reply`, and why there was no other.
    Default(Reason),
    /// A write that is to be delivered later, and why.
    Queued {
        reason: Reason,
        has_reply: bool,
    },
    Bypass(Reason),
    /// Not sent to the partner.
    Refused(Reason),
}

impl Answer {
    /// Presoak's own fault, for a request that goes nowhere.
    pub fn fault(version: Version, status: StatusCode, text: &str) -> Self {
        let mut answer =
            Self::own_fault(version, status, text, Outcome::Refused(Reason::BadRequest));
        answer.add_cache_headers(Timestamp::MIN);
        answer
    }

    fn own_fault(version: Version, status: StatusCode, text: &str, outcome: Outcome) -> Self {
        let blame = if status.is_client_error() {
            Blame::Caller
        } else {
            Blame::Server
        };
        Self::own(version, status, Fault::write(version, blame, text), outcome)
    }

    fn own(version: Version, status: StatusCode, body: String, outcome: Outcome) -> Self {
        let kind = (!body.is_empty()).then(|| {
            (
                CONTENT_TYPE,
                HeaderValue::from_static(version.content_type()),
            )
        });
        let (headers, body) = (kind.into_iter().collect(), Body::Whole(body.into()));
        Self {
            status,
            headers,
            body,
            was_compressed: false,
            outcome,
            failure: None,
            entry: None,
            times: None,
        }
    }

    /// Without a template, it is the empty answer to a one-way call.
    pub(crate) fn from_template(
        template: Option<&Template>,
        request: &Request,
        write: Option<&Subject>,
        outcome: Outcome,
    ) -> Self {
        let status = match template {
            Some(template) if template.is_fault => StatusCode::INTERNAL_SERVER_ERROR,
            Some(_) => StatusCode::OK,
            None => StatusCode::ACCEPTED,
        };
        let body = template
            .map(|template| template.fill(request, write))
            .unwrap_or_default();
        Self::own(request.envelope.version, status, body, outcome)
    }

    pub(crate) fn refusal(request: &Request, reason: Reason) -> Self {
        let fate = if reason == Reason::MaybeQueued {
            "may yet be delivered"
        } else {
            "was not sent, and is safe to repeat"
        };
        let text = format!("{}. The call {fate}.", reason.meaning());
        Self::own_fault(
            request.envelope.version,
            StatusCode::SERVICE_UNAVAILABLE,
            &text,
            Outcome::Refused(reason),
        )
    }

    pub(crate) fn from_failure(
        service: &str,
        request: &Request,
        failure: &Failure,
        outcome: Outcome,
    ) -> Self {
        let status = match failure.reason {
            Reason::TimedOut => StatusCode::GATEWAY_TIMEOUT,
            Reason::Unreachable | Reason::CutOff => StatusCode::BAD_GATEWAY,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        let fate = if failure.never_left() {
            "was not sent, and is safe to repeat"
        } else {
            "may have arrived"
        };
        let text = format!("service `{service}`: {failure}. The call {fate}.");
        let mut answer = Self::own_fault(request.envelope.version, status, &text, outcome);
        answer.headers.extend(
            failure
                .retry_after
                .map(|wait| (RETRY_AFTER, (wait.as_secs() + 1).into())),
        );
        Self {
            failure: Some(failure.reason),
            ..answer
        }
    }

    pub(crate) fn from_partner(response: Response, outcome: Outcome) -> Self {
        let Response {
            status,
            headers,
            body,
            was_compressed,
            ..
        } = response;
        Self {
            status,
            headers,
            body,
            was_compressed,
            outcome,
            failure: None,
            entry: None,
            times: None,
        }
    }

    pub(crate) fn from_reply(
        reply: &Reply,
        message_id: Option<&str>,
        now: Timestamp,
        outcome: Outcome,
    ) -> Self {
        let stamped = reply
            .stamps
            .as_ref()
            .map(|stamps| stamps.apply(&reply.body, message_id, now));
        let body = Body::Whole(stamped.unwrap_or_else(|| reply.body.clone()));
        let Reply {
            status,
            was_compressed,
            ..
        } = *reply;
        Self {
            status,
            headers: reply.headers.clone(),
            body,
            was_compressed,
            outcome,
            failure: None,
            entry: None,
            times: None,
        }
    }

    pub(crate) fn from_entry(
        entry: &Entry,
        message_id: Option<&str>,
        now: Timestamp,
        outcome: Outcome,
    ) -> Self {
        let used = EntryUse {
            digest: entry.key.digest,
            latency: entry.times.latency(),
        };
        Self {
            entry: Some(used),
            times: Some(entry.times),
            ..Self::from_reply(&entry.reply, message_id, now, outcome)
        }
    }

    pub(crate) fn add_cache_headers(&mut self, now: Timestamp) {
        let mut status = String::with_capacity(48);
        let _ = write!(status, "{}", self.outcome);
        if let Ok(status) = HeaderValue::try_from(status) {
            let _ = self.headers.try_append(CACHE_STATUS, status);
        }
        if let Some(times) = self.times.filter(|_| {
            self.entry.is_some() || matches!(self.outcome, Outcome::Miss { stored: Ok(()), .. })
        }) {
            let _ = self.headers.try_insert(
                AGE,
                now.duration_since(times.fetched_at).as_secs().max(0).into(),
            );
        }
    }

    /// Its outcome and detail in the trace and the counts.
    pub(crate) fn words(&self) -> (&'static str, &'static str) {
        match (self.failure, self.outcome) {
            (Some(reason), _) | (_, Outcome::Refused(reason)) => ("error", reason.word()),
            (_, Outcome::Hit { .. }) => ("hit", ""),
            (_, Outcome::Stale { .. }) => ("stale", ""),
            (
                _,
                Outcome::Miss {
                    is_shared, stored, ..
                },
            ) => (
                if is_shared { "shared" } else { "miss" },
                stored.err().map_or("", Reason::word),
            ),
            (_, Outcome::Default(reason)) => ("default", reason.word()),
            (_, Outcome::Queued { reason, .. }) => ("queued", reason.word()),
            (_, Outcome::Bypass(Reason::Write)) => ("write", ""),
            (_, Outcome::Bypass(reason)) => ("bypass", reason.word()),
        }
    }
}

/// As RFC 9211 has it.
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Hit { ttl: None } => f.write_str("presoak; hit"),
            Self::Hit { ttl: Some(ttl) } => write!(f, "presoak; hit; ttl={}", ttl.as_secs()),
            Self::Stale { ttl } => {
                write!(
                    f,
                    "presoak; fwd=stale; ttl={}; detail=stale-if-error",
                    ttl.as_secs().min(-1)
                )
            }
            Self::Miss {
                was_stale,
                is_shared,
                stored,
            } => {
                let (forward, collapsed) = (
                    if was_stale { "stale" } else { "miss" },
                    if is_shared { "; collapsed" } else { "" },
                );
                match stored {
                    Ok(()) => write!(f, "presoak; fwd={forward}; stored{collapsed}"),
                    Err(reason) => write!(
                        f,
                        "presoak; fwd={forward}{collapsed}; detail={}",
                        reason.word()
                    ),
                }
            }
            Self::Default(_) => f.write_str("presoak; fwd=miss; detail=default-reply"),
            Self::Queued {
                has_reply: true, ..
            } => f.write_str("presoak; detail=queued-default-reply"),
            Self::Queued {
                has_reply: false, ..
            } => f.write_str("presoak; detail=queued"),
            Self::Bypass(reason) => write!(f, "presoak; fwd=bypass; detail={}", reason.word()),
            Self::Refused(reason) => write!(f, "presoak; detail={}", reason.word()),
        }
    }
}
