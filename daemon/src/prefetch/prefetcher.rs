//! Passes each call to the learner and the guesser, and each prefetch's outcome to the learner.

use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;
use presoak_cache::{
    Cache, CallEvent, CallFeed, Clock, DatabaseHealth, Entry, ObservedCall, ObservedReply,
    Recorder, Services,
};
use presoak_soap::{Envelope, Fields};
use presoak_store::{EntryTable, OutcomeKind, Store};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;

use crate::prefetch::guess::fetcher::{Fetcher, PrefetchEvent, StartedPrefetch};
use crate::prefetch::guess::guesser::{FIRST_DEPTH, GuessContext, Guesser};
use crate::prefetch::guess::ledger::{Basis, Ledger, OpenPrefetch, PrefetchId};
use crate::prefetch::knowledge::call::SeenCall;
use crate::prefetch::knowledge::rule::{Messages, PrefetchOutcome};
use crate::prefetch::knowledge::rules::Trigger;
use crate::prefetch::knowledge::storage::KnowledgeStorage;
use crate::prefetch::learn::learner::Learner;
use crate::prefetch::learn::plans::Plans;
use crate::prefetch::learn::saver::Saver;

const TICK: Duration = Duration::from_millis(100);
/// Past this rate, hits are only sampled, so that learning never slows them.
const HITS_PER_TICK: i64 = 15;

/// A use on another node, or a hit that was not sampled, is in SQL after this long.
const COUNTING_DELAY: SignedDuration = SignedDuration::from_secs(3);

pub struct Prefetcher {
    services: Arc<Services>,
    clock: Clock,
    feed: Arc<CallFeed>,
    recorder: Arc<Recorder>,
    health: Arc<DatabaseHealth>,
    entries: EntryTable,
    saver: Saver,
    learner: Learner,
    guesser: Guesser,
    fetcher: Fetcher,
    ledger: Ledger,
}

impl Prefetcher {
    pub async fn new(cache: &Cache, store: &Store, plans: Plans) -> Self {
        cache.call_feed.allow_most_hits();
        let storage = KnowledgeStorage::new(cache, store);
        let knowledge = storage.load().await;
        let plans = Arc::new(plans);
        Self {
            services: cache.services.clone(),
            clock: cache.clock.clone(),
            feed: cache.call_feed.clone(),
            recorder: cache.recorder.clone(),
            health: cache.health.clone(),
            entries: store.entries.clone(),
            saver: Saver::new(storage),
            learner: Learner::new(
                cache.services.clone(),
                cache.clock.clone(),
                plans.clone(),
                knowledge,
            ),
            guesser: Guesser::new(cache.services.clone(), cache.clock.clone(), plans),
            fetcher: Fetcher::new(cache),
            ledger: Ledger::default(),
        }
    }

    pub async fn run(mut self, mut calls: UnboundedReceiver<CallEvent>, stop: CancellationToken) {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            // A prefetch must be in the ledger before the call that uses it is looked at.
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                _ = ticks.tick() => self.tick().await,
                Some(event) = self.fetcher.next_event() => self.on_prefetch_event(event),
                Some(event) = calls.recv() => self.on_call_event(event),
            }
        }
        self.feed.allow_no_hits();
        self.saver.save(&mut self.learner).await;
    }

    async fn tick(&mut self) {
        self.feed.allow_hits(HITS_PER_TICK);
        self.close_overdue().await;
        self.saver.save_if_due(&mut self.learner).await;
    }

    fn on_call_event(&mut self, event: CallEvent) {
        match event {
            CallEvent::Began(call) => self.on_call_began(&self.identify(call)),
            CallEvent::Ended {
                call,
                reply,
                was_ready,
            } => {
                let call = self.identify(call);
                let outcome = if was_ready && reply.is_some() {
                    PrefetchOutcome::Used
                } else {
                    PrefetchOutcome::Wasted
                };
                self.on_call_ended(&call, reply.as_ref().map(fields_of), outcome);
            }
            CallEvent::UsedAtEdge { edge, digests } => {
                for digest in digests {
                    self.close(PrefetchId { digest, edge }, PrefetchOutcome::Used);
                }
            }
        }
    }

    fn on_call_began(&mut self, call: &Arc<SeenCall>) {
        let request = call.observed.request.envelope.fields();
        for next_items in self.learner.learn_from_call(call, &request) {
            let guesses = self.guesser.by_list(self.context(call), &next_items);
            self.fetcher.start_all(call, guesses);
        }
        self.learner.remember_call(call, &request);
        // What follows a write waits for its end, since the write could invalidate it.
        if call.is_read() {
            let guesses = self.guesser.by_sequences(self.context(call));
            self.fetcher.start_all(call, guesses);
            let trigger = Trigger::new(&call.requester.process, &call.operation);
            let messages = Messages {
                request: &request,
                reply: None,
            };
            self.follow_rules(call, &trigger, messages, FIRST_DEPTH);
        }
    }

    /// `outcome` counts only if the call's entry was prefetched.
    fn on_call_ended(
        &mut self,
        call: &Arc<SeenCall>,
        reply: Option<Fields>,
        outcome: PrefetchOutcome,
    ) {
        if let Some(key) = call.observed.key {
            let id = PrefetchId {
                digest: key.digest,
                edge: call.requester.edge,
            };
            self.close(id, outcome);
        }
        self.learner.learn_from_reply(call, reply.as_ref());
        if let Some(reply) = &reply {
            let trigger = Trigger::new(&call.requester.process, &call.operation);
            let request = call.observed.request.envelope.fields();
            let messages = Messages {
                request: &request,
                reply: Some(reply),
            };
            self.follow_rules(call, &trigger, messages, FIRST_DEPTH);
        }
    }

    fn on_prefetch_event(&mut self, event: PrefetchEvent) {
        match event {
            PrefetchEvent::CallsPartner(prefetch) => {
                let open = OpenPrefetch {
                    operation: prefetch.guess.operation.clone(),
                    basis: prefetch.guess.basis.clone(),
                    opened_at: self.clock.now(),
                };
                self.ledger.open(prefetch.id, open);
            }
            PrefetchEvent::Ended {
                prefetch,
                entry: Some(entry),
            } => {
                self.fetcher.offer_to_edge(&prefetch, &entry);
                self.guess_further(&prefetch, &entry);
            }
            PrefetchEvent::Ended {
                prefetch,
                entry: None,
            } => self.close(prefetch.id, PrefetchOutcome::Wasted),
        }
    }

    /// Applies rules to a prefetched reply, as if the caller had asked for it.
    fn guess_further(&mut self, prefetch: &StartedPrefetch, entry: &Entry) {
        let StartedPrefetch { guess, cause, .. } = prefetch;
        // A sequence was followed to its full depth at once.
        let Basis::Rule { depth, .. } = guess.basis else {
            return;
        };
        if depth >= self.services.config().prefetch.depth {
            return;
        }
        let trigger = Trigger::new(&cause.requester.process, &guess.operation);
        // Without a rule, the reply need not be parsed.
        if self.learner.knowledge().rules.after(&trigger).is_empty() {
            return;
        }
        let messages = Messages {
            request: &guess.request.envelope.fields(),
            reply: Some(&entry.reply.fields()),
        };
        self.follow_rules(cause, &trigger, messages, depth + 1);
    }

    fn follow_rules(
        &mut self,
        call: &Arc<SeenCall>,
        trigger: &Trigger,
        messages: Messages<'_>,
        depth: u32,
    ) {
        let found = self
            .guesser
            .by_rules(self.context(call), trigger, messages, depth);
        self.fetcher.start_all(call, found.guesses);
        for list in found.long_lists {
            self.learner.remember_list(call.observed.id, list);
        }
    }

    /// Does nothing for an entry that was not prefetched.
    fn close(&mut self, id: PrefetchId, outcome: PrefetchOutcome) {
        let Some(OpenPrefetch {
            operation, basis, ..
        }) = self.ledger.close(id)
        else {
            return;
        };
        let kind = match outcome {
            PrefetchOutcome::Used => OutcomeKind::PrefetchUsed,
            PrefetchOutcome::Wasted => OutcomeKind::PrefetchWasted,
        };
        self.recorder
            .background_result(&operation.service, &operation.name, kind);
        match basis {
            Basis::Sequence(transition) => self
                .learner
                .learn_from_transition_outcome(transition, id.edge, outcome),
            Basis::Rule {
                trigger, id: rule, ..
            } => self.learner.learn_from_rule_outcome(trigger, rule, outcome),
        }
    }

    /// A prefetch that is still open after `within` is wasted, unless SQL knows of a use.
    async fn close_overdue(&mut self) {
        let within = self.services.config().prefetch.within;
        let overdue = self
            .ledger
            .opened_before(self.clock.now() - within - COUNTING_DELAY);
        if overdue.is_empty() || !self.health.is_healthy() {
            return;
        }
        let asked: Vec<_> = overdue
            .iter()
            .map(|(id, opened_at)| (id.digest, *opened_at))
            .collect();
        let Ok(used) = self.entries.used_since(&asked).await else {
            return;
        };
        for (id, _) in overdue {
            if used.contains(&id.digest) {
                self.close(id, PrefetchOutcome::Used);
            } else {
                self.close(id, PrefetchOutcome::Wasted);
            }
        }
    }

    fn identify(&self, call: Arc<ObservedCall>) -> Arc<SeenCall> {
        Arc::new(SeenCall::new(&self.services, call))
    }

    fn context<'a>(&'a self, call: &'a SeenCall) -> GuessContext<'a> {
        GuessContext {
            knowledge: self.learner.knowledge(),
            ledger: &self.ledger,
            call,
        }
    }
}

fn fields_of(reply: &ObservedReply) -> Fields {
    match Envelope::of_message(&reply.headers, &reply.body) {
        Ok(envelope) => envelope.fields(),
        Err(_) => Fields::new(),
    }
}
