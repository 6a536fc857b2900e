//! What an origin has answered.

use std::time::Duration;

use http::{HeaderMap, StatusCode};
use jiff::{SignedDuration, Timestamp};
use presoak_soap::Spelling;
use presoak_store::{Reason, Tags};
use serde::{Deserialize, Serialize};

use crate::model::body::Body;
use crate::model::entry::Times;
use crate::model::failure::Failure;
use crate::model::reply::Reply;

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub spelling: Spelling,
    pub body: Body,
    pub was_compressed: bool,
    pub verdict: Verdict,
    pub provenance: Provenance,
}

/// Whether a reply is an answer, or which kind of outage. Hubs send this to edges, so the variants
/// must keep their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    Answered,
    /// A fault in `outage_faults`.
    Declined,
    /// It was turned away: HTTP 307, 308, 407, 429 or 503.
    Unavailable,
    /// A gateway gave up, a server failed without a fault, or it redirected with 301 to 303. The
    /// call may have been carried out.
    Broken,
}

/// How the origin came by its reply.
pub enum Provenance {
    /// It was made for this call.
    New,
    /// It comes from the origin's own cache.
    Stored {
        age: EntryAge,
        /// How long the origin took over this call.
        spent: Duration,
    },
    /// The origin says that it may not be stored.
    Unstorable(Reason),
}

/// The age of an entry in the origin's own cache. It holds ages instead of times, since the two
/// clocks may differ. Hubs send this to edges, so the fields must not change.
#[derive(Clone, Serialize, Deserialize)]
pub struct EntryAge {
    pub asked_ago: SignedDuration,
    pub fetched_ago: SignedDuration,
    /// The tags by which the origin's invalidations will match the entry.
    pub tags: Tags,
}

/// What is known of a write that was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    Answered,
    NeverLeft(Reason),
    /// The origin has said that it did not carry it out.
    TurnedAway,
    /// It may have been carried out, but the origin will not do that twice.
    Repeatable(Reason),
    /// It may have been carried out.
    InDoubt(Reason),
}

impl From<Reply> for Response {
    fn from(reply: Reply) -> Self {
        Self {
            status: reply.status,
            headers: reply.headers,
            spelling: reply.spelling,
            body: Body::Whole(reply.body),
            was_compressed: reply.was_compressed,
            verdict: Verdict::Answered,
            provenance: Provenance::New,
        }
    }
}

impl Response {
    /// The times for an entry made from this response: those of `call`, or older ones if the
    /// response came from the origin's own cache.
    pub(crate) fn times(&self, call: Times) -> Times {
        let Provenance::Stored { age, spent } = &self.provenance else {
            return call;
        };
        let Ok(answered_at) = call.asked_at.checked_add(*spent) else {
            return call;
        };
        age.times(answered_at.min(call.fetched_at)).unwrap_or(call)
    }
}

impl Verdict {
    pub fn of_status(status: StatusCode) -> Self {
        match status.as_u16() {
            307 | 308 | 407 | 429 | 503 => Self::Unavailable,
            301..=303 | 502 | 504 => Self::Broken,
            _ => Self::Answered,
        }
    }
}

impl EntryAge {
    pub fn of(times: Times, tags: Tags, now: Timestamp) -> Self {
        Self {
            asked_ago: now.duration_since(times.asked_at),
            fetched_ago: now.duration_since(times.fetched_at),
            tags,
        }
    }

    /// Turns the ages into local times. `measured_at` must be no later than when the ages were
    /// measured, or the time in transit would make the entry seem younger than it is.
    pub fn times(&self, measured_at: Timestamp) -> Option<Times> {
        let time_of = |ago: SignedDuration| {
            let time = measured_at
                .checked_sub(ago.max(SignedDuration::ZERO))
                .ok()?;
            (time > Timestamp::UNIX_EPOCH).then_some(time)
        };
        Some(Times::new(
            time_of(self.asked_ago)?,
            time_of(self.fetched_ago)?,
        ))
    }
}

impl Arrival {
    pub fn of(sent: &Result<Response, Failure>) -> Self {
        match sent {
            Ok(response) => match response.verdict {
                Verdict::Answered => Self::Answered,
                Verdict::Declined | Verdict::Unavailable => Self::TurnedAway,
                Verdict::Broken => Self::InDoubt(Reason::Outage),
            },
            Err(failure) if failure.never_left() => Self::NeverLeft(failure.reason),
            Err(failure) if failure.origin_knows_repeats => Self::Repeatable(failure.reason),
            Err(failure) => Self::InDoubt(failure.reason),
        }
    }

    pub fn has_left(self) -> bool {
        !matches!(self, Self::NeverLeft(_))
    }

    /// Whether it is unknown if the write was carried out.
    pub fn is_unknown(self) -> bool {
        matches!(self, Self::Repeatable(_) | Self::InDoubt(_))
    }
}
