//! Sends a request: within `max_concurrent`, past the breakers, and on to a replica in an outage.

use std::sync::Arc;

use futures_util::StreamExt;
use http::header::RETRY_AFTER;
use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};
use presoak_config::shown_url;
use presoak_soap::Request;
use presoak_store::Reason;
use tokio::sync::MutexGuard;

use crate::model::body::Body;
use crate::model::clock::Clock;
use crate::model::failure::Failure;
use crate::model::response::{Arrival, Response, Verdict};
use crate::origin::breaker::{BreakerFailure, Circuit, RepeatableRead};
use crate::origin::endpoints::{Endpoint, Endpoints};
use crate::origin::exchange::{Exchange, Origin, SendKind, Sending};
use crate::origin::permits::Permit;

/// A connection that fails within this time was refused at once.
const QUICK: SignedDuration = SignedDuration::from_millis(50);
const LONGEST_RETRY_AFTER: SignedDuration = SignedDuration::from_hours(6);

type Sent = Result<Response, Failure>;

pub struct Sender {
    origin: Arc<dyn Origin>,
    clock: Clock,
}

/// One call to one endpoint.
#[derive(Clone, Copy)]
pub struct EndpointCall<'a> {
    pub endpoints: &'a Endpoints,
    pub endpoint: &'a Endpoint,
    pub sending: &'a Sending,
}

/// What a breaker lets a call do.
enum Admission<'a> {
    /// Holds `Endpoint::trial` if this call is the one that tries an endpoint that is down.
    Send(Option<MutexGuard<'a, ()>>),
    Skip,
    /// The endpoint has sent Retry-After.
    SkipFor(SignedDuration),
}

/// What a call does about an endpoint whose breaker is open.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WhenDown {
    Skip,
    TryAnyway,
}

impl Sender {
    pub fn new(origin: Arc<dyn Origin>, clock: Clock) -> Self {
        Self { origin, clock }
    }

    /// A background call brings its own `permit`. Any other waits for one.
    pub async fn send(
        &self,
        endpoints: &Endpoints,
        request: &Arc<Request>,
        sending: Sending,
        permit: Option<Permit>,
    ) -> Sent {
        if endpoints.is_offline() {
            return Err(Failure::new(Reason::Offline, "`presoak online` ends that"));
        }
        let permit = match permit {
            Some(permit) => permit,
            None => endpoints.permits.take().await?,
        };
        let response = self.try_endpoints(endpoints, request, &sending).await?;
        Ok(hold_until_last_byte(permit, response))
    }

    async fn try_endpoints(
        &self,
        endpoints: &Endpoints,
        request: &Arc<Request>,
        sending: &Sending,
    ) -> Sent {
        let has_other_way = sending.has_fallback || endpoints.is_up(self.clock.now());
        let when_down = if has_other_way {
            WhenDown::Skip
        } else {
            WhenDown::TryAnyway
        };
        let mut last_sent = None;
        let mut retry_after = None;
        for endpoint in &endpoints.list {
            let read = repeatable_read(sending, request);
            let _trial = match self.admit(endpoint, when_down, read).await {
                Admission::Send(trial) => trial,
                Admission::Skip => continue,
                Admission::SkipFor(wait) => {
                    retry_after = Some(wait);
                    continue;
                }
            };
            let sent = self
                .send_to(
                    EndpointCall {
                        endpoints,
                        endpoint,
                        sending,
                    },
                    request,
                )
                .await;
            if !may_try_replica(&sent, sending.kind) {
                return sent;
            }
            last_sent = Some(sent);
        }
        last_sent.unwrap_or_else(|| Err(all_down(retry_after)))
    }

    async fn admit<'a>(
        &self,
        endpoint: &'a Endpoint,
        when_down: WhenDown,
        read: Option<RepeatableRead>,
    ) -> Admission<'a> {
        let failures_seen = {
            let now = self.clock.now();
            let mut breaker = endpoint.breaker.lock();
            match breaker.circuit(now) {
                Circuit::Closed | Circuit::Open { is_quick: true } => return Admission::Send(None),
                Circuit::Paused(wait) => return Admission::SkipFor(wait),
                Circuit::Open { .. } if when_down == WhenDown::Skip => {
                    if let Some(read) = read {
                        breaker.skipped(read, now);
                    }
                    return Admission::Skip;
                }
                Circuit::Open { .. } => breaker.failures_in_a_row(),
            }
        };
        // Callers without a fallback try the endpoint one at a time. If one fails, those who waited
        // for it skip the endpoint.
        let trial = endpoint.trial.lock().await;
        let breaker = endpoint.breaker.lock();
        if breaker.circuit(self.clock.now()) == Circuit::Closed {
            Admission::Send(None)
        } else if breaker.failures_in_a_row() > failures_seen {
            Admission::Skip
        } else {
            Admission::Send(Some(trial))
        }
    }

    /// Sends even if the breaker is open, and reports the result to the breaker.
    pub async fn send_to(&self, call: EndpointCall<'_>, request: &Arc<Request>) -> Sent {
        let began = self.clock.now();
        let exchange = Exchange {
            service: &call.endpoints.service,
            http: &call.endpoints.http,
            endpoint: &call.endpoint.url,
            request,
            sending: call.sending,
        };
        let sent = self.origin.exchange(exchange).await;
        self.tell_breaker(call, &sent, began, repeatable_read(call.sending, request));
        sent
    }

    /// Sends a HEAD request, and tells the breaker the result.
    pub async fn send_head(&self, endpoints: &Endpoints, endpoint: &Endpoint) {
        let began = self.clock.now();
        let sent = endpoints.http.head(&endpoint.url).await;
        let sending = &Sending::default();
        self.tell_breaker(
            EndpointCall {
                endpoints,
                endpoint,
                sending,
            },
            &sent,
            began,
            None,
        );
    }

    fn tell_breaker(
        &self,
        call: EndpointCall<'_>,
        sent: &Sent,
        began: Timestamp,
        read: Option<RepeatableRead>,
    ) {
        let now = self.clock.now();
        let service = call.endpoints.service.name.as_str();
        let url = &call.endpoint.url;
        let verdict = sent.as_ref().ok().map(|response| response.verdict);
        let retry_after = sent
            .as_ref()
            .ok()
            .and_then(|response| retry_after(response, now));
        let mut breaker = call.endpoint.breaker.lock();

        // A fault in `outage_faults` counts as a success here: it may concern only one of the
        // partner's back ends, and other requests may still work.
        if matches!(verdict, Some(Verdict::Answered | Verdict::Declined)) && retry_after.is_none() {
            if matches!(breaker.circuit(now), Circuit::Open { .. }) {
                tracing::info!(service, endpoint = shown_url(url), "the partner is back");
            }
            breaker.succeeded(read);
            return;
        }
        if let Some(wait) = retry_after {
            let seconds = wait.as_secs();
            tracing::warn!(service, seconds, "the partner has sent Retry-After");
        }
        let arrival = Arrival::of(sent);
        let is_background = call.sending.renewal.is_some();
        let failure = BreakerFailure {
            is_quick: !arrival.has_left() && now.duration_since(began) < QUICK,
            has_left: arrival.has_left(),
            retry_after,
            read,
            is_inconclusive: is_background && arrival.is_unknown(),
            opens_at_once: call.sending.has_fallback && !call.sending.kind.may_be_repeated(),
        };
        if breaker.failed(failure, now) {
            tracing::warn!(service, endpoint = shown_url(url), "the partner is down");
        }
    }
}

fn repeatable_read(sending: &Sending, request: &Arc<Request>) -> Option<RepeatableRead> {
    match sending.kind {
        SendKind::CachedRead(digest) => Some(RepeatableRead {
            digest,
            request: request.clone(),
        }),
        _ => None,
    }
}

fn may_try_replica(sent: &Sent, kind: SendKind) -> bool {
    match sent {
        Ok(response) => kind.may_be_repeated() && response.verdict != Verdict::Answered,
        Err(failure) => kind.may_be_repeated() || failure.never_left(),
    }
}

fn all_down(retry_after: Option<SignedDuration>) -> Failure {
    let cause = match retry_after {
        Some(wait) => format!("its Retry-After ends in {} s", wait.as_secs() + 1),
        None => "it is being probed".to_owned(),
    };
    Failure {
        retry_after,
        ..Failure::new(Reason::Down, cause)
    }
}

/// A streamed reply counts towards `max_concurrent` until the stream is dropped.
fn hold_until_last_byte(permit: Permit, mut response: Response) -> Response {
    if let Body::Streamed(chunks) = response.body {
        let chunks = chunks.inspect(move |_| {
            let _owned_by_the_stream = &permit;
        });
        response.body = Body::Streamed(chunks.boxed());
    }
    response
}

/// The Retry-After of an outage, which is in seconds or a date.
fn retry_after(response: &Response, now: Timestamp) -> Option<SignedDuration> {
    if response.verdict == Verdict::Answered {
        return None;
    }
    let written = response.headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let wait = match written.parse() {
        Ok(seconds) => SignedDuration::from_secs(seconds),
        Err(_) => DateTimeParser::new()
            .parse_timestamp(written)
            .ok()?
            .duration_since(now),
    };
    wait.is_positive().then(|| wait.min(LONGEST_RETRY_AFTER))
}
