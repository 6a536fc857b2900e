//! Answers an edge's call as any caller's, and puts the answer in the form that the edge takes.

use std::sync::Arc;

use http::StatusCode;
use jiff::SignedDuration;
use presoak_cache::{
    Answer, Body, CACHE_STATUS, Cache, Call, CallContext, EdgeCall, EdgeId, EntryAge,
    LoadedService, Offer, Outcome, Reason, Reply, Response, Verdict, unpack_request, verdict,
};
use presoak_soap::{Echoes, Version};
use presoak_store::Digest;
use tokio::sync::mpsc::UnboundedReceiver;

use crate::hub::pusher::Pusher;
use crate::wire::{OBSERVED, RelayedAnswer, RelayedCall};

/// Keeps a time minus an edge's `max_age` from overflowing.
const LARGEST_MAX_AGE: SignedDuration = SignedDuration::from_hours(1 << 20);
const LONGEST_PROCESS: usize = 200;

pub struct Relay {
    cache: Arc<Cache>,
    pusher: Arc<Pusher>,
}

pub struct Relayed {
    pub answer: RelayedAnswer,
    /// Of the entry that the answer is stored in.
    pub digest: Option<Digest>,
    /// Entries that the prefetcher expects the edge to need next.
    pub offers: UnboundedReceiver<Offer>,
}

impl Relay {
    pub fn new(cache: Arc<Cache>, pusher: Arc<Pusher>) -> Self {
        Self { cache, pusher }
    }

    pub async fn relay(&self, edge: EdgeId, call: RelayedCall) -> Result<Relayed, StatusCode> {
        let services = &self.cache.services;
        let service = services.get(&call.service).ok_or(StatusCode::NOT_FOUND)?;
        let request = unpack_request(call.request).ok_or(StatusCode::BAD_REQUEST)?;
        let read = match service.policy.classify(&request) {
            Call::Read(operation) => Some((
                service.key(operation, &request),
                services.tags(&service, operation, &request),
            )),
            _ => None,
        };

        let max_age = call
            .max_age
            .map(|age| age.clamp(SignedDuration::ZERO, LARGEST_MAX_AGE));
        let (mut edge_call, offers) = EdgeCall::new(edge, max_age, call.write);
        edge_call.is_observed = call.max_age == Some(OBSERVED);
        let printable = call.process.chars().filter(|c| !c.is_control());
        let process: String = printable.take(LONGEST_PROCESS).collect();
        let context = CallContext {
            process: &process,
            edge: Some(&edge_call),
            ..CallContext::default()
        };
        let answer = self.cache.answer(&service, request, context).await;

        let is_stored = matches!(
            answer.outcome,
            Outcome::Hit { .. } | Outcome::Miss { stored: Ok(()), .. }
        );
        let mut entry = None;
        let mut digest = None;
        if is_stored
            && let Some((key, tags)) = read
            && let Some(times) = answer.times
        {
            self.pusher.remember_sent(edge, key.digest, times);
            entry = Some(EntryAge::of(times, tags, self.cache.clock.now()));
            digest = Some(key.digest);
        }
        Ok(Relayed {
            answer: relayed_answer(&service, answer, entry),
            digest,
            offers,
        })
    }
}

pub fn relayed_answer(
    service: &LoadedService,
    answer: Answer,
    entry: Option<EntryAge>,
) -> RelayedAnswer {
    let Body::Whole(body) = answer.body else {
        let text = "the reply is larger than the hub's `max_reply`. The call was carried out.";
        let mut fault = Answer::fault(Version::Soap11, StatusCode::INTERNAL_SERVER_ERROR, text);
        fault.outcome = answer.outcome;
        return relayed_answer(service, fault, None);
    };
    let mut reply = Reply {
        status: answer.status,
        headers: answer.headers,
        spelling: answer.spelling,
        body,
        per_call_parts: None,
        echoes: Echoes::default(),
        was_compressed: answer.was_compressed,
    };
    // The edge writes its own `Cache-Status`. The hub's is kept only where it shows that the answer
    // is stale, a default reply, or for a queued write.
    if !matches!(
        answer.outcome,
        Outcome::Stale { .. } | Outcome::Default(_) | Outcome::Queued { .. }
    ) {
        reply.headers.remove(CACHE_STATUS);
    }
    RelayedAnswer {
        status: reply.status.as_u16(),
        reply: reply.pack(),
        verdict: verdict_for_edge(service, reply, answer.failure, answer.outcome),
        entry,
        spent_micros: 0,
    }
}

/// If the hub could not get the partner's answer, that is an outage for the edge too.
fn verdict_for_edge(
    service: &LoadedService,
    reply: Reply,
    failure: Option<Reason>,
    outcome: Outcome,
) -> Verdict {
    let may_have_arrived = matches!(failure, Some(Reason::TimedOut | Reason::CutOff))
        || outcome == Outcome::Refused(Reason::MaybeQueued);
    if may_have_arrived {
        return Verdict::Broken;
    }
    if failure.is_some()
        || matches!(
            outcome,
            Outcome::Refused(_) | Outcome::Stale { .. } | Outcome::Default(_)
        )
    {
        return Verdict::Declined;
    }
    verdict(service.settings(), &Response::from(reply))
}
