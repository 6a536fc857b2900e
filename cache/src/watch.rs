//! Shows calls to the prefetcher. Hits are sampled past a steady rate, so that learning never slows them.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use parking_lot::RwLock;
use presoak_soap::{Key, Request};
use presoak_store::{Digest, Place, Scope};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::{Answer, Asking, Body, Cache, EdgeCall, Outcome, Partner};

/// Calls that the prefetcher has not dealt with yet, and prefetches that are under way.
const MOST_BACKLOG: usize = 512;
const MOST_SAVED_HITS: i64 = 2000;
const LARGEST_MESSAGE: usize = 256 << 10;

#[derive(Default)]
pub struct Watch {
    watcher: RwLock<Option<UnboundedSender<Seen>>>,
    calls: AtomicU64,
    /// How many more hits may be shown.
    hits: AtomicI64,
    backlog: Arc<()>,
}

/// A call, as the prefetcher sees it.
pub struct Sighting {
    pub id: u64,
    pub partner: Arc<Partner>,
    pub operation: String,
    pub process: String,
    pub request: Arc<Request>,
    /// `None` for a write.
    pub key: Option<Key>,
    pub edge: Option<EdgeCall>,
    _in_backlog: Arc<()>,
}

pub enum Seen {
    Began(Arc<Sighting>),
    /// An edge has answered callers with entries that were sent ahead.
    Used {
        edge: [u8; 16],
        digests: Vec<Digest>,
    },
    /// With its reply, if that is a good one. `was_ready` if it needed no fetch of its own.
    Ended {
        call: Arc<Sighting>,
        reply: Option<(HeaderMap, Bytes)>,
        was_ready: bool,
    },
}

impl Watch {
    fn watcher(&self) -> Option<UnboundedSender<Seen>> {
        self.watcher
            .read()
            .clone()
            .filter(|watcher| !watcher.is_closed())
    }

    pub fn wants_hit(&self) -> bool {
        self.hits.load(Relaxed) > 0
    }

    pub fn begin(
        &self,
        partner: &Arc<Partner>,
        operation: &str,
        request: &Arc<Request>,
        key: Option<Key>,
        asking: Asking<'_>,
    ) -> Option<Arc<Sighting>> {
        let watcher = self.watcher().filter(|_| {
            Arc::strong_count(&self.backlog) < MOST_BACKLOG && request.body.len() <= LARGEST_MESSAGE
        })?;
        let call = Arc::new(Sighting {
            id: self.calls.fetch_add(1, Relaxed),
            partner: partner.clone(),
            operation: operation.to_owned(),
            process: asking.process.to_owned(),
            request: request.clone(),
            key,
            edge: asking.edge.cloned(),
            _in_backlog: self.backlog.clone(),
        });
        watcher.send(Seen::Began(call.clone())).ok().map(|()| call)
    }

    pub fn used(&self, edge: [u8; 16], digests: Vec<Digest>) {
        self.watcher()
            .filter(|_| !digests.is_empty())
            .map(|watcher| watcher.send(Seen::Used { edge, digests }));
    }

    pub fn end(&self, call: Option<Arc<Sighting>>, answer: &Answer) {
        let Some((watcher, call)) = self.watcher().zip(call) else {
            return;
        };
        let (is_good, was_ready) = match answer.outcome {
            Outcome::Hit { .. } | Outcome::Stale { .. } => (true, true),
            Outcome::Miss {
                is_shared, stored, ..
            } => (
                matches!(stored, Ok(()) | Err(crate::Reason::Invalidated)),
                is_shared,
            ),
            Outcome::Bypass(_) => (answer.status == StatusCode::OK, false),
            _ => (false, false),
        };
        let body = match &answer.body {
            Body::Whole(body) if body.len() <= LARGEST_MESSAGE => body.clone(),
            _ => Bytes::new(),
        };
        if matches!(answer.outcome, Outcome::Hit { .. }) {
            self.hits.fetch_sub(
                1 + ((body.len() + call.request.body.len()) >> 11) as i64,
                Relaxed,
            );
        }
        let _ = watcher.send(Seen::Ended {
            call,
            reply: is_good.then(|| (answer.headers.clone(), body)),
            was_ready,
        });
    }
}

impl Cache {
    /// Takes the place of any earlier watcher.
    pub fn watch(&self) -> UnboundedReceiver<Seen> {
        let (watcher, seen) = unbounded_channel();
        *self.watch.watcher.write() = Some(watcher);
        seen
    }

    /// Lets this many more hits be shown; `None` lets none.
    pub fn allow_hits(&self, more: Option<i64>) {
        let allowed = |left: i64| {
            Some(more.map_or(0, |more| {
                (left.max(-MOST_SAVED_HITS) + more).min(MOST_SAVED_HITS)
            }))
        };
        let _ = self.watch.hits.fetch_update(Relaxed, Relaxed, allowed);
    }

    /// Whether every call that was shown has been dealt with, its prefetches included.
    pub fn is_watcher_idle(&self) -> bool {
        Arc::strong_count(&self.watch.backlog) == 1
    }

    pub fn invalidated_by(&self, write: &Sighting) -> Vec<Scope> {
        self.scopes_of(
            &write.partner,
            Some(write.operation.as_str()).filter(|name| !name.is_empty()),
            &write.request,
        )
    }

    pub fn is_covered(&self, read: &Sighting, scopes: &[Scope]) -> bool {
        let (service, operation) = (read.partner.name(), read.operation.as_str());
        !scopes.is_empty() && {
            let tags = self
                .setup()
                .matching
                .tags(service, operation, &read.request);
            scopes.iter().any(|scope| {
                scope.covers(Place {
                    service,
                    operation,
                    tags: &tags,
                })
            })
        }
    }
}
