//! A caller's read, and how an entry or a fetch becomes its answer.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Key, OwnValues, Request};
use presoak_store::Reason;

use crate::model::answer::Answer;
use crate::model::deadline::Deadline;
use crate::model::entry::{Entry, Times};
use crate::model::failure::Failure;
use crate::model::outcome::Outcome;
use crate::model::reply::Reply;
use crate::model::response::Response;
use crate::policy::decide::Decision;
use crate::policy::judge::NotStorable;
use crate::read::fetch::Fetched;
use crate::read::fetcher::OwnFetch;
use crate::read::pass::PassedRead;
use crate::services::loaded::LoadedService;
use crate::services::read::Read;
use crate::telemetry::context::CallContext;
use crate::telemetry::feed::{CallFeed, Observation};

/// A caller's read. Its fields are borrowed, so that a hit allocates nothing for them.
pub struct ReadCall<'a> {
    pub service: &'a Arc<LoadedService>,
    pub operation: &'a str,
    pub request: &'a Arc<Request>,
    pub key: Key,
    pub context: CallContext<'a>,
    pub began: Timestamp,
    /// From the caller's `Cache-Control`.
    pub max_age: Option<SignedDuration>,
}

/// What a fetch has brought one caller.
pub struct FetchForCaller {
    pub fetched: Fetched,
    /// Whether it was another caller's fetch.
    pub is_shared: bool,
    /// The origin's response, if this caller's own request was sent.
    response: Option<Response>,
}

impl ReadCall<'_> {
    /// Like `Lifetime::decide`, but a fresh entry that is older than an edge's `max_age` is
    /// expired. So is any entry that is older than the caller's.
    pub fn decide(&self, entry: Times, now: Timestamp) -> Decision {
        if self.is_too_old(entry, now) {
            return Decision::Expired;
        }
        let decision = self.service.lifetime(self.operation).decide(entry, now);
        let max_age = self.context.max_age();
        if decision.is_fresh() && max_age.is_some_and(|age| entry.asked_at < self.began - age) {
            return Decision::Expired;
        }
        decision
    }

    /// Whether another caller's fetch can answer this one. A hub may have answered it from an entry.
    pub fn can_share(&self, fetched: &Fetched, read: &Read, now: Timestamp) -> bool {
        let is_too_old =
            matches!(fetched, Fetched::Good { entry, .. } if self.is_too_old(entry.times, now));
        fetched.suits(read) && !is_too_old
    }

    fn is_too_old(&self, entry: Times, now: Timestamp) -> bool {
        self.max_age
            .is_some_and(|age| entry.fetched_at <= now - age)
    }

    /// `None` if the entry's reply does not suit this caller.
    pub fn answer_from(&self, entry: &Entry, now: Timestamp, outcome: Outcome) -> Option<Answer> {
        let values = self.values_in(&entry.reply)?;
        Some(Answer::from_entry(entry, &values, now, outcome))
    }

    fn answer_from_unstored(
        &self,
        unstored: &NotStorable,
        now: Timestamp,
        outcome: Outcome,
    ) -> Option<Answer> {
        let reply = unstored.shared.as_ref()?;
        let values = self.values_in(reply)?;
        Some(Answer::from_reply(reply, &values, now, outcome))
    }

    /// Like `answer_from`, and also `None` unless the entry is fresh.
    pub fn hit(&self, entry: &Entry, now: Timestamp) -> Option<Answer> {
        let Decision::Fresh { ttl } = self.decide(entry.times, now) else {
            return None;
        };
        self.answer_from(entry, now, Outcome::Hit { ttl })
    }

    pub fn values_in(&self, reply: &Reply) -> Option<OwnValues<'_>> {
        reply.values_for(self.request, self.service.policy.key_rules(self.operation))
    }

    pub fn to_pass_through(&self, deadline: Deadline) -> PassedRead<'_> {
        PassedRead {
            service: self.service,
            operation: self.operation,
            request: self.request,
            deadline,
            has_fallback: false,
            context: self.context,
        }
    }

    pub fn report_start_to(&self, feed: &CallFeed) -> Option<Observation> {
        feed.begin(
            self.service,
            self.operation,
            self.request,
            Some(self.key),
            self.context,
        )
    }
}

impl FetchForCaller {
    pub fn own(own: OwnFetch) -> Self {
        Self {
            fetched: own.fetched,
            is_shared: false,
            response: own.response,
        }
    }

    pub fn shared(fetched: Fetched) -> Self {
        Self {
            fetched,
            is_shared: true,
            response: None,
        }
    }

    /// For a caller whose request was not sent.
    pub fn failed(failure: Failure) -> Self {
        Self {
            fetched: Fetched::Failed(failure),
            is_shared: false,
            response: None,
        }
    }

    pub fn into_answer(self, call: &ReadCall<'_>, now: Timestamp, outcome: Outcome) -> Answer {
        let shared = match (self.fetched, self.response) {
            (Fetched::Good { entry, .. }, Some(response)) => {
                return Answer {
                    times: Some(entry.times),
                    ..Answer::from_response(response, outcome)
                };
            }
            (Fetched::NotStorable(_), Some(response)) => {
                return Answer::from_response(response, outcome);
            }
            (Fetched::Failed(failure), _) => {
                return Answer::from_failure(call.service.name(), call.request, &failure, outcome);
            }
            (Fetched::Good { entry, .. }, None) => call.answer_from(&entry, now, outcome),
            (Fetched::NotStorable(not_storable), None) => {
                call.answer_from_unstored(&not_storable, now, outcome)
            }
        };
        // A caller shares only a fetch that suits it.
        shared.unwrap_or_else(|| Answer::refusal(call.request, Reason::Echo))
    }
}
