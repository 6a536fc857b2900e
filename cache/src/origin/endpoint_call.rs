//! One call to one endpoint: whether its breaker lets the call through, and what the breaker learns.

use std::sync::Arc;

use http::StatusCode;
use http::header::{DATE, RETRY_AFTER};
use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};
use presoak_config::shown_url;
use presoak_soap::{Content, Request};
use presoak_store::Reason;
use tokio::sync::MutexGuard;

use crate::model::clock::{Clock, Moment};
use crate::model::deadline::Deadline;
use crate::model::failure::Failure;
use crate::model::reply_room::ReplyRoom;
use crate::model::response::{Arrival, Response, Verdict};
use crate::origin::breaker::{BreakerFailure, Circuit, RepeatableRead};
use crate::origin::endpoints::{Endpoint, Endpoints};
use crate::origin::exchange::{Exchange, Origin, SendKind, Sending};

/// A connection that fails within this time was refused at once.
const QUICK: SignedDuration = SignedDuration::from_millis(50);
const LONGEST_RETRY_AFTER: SignedDuration = SignedDuration::from_hours(6);

pub type Sent = Result<Response, Failure>;

/// A call, as it is made to each endpoint that is tried.
#[derive(Clone, Copy)]
pub struct EndpointCall<'a> {
    pub origin: &'a dyn Origin,
    pub reply_room: &'a ReplyRoom,
    pub clock: &'a Clock,
    pub endpoints: &'a Endpoints,
    pub request: &'a Arc<Request>,
    pub sending: &'a Sending,
    pub deadline: Deadline,
}

pub enum Tried {
    Sent(Sent),
    /// The endpoint is down. Holds what is left of its Retry-After, if it has sent one.
    Skipped(Option<SignedDuration>),
}

/// What a call does about an endpoint whose breaker is open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenDown {
    Skip,
    TryAnyway,
}

/// What a breaker lets a call do.
enum Admission<'a> {
    /// Holds `Endpoint::trial` if this call is the one that tries an endpoint that is down.
    Send(Option<MutexGuard<'a, ()>>),
    Skip(Option<SignedDuration>),
}

impl EndpointCall<'_> {
    /// Until when it may wait for its turn.
    pub fn latest_start(self) -> Deadline {
        if self.sending.kind.may_be_repeated() {
            self.deadline
        } else {
            self.deadline.for_starting_a_write()
        }
    }

    pub async fn try_at(self, endpoint: &Endpoint, when_down: WhenDown) -> Tried {
        match self.admit(endpoint, when_down).await {
            Admission::Send(_trial) => Tried::Sent(self.send_to(endpoint).await),
            Admission::Skip(retry_after) => Tried::Skipped(retry_after),
        }
    }

    /// Sends even if the breaker is open, and reports the result to the breaker.
    pub async fn send_to(self, endpoint: &Endpoint) -> Sent {
        let service = &self.endpoints.service;
        let began = self.clock.moment();
        let had_little_time =
            self.deadline.time_left() < service.transport.timeout.unsigned_abs() / 2;
        let exchange = Exchange {
            service,
            http: &self.endpoints.http,
            endpoint: &endpoint.url,
            request: self.request,
            sending: self.sending,
            deadline: self.deadline,
            reply_room: self.reply_room,
        };
        let sent = match self.origin.exchange(exchange).await {
            // This says nothing about the partner.
            Err(failure) if had_little_time && self.deadline.has_passed() => {
                return Err(Failure {
                    had_little_time,
                    ..failure
                });
            }
            // Partners answer such a request with a fault that is no XML either, or an error page.
            Ok(response)
                if self.request.content != Content::Xml
                    && response.status == StatusCode::INTERNAL_SERVER_ERROR =>
            {
                Ok(Response {
                    verdict: Verdict::Answered,
                    ..response
                })
            }
            sent => sent,
        };
        self.report(endpoint, &sent, began);
        sent
    }

    /// For an endpoint that has not answered by the time that a later replica has.
    pub fn report_too_slow(self, endpoint: &Endpoint) {
        let failure = Failure::new(Reason::TimedOut, "a replica has answered first");
        self.report(endpoint, &Err(failure), self.clock.moment());
    }

    async fn admit<'e>(self, endpoint: &'e Endpoint, when_down: WhenDown) -> Admission<'e> {
        if self.sending.is_observed {
            return Admission::Send(None);
        }
        let failures_seen = {
            let now = self.clock.moment();
            let mut breaker = endpoint.breaker.lock();
            match breaker.circuit(now) {
                Circuit::Closed | Circuit::Open { is_quick: true } => return Admission::Send(None),
                Circuit::Paused(wait) => return Admission::Skip(Some(wait)),
                Circuit::Open { .. } if when_down == WhenDown::Skip => {
                    if let Some(read) = self.repeatable_read() {
                        breaker.skipped(read, now);
                    }
                    return Admission::Skip(None);
                }
                Circuit::Open { .. } => breaker.failures_in_a_row(),
            }
        };
        // Callers without a fallback try the endpoint one at a time. If one fails, those who waited
        // for it skip the endpoint.
        let Some(trial) = self.latest_start().limit(endpoint.trial.lock()).await else {
            return Admission::Skip(None);
        };
        let breaker = endpoint.breaker.lock();
        if breaker.circuit(self.clock.moment()) == Circuit::Closed {
            Admission::Send(None)
        } else if breaker.failures_in_a_row() > failures_seen {
            Admission::Skip(None)
        } else {
            Admission::Send(Some(trial))
        }
    }

    fn report(self, endpoint: &Endpoint, sent: &Sent, began: Moment) {
        let arrival = Arrival::of(sent);
        let is_write = matches!(self.sending.kind, SendKind::Write { .. });
        let if_failed = BreakerFailure {
            read: self.repeatable_read(),
            is_inconclusive: self.sending.is_background && arrival.is_unknown(),
            was_turned_away: Some(!arrival.is_unknown()),
            opens_at_once: self.sending.has_fallback && is_write,
            ..failure_of(sent, began, self.clock)
        };
        tell_breaker(self.endpoints, endpoint, sent, if_failed, self.clock);
    }

    fn repeatable_read(self) -> Option<RepeatableRead> {
        match self.sending.kind {
            SendKind::CachedRead(digest) => Some(RepeatableRead {
                digest,
                request: self.request.clone(),
            }),
            _ => None,
        }
    }
}

/// Sends a HEAD request, and tells the breaker the result.
pub async fn send_head(endpoints: &Endpoints, endpoint: &Endpoint, clock: &Clock) {
    let began = clock.moment();
    let mut sent = endpoints.http.head(&endpoint.url).await;
    // Many servers send whatever is not a POST on to a page for people.
    if let Ok(response) = &mut sent
        && response.status.is_redirection()
    {
        response.verdict = Verdict::Answered;
    }
    let if_failed = failure_of(&sent, began, clock);
    tell_breaker(endpoints, endpoint, &sent, if_failed, clock);
}

fn failure_of(sent: &Sent, began: Moment, clock: &Clock) -> BreakerFailure {
    let has_left = Arrival::of(sent).has_left();
    let response = sent.as_ref().ok();
    BreakerFailure {
        is_quick: !has_left && clock.moment() - began < QUICK,
        has_left,
        retry_after: response.and_then(|response| retry_after(response, clock.now())),
        ..BreakerFailure::default()
    }
}

fn tell_breaker(
    endpoints: &Endpoints,
    endpoint: &Endpoint,
    sent: &Sent,
    if_failed: BreakerFailure,
    clock: &Clock,
) {
    let now = clock.moment();
    let service = endpoints.service.name.as_str();
    let url = &endpoint.url;
    let verdict = sent.as_ref().ok().map(|response| response.verdict);
    let mut breaker = endpoint.breaker.lock();

    // A fault in `outage_faults` counts as a success here: it may concern only one of the
    // partner's back ends, and other requests may still work.
    let has_answered = matches!(verdict, Some(Verdict::Answered | Verdict::Declined));
    if has_answered && if_failed.retry_after.is_none() {
        if matches!(breaker.circuit(now), Circuit::Open { .. }) {
            tracing::info!(service, endpoint = shown_url(url), "the partner is back");
        }
        breaker.succeeded(if_failed.read);
        return;
    }
    if let Some(wait) = if_failed.retry_after {
        let seconds = wait.as_secs();
        tracing::warn!(service, seconds, "the partner has sent Retry-After");
    }
    if breaker.failed(if_failed, now) {
        let cause = match sent {
            Ok(response) => format!("HTTP {}", response.status),
            Err(failure) => failure.to_string(),
        };
        let endpoint = shown_url(url);
        tracing::warn!(service, endpoint, cause, "the partner is down");
    }
}

/// The Retry-After of an outage, which is in seconds or a date.
fn retry_after(response: &Response, now: Timestamp) -> Option<SignedDuration> {
    if response.verdict == Verdict::Answered {
        return None;
    }
    let header = |name| response.headers.get(name)?.to_str().ok().map(str::trim);
    let date = |text| DateTimeParser::new().parse_timestamp(text).ok();
    let written = header(RETRY_AFTER)?;
    let wait = match written.parse() {
        Ok(seconds) => SignedDuration::from_secs(seconds),
        // The partner's own `Date` comes first, since the two clocks may differ.
        Err(_) => date(written)?.duration_since(header(DATE).and_then(date).unwrap_or(now)),
    };
    wait.is_positive().then(|| wait.min(LONGEST_RETRY_AFTER))
}
