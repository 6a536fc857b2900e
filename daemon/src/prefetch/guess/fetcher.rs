//! Starts a task for each guess that may be fetched, and passes on what the tasks report.

use std::collections::HashSet;
use std::sync::Arc;

use presoak_cache::{Cache, Call, Clock, Entry, LoadedService, Offer, Prefetches, Services};
use presoak_soap::Key;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::prefetch::guess::guesser::Guess;
use crate::prefetch::guess::ledger::PrefetchId;
use crate::prefetch::knowledge::call::SeenCall;

const MOST_UNDER_WAY: usize = 256;

pub struct Fetcher {
    services: Arc<Services>,
    clock: Clock,
    prefetches: Arc<Prefetches>,
    under_way: HashSet<PrefetchId>,
    sender: UnboundedSender<PrefetchEvent>,
    events: UnboundedReceiver<PrefetchEvent>,
}

pub struct StartedPrefetch {
    pub id: PrefetchId,
    pub guess: Guess,
    /// The caller's call that has led to it.
    pub cause: Arc<SeenCall>,
}

pub enum PrefetchEvent {
    /// It has found no fresh entry, and makes a call of its own.
    CallsPartner(Arc<StartedPrefetch>),
    Ended {
        prefetch: Arc<StartedPrefetch>,
        /// The fresh entry that it has made or found.
        entry: Option<Arc<Entry>>,
    },
}

impl Fetcher {
    pub fn new(cache: &Cache) -> Self {
        let (sender, events) = unbounded_channel();
        Self {
            services: cache.services.clone(),
            clock: cache.clock.clone(),
            prefetches: cache.prefetches.clone(),
            under_way: HashSet::new(),
            sender,
            events,
        }
    }

    pub fn start_all(&mut self, cause: &Arc<SeenCall>, guesses: Vec<Guess>) {
        for guess in guesses {
            self.start(cause, guess);
        }
    }

    /// No event is lost if this is cancelled.
    pub async fn next_event(&mut self) -> Option<PrefetchEvent> {
        let event = self.events.recv().await?;
        if let PrefetchEvent::Ended { prefetch, .. } = &event {
            self.under_way.remove(&prefetch.id);
        }
        Some(event)
    }

    /// Where the call came from an edge, the entry may go to that edge with the answer.
    pub fn offer_to_edge(&self, prefetch: &StartedPrefetch, entry: &Arc<Entry>) {
        let guess = &prefetch.guess;
        if let Some(edge) = &prefetch.cause.observed.edge
            && let Some(service) = self.services.get(&guess.operation.service)
        {
            edge.offer(Offer {
                service,
                operation: guess.operation.name.clone(),
                request: guess.request.clone(),
                entry: entry.clone(),
                probability: guess.probability,
            });
        }
    }

    fn start(&mut self, cause: &Arc<SeenCall>, guess: Guess) {
        let Some(service) = self.services.get(&guess.operation.service) else {
            return;
        };
        // An edge leaves guessing to its hub, which needs no round trip for it.
        let is_edge = self.services.config().parent.is_some();
        if is_edge
            || !service.settings().prefetch
            || !self.is_read_of_same_caller(&service, &guess, cause)
        {
            return;
        }
        let key = service.key(&guess.operation.name, &guess.request);
        if cause.observed.key == Some(key) || self.under_way.len() >= MOST_UNDER_WAY {
            return;
        }
        let id = PrefetchId {
            digest: key.digest,
            edge: cause.requester.edge,
        };
        let is_new = self.under_way.insert(id);
        if is_new {
            let cause = cause.clone();
            self.spawn(&service, key, StartedPrefetch { id, guess, cause });
        }
    }

    fn is_read_of_same_caller(
        &self,
        service: &LoadedService,
        guess: &Guess,
        cause: &SeenCall,
    ) -> bool {
        service.policy.classify(&guess.request) == Call::Read(&guess.operation.name)
            && self.services.caller(service, &guess.request).0 == cause.requester.caller
    }

    fn spawn(&self, service: &Arc<LoadedService>, key: Key, prefetch: StartedPrefetch) {
        let services = self.services.clone();
        let service = service.clone();
        let until = self.clock.now() + self.services.config().prefetch.within;
        let prefetch = Arc::new(prefetch);
        let prefetches = self.prefetches.clone();
        let sender = self.sender.clone();
        // Sending fails only once the prefetcher has stopped.
        tokio::spawn(async move {
            let on_call = || {
                let _ = sender.send(PrefetchEvent::CallsPartner(prefetch.clone()));
            };
            let guess = &prefetch.guess;
            let read = services.read(&service, &guess.operation.name, &guess.request, key);
            let entry = prefetches
                .fetch(read, guess.probability, until, on_call)
                .await;
            let _ = sender.send(PrefetchEvent::Ended { prefetch, entry });
        });
    }
}
