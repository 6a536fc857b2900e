//! Sends a request to a partner: within `max_concurrent`, past the breakers, and on to a replica in an outage.

use std::sync::Arc;

use futures_util::StreamExt;
use http::header::RETRY_AFTER;
use jiff::{SignedDuration, Timestamp};
use presoak_config::shown_url;
use presoak_soap::{Renewal, Request};
use presoak_store::{Digest, WriteId};
use tokio::sync::OwnedSemaphorePermit;

use crate::breaker::{Circuit, Read, Setback};
use crate::judge::{Verdict, verdict};
use crate::partner::Endpoint;
use crate::upstream::{Gate, Response};
use crate::write::Arrival;
use crate::{Body, Cache, Failure, Partner, Reason};

const QUICK: SignedDuration = SignedDuration::from_millis(50);
const LONGEST_REST: SignedDuration = SignedDuration::from_hours(6);

/// A place among the calls in flight to a partner. It holds nothing where there is no `max_concurrent`.
pub type Turn = Option<OwnedSemaphorePermit>;

#[derive(Default)]
pub struct Sending {
    /// Whether it may be sent twice.
    pub is_read: bool,
    /// Of a read that can be cached. Only such a one can be repeated as a probe.
    pub digest: Option<Digest>,
    /// Whether the caller has something better to do than to wait for a partner that is down.
    pub has_fallback: bool,
    pub renewal: Option<Renewal>,
    pub gate: Option<Gate>,
    /// Background calls bring their own.
    pub turn: Option<Turn>,
    /// For a hub: a write's id and round, the process, and how old an entry may be.
    pub write: Option<(WriteId, i64)>,
    pub process: String,
    pub max_age: Option<SignedDuration>,
}

impl Sending {
    fn read(&self, request: &Arc<Request>) -> Option<Read> {
        self.digest.filter(|_| self.is_read).map(|digest| Read {
            digest,
            request: request.clone(),
        })
    }
}

impl Cache {
    pub(crate) async fn send(
        &self,
        partner: &Partner,
        request: &Arc<Request>,
        mut sending: Sending,
    ) -> Result<Response, Failure> {
        if partner.is_offline() {
            return Err(Failure::of(Reason::Offline, "`presoak online` ends that"));
        }
        let turn = match sending.turn.take() {
            Some(turn) => turn,
            None => partner.turn().await?,
        };
        let can_skip = sending.has_fallback || partner.is_up(self.clock.now());
        let mut last = Err(Failure::of(Reason::Down, "it is being probed"));
        for endpoint in &partner.endpoints {
            let (circuit, failures) = endpoint.standing(self.clock.now());
            let _trial = match circuit {
                Circuit::Closed => None,
                Circuit::Resting(wait) => {
                    if last
                        .as_ref()
                        .is_err_and(|failure| failure.reason == Reason::Down)
                    {
                        last = Err(Failure {
                            retry_after: Some(wait),
                            ..Failure::of(
                                Reason::Down,
                                format!("its Retry-After ends in {} s", wait.as_secs() + 1),
                            )
                        });
                    }
                    continue;
                }
                Circuit::Open { is_quick: true } => None,
                Circuit::Open { .. } if can_skip => {
                    sending
                        .read(request)
                        .inspect(|read| endpoint.breaker.lock().skipped(read, self.clock.now()));
                    continue;
                }
                // Callers with no other hope try one at a time, and share what each finds out.
                Circuit::Open { .. } => {
                    let trial = endpoint.trial.lock().await;
                    match endpoint.standing(self.clock.now()) {
                        (Circuit::Closed, _) => None,
                        (_, later) if later > failures => continue,
                        _ => Some(trial),
                    }
                }
            };
            last = self.send_to(partner, endpoint, request, &sending).await;
            let may_go_on = match &last {
                Ok(response) => sending.is_read && response.verdict != Verdict::Answered,
                Err(failure) => sending.is_read || failure.never_left(),
            };
            if !may_go_on {
                break;
            }
        }
        last.map(|response| match response.body {
            // The call is in flight until its last byte.
            Body::Streamed(chunks) => {
                let chunks = chunks.inspect(move |_| _ = turn.is_some());
                Response {
                    body: Body::Streamed(chunks.boxed()),
                    ..response
                }
            }
            Body::Whole(_) => response,
        })
    }

    async fn send_to(
        &self,
        partner: &Partner,
        endpoint: &Endpoint,
        request: &Arc<Request>,
        sending: &Sending,
    ) -> Result<Response, Failure> {
        let began = self.clock.now();
        let sent = match &self.link {
            Some(link) => Box::pin(self.ask_hub(link, partner, request, sending)).await,
            None => {
                let sent = partner
                    .upstream
                    .send(
                        &endpoint.url,
                        request,
                        sending.renewal,
                        sending.gate.clone(),
                    )
                    .await;
                sent.map(|response| Response {
                    verdict: verdict(&partner.policy.service, &response),
                    ..response
                })
            }
        };
        self.learn(
            partner,
            endpoint,
            &sent,
            began,
            sending.read(request),
            sending,
        );
        sent
    }

    fn learn(
        &self,
        partner: &Partner,
        endpoint: &Endpoint,
        sent: &Result<Response, Failure>,
        began: Timestamp,
        read: Option<Read>,
        sending: &Sending,
    ) {
        let now = self.clock.now();
        let retry_after = sent
            .as_ref()
            .ok()
            .filter(|response| response.verdict != Verdict::Answered)
            .and_then(|response| retry_after(response, now));
        let mut breaker = endpoint.breaker.lock();
        let is_quick = match sent {
            // A listed fault may be about one of the partner's own sources, so it says nothing of other requests.
            Ok(Response {
                verdict: Verdict::Answered | Verdict::Declined,
                ..
            }) if retry_after.is_none() => {
                if matches!(breaker.circuit(now), Circuit::Open { .. }) {
                    tracing::info!(
                        service = partner.name(),
                        endpoint = shown_url(&endpoint.url),
                        "the partner is back"
                    );
                }
                return breaker.succeeded(read);
            }
            Err(failure) => failure.never_left() && now.duration_since(began) < QUICK,
            Ok(_) => false,
        };
        if let Some(wait) = retry_after {
            tracing::warn!(
                service = partner.name(),
                seconds = wait.as_secs(),
                "the partner has sent Retry-After"
            );
        }
        let is_inconclusive =
            sending.renewal.is_some() && matches!(Arrival::of(sent), Arrival::InDoubt(_));
        let has_left = !sent.as_ref().is_err_and(Failure::never_left);
        let opens_at_once = !sending.is_read && sending.has_fallback;
        if breaker.failed(
            Setback {
                is_quick,
                has_left,
                retry_after,
                read,
                is_inconclusive,
                opens_at_once,
            },
            now,
        ) {
            tracing::warn!(
                service = partner.name(),
                endpoint = shown_url(&endpoint.url),
                "the partner is down"
            );
        }
    }

    /// Starts the probes that are due: each an earlier read, or else a HEAD request.
    pub fn probe(self: &Arc<Self>, partner: &Arc<Partner>) -> Vec<tokio::task::JoinHandle<()>> {
        let now = self.clock.now();
        let start = |(index, endpoint): (usize, &Arc<Endpoint>)| {
            let is_wanted = endpoint.standing(now).0 != Circuit::Closed
                && !partner.is_offline()
                && partner.policy.service.window.is_open(now);
            let turn = is_wanted.then(|| partner.free_turn()).flatten()?;
            let read = endpoint.breaker.lock().take_probe(now)?;
            let (cache, partner) = (self.clone(), partner.clone());
            Some(tokio::spawn(async move {
                let (endpoint, _turn) = (&partner.endpoints[index], turn);
                match read {
                    Some(Read { digest, request }) => {
                        let (digest, renewal) = (Some(digest), Some(cache.renewal()));
                        let sending = Sending {
                            is_read: true,
                            digest,
                            renewal,
                            ..Sending::default()
                        };
                        let _ = cache.send_to(&partner, endpoint, &request, &sending).await;
                    }
                    None => {
                        let sent = partner.upstream.head(&endpoint.url).await;
                        cache.learn(&partner, endpoint, &sent, now, None, &Sending::default());
                    }
                }
            }))
        };
        partner
            .endpoints
            .iter()
            .enumerate()
            .filter_map(start)
            .collect()
    }
}

fn retry_after(response: &Response, now: Timestamp) -> Option<SignedDuration> {
    let written = response.headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let by_date = || {
        Some(
            jiff::fmt::rfc2822::DateTimeParser::new()
                .parse_timestamp(written)
                .ok()?
                .duration_since(now),
        )
    };
    let wait = written
        .parse()
        .ok()
        .map(SignedDuration::from_secs)
        .or_else(by_date)?;
    wait.is_positive().then(|| wait.min(LONGEST_REST))
}
