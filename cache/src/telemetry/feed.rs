//! Shows calls to the prefetcher. Hits are sampled past a steady rate, so that learning never slows
//! them.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use parking_lot::RwLock;
use presoak_soap::{Key, Request};
use presoak_store::{Digest, Reason};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::model::answer::Answer;
use crate::model::outcome::Outcome;
use crate::services::loaded::LoadedService;
use crate::telemetry::context::{CallContext, EdgeCall, EdgeId};

/// The most calls that may wait for the subscriber or for their prefetches. Further calls are not
/// shown.
const MOST_BACKLOG: usize = 512;
const MOST_ALLOWED_HITS: i64 = 2000;
const LARGEST_MESSAGE: usize = 256 << 10;
/// A hit uses up one of `allowed_hits`, and one more for each this many bytes of its messages.
const BYTES_PER_HIT: usize = 2048;

#[derive(Default)]
pub struct CallFeed {
    subscriber: RwLock<Option<UnboundedSender<CallEvent>>>,
    next_id: AtomicU64,
    /// How many more hits may be shown.
    allowed_hits: AtomicI64,
    /// Each `ObservedCall` holds a copy.
    backlog: Arc<()>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallId(pub u64);

pub struct ObservedCall {
    pub id: CallId,
    pub service: Arc<LoadedService>,
    /// Empty if it is not known.
    pub operation: String,
    pub process: String,
    pub request: Arc<Request>,
    /// `None` for a write.
    pub key: Option<Key>,
    pub edge: Option<EdgeCall>,
    _in_backlog: Arc<()>,
}

/// A call that has been shown to begin. If it is dropped before its end, as when its caller hangs
/// up, it is shown to end without a reply.
pub struct Observation {
    call: Option<Arc<ObservedCall>>,
    subscriber: UnboundedSender<CallEvent>,
}

impl Drop for Observation {
    fn drop(&mut self) {
        if let Some(call) = self.call.take() {
            let _ = self.subscriber.send(CallEvent::Ended {
                call,
                reply: None,
                was_ready: false,
            });
        }
    }
}

pub struct ObservedReply {
    pub headers: HeaderMap,
    /// Empty if it is too large.
    pub body: Bytes,
}

pub enum CallEvent {
    Began(Arc<ObservedCall>),
    Ended {
        call: Arc<ObservedCall>,
        /// `None` if the caller got no successful reply of the partner's; see `is_good`.
        reply: Option<ObservedReply>,
        /// Whether the call was answered without a fetch of its own.
        was_ready: bool,
    },
    /// An edge has answered callers with entries that were pushed to it.
    UsedAtEdge {
        edge: EdgeId,
        digests: Vec<Digest>,
    },
}

impl CallFeed {
    /// Takes the place of any earlier subscriber.
    pub fn subscribe(&self) -> UnboundedReceiver<CallEvent> {
        let (subscriber, events) = unbounded_channel();
        *self.subscriber.write() = Some(subscriber);
        events
    }

    /// Lets this many more hits be shown.
    pub fn allow_hits(&self, more: i64) {
        let add = |left: i64| Some((left.max(-MOST_ALLOWED_HITS) + more).min(MOST_ALLOWED_HITS));
        let _ = self.allowed_hits.fetch_update(Relaxed, Relaxed, add);
    }

    pub fn allow_most_hits(&self) {
        self.allowed_hits.store(MOST_ALLOWED_HITS, Relaxed);
    }

    pub fn allow_no_hits(&self) {
        self.allowed_hits.store(0, Relaxed);
    }

    /// Whether every call that was shown has been dealt with, its prefetches included.
    pub fn is_idle(&self) -> bool {
        Arc::strong_count(&self.backlog) == 1
    }

    pub fn used_at_edge(&self, edge: EdgeId, digests: Vec<Digest>) {
        if !digests.is_empty()
            && let Some(subscriber) = self.subscriber()
        {
            let _ = subscriber.send(CallEvent::UsedAtEdge { edge, digests });
        }
    }

    pub(crate) fn wants_hit(&self) -> bool {
        self.allowed_hits.load(Relaxed) > 0
    }

    /// `None` if the call is not shown.
    pub(crate) fn begin(
        &self,
        service: &Arc<LoadedService>,
        operation: &str,
        request: &Arc<Request>,
        key: Option<Key>,
        context: CallContext<'_>,
    ) -> Option<Observation> {
        let subscriber = self.subscriber()?;
        if Arc::strong_count(&self.backlog) >= MOST_BACKLOG || request.body.len() > LARGEST_MESSAGE
        {
            return None;
        }
        let call = Arc::new(ObservedCall {
            id: CallId(self.next_id.fetch_add(1, Relaxed)),
            service: service.clone(),
            operation: operation.to_owned(),
            process: context.process.to_owned(),
            request: request.clone(),
            key,
            edge: context.edge.cloned(),
            _in_backlog: self.backlog.clone(),
        });
        subscriber.send(CallEvent::Began(call.clone())).ok()?;
        Some(Observation {
            call: Some(call),
            subscriber,
        })
    }

    /// `observation` is what `begin` gave.
    pub(crate) fn end(&self, observation: Option<Observation>, answer: &Answer) {
        let Some(call) = observation.and_then(|mut observation| observation.call.take()) else {
            return;
        };
        let Some(subscriber) = self.subscriber() else {
            return;
        };
        let body = match answer.body.whole() {
            Some(body) if body.len() <= LARGEST_MESSAGE => body.clone(),
            _ => Bytes::new(),
        };
        if matches!(answer.outcome, Outcome::Hit { .. }) {
            let cost = 1 + (body.len() + call.request.body.len()) / BYTES_PER_HIT;
            self.allowed_hits.fetch_sub(cost as i64, Relaxed);
        }
        let reply = is_good(answer).then(|| ObservedReply {
            headers: answer.headers.clone(),
            body,
        });
        let was_ready = matches!(
            answer.outcome,
            Outcome::Hit { .. }
                | Outcome::Stale { .. }
                | Outcome::Revalidating { .. }
                | Outcome::Miss {
                    is_shared: true,
                    ..
                }
        );
        let _ = subscriber.send(CallEvent::Ended {
            call,
            reply,
            was_ready,
        });
    }

    fn subscriber(&self) -> Option<UnboundedSender<CallEvent>> {
        self.subscriber
            .read()
            .clone()
            .filter(|subscriber| !subscriber.is_closed())
    }
}

fn is_good(answer: &Answer) -> bool {
    match answer.outcome {
        Outcome::Hit { .. } | Outcome::Stale { .. } | Outcome::Revalidating { .. } => true,
        Outcome::Miss { stored, .. } => matches!(stored, Ok(()) | Err(Reason::Invalidated)),
        Outcome::Bypass(_) => answer.status == StatusCode::OK,
        Outcome::Challenge | Outcome::Default(_) | Outcome::Queued { .. } | Outcome::Refused(_) => {
            false
        }
    }
}
