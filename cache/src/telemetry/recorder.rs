//! Counts calls in memory, to be written in batches. Counts are exact. The ordered trace is sampled
//! under overload.

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_config::COUNTER_SERVICE;
use presoak_store::{CountBatch, IsKnownOperation, OperationName, OutcomeKind, Reason, TraceRow};

use crate::evidence::collector::Hits;
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::telemetry::counters::{CallNames, CounterId, Counters, LabelRef, Measured};
use crate::telemetry::uses::Uses;

/// The most calls that are traced in one batch.
const MOST_TRACED: usize = 1000;
/// A batch with more calls than this is overload, and the next one traces fewer.
const OVERLOAD: u64 = 10 * MOST_TRACED as u64;
const MOST_TRACED_IN_OVERLOAD: usize = 200;

pub struct Recorder {
    state: Mutex<State>,
    clock: Clock,
}

#[derive(Default)]
struct State {
    counters: Counters,
    trace: Vec<TracedCall>,
    untraced: u64,
    is_overloaded: bool,
    uses: Uses,
}

/// What a process has seen since it last wrote its counts.
pub(crate) struct Batch {
    pub counts: CountBatch,
    /// For the evidence. An operation may come more than once.
    pub hits: Vec<(OperationName, Vec<Hits>)>,
}

struct TracedCall {
    counter: CounterId,
    at: Timestamp,
    spent: SignedDuration,
}

impl Recorder {
    pub(crate) fn new(clock: Clock) -> Self {
        Self {
            state: Mutex::default(),
            clock,
        }
    }

    /// A caller's call.
    pub(crate) fn call(
        &self,
        names: CallNames<'_>,
        answer: &Answer,
        began: Timestamp,
        ended: Timestamp,
    ) {
        let spent = ended.duration_since(began).max(SignedDuration::ZERO);
        let saved = match answer.entry {
            Some(entry) => (entry.latency - spent).max(SignedDuration::ZERO),
            None => SignedDuration::ZERO,
        };
        let (outcome, reason) = match answer.failure {
            Some(reason) => (OutcomeKind::Error, Some(reason)),
            None => (answer.outcome.kind(), answer.outcome.reason()),
        };
        let mut state = self.state.lock();
        let counter = state.add(
            LabelRef {
                names,
                outcome,
                reason,
            },
            began,
            spent,
            saved,
        );
        if let (Some(entry), Some(times)) = (answer.entry, answer.times) {
            state
                .uses
                .add(entry.digest, times.fetched_at, counter, ended);
        }
    }

    /// A call whose caller has just hung up.
    pub(crate) fn abandoned_call(&self, names: CallNames<'_>, began: Timestamp) {
        let label = LabelRef {
            names,
            outcome: OutcomeKind::Error,
            reason: Some(Reason::HungUp),
        };
        let spent = self.clock.since(began);
        self.state
            .lock()
            .add(label, began, spent, SignedDuration::ZERO);
    }

    /// A call of Presoak's own, which has just ended. `reason` is why it failed.
    pub(crate) fn background_call(
        &self,
        service: &str,
        operation: &str,
        outcome: OutcomeKind,
        reason: Option<Reason>,
        began: Timestamp,
    ) {
        let names = CallNames {
            service,
            operation,
            process: "",
        };
        let spent = self.clock.since(began);
        self.state.lock().add(
            LabelRef {
                names,
                outcome,
                reason,
            },
            began,
            spent,
            SignedDuration::ZERO,
        );
    }

    /// A process has reported that it started.
    pub fn process_run(&self, process: &str) {
        let names = CallNames {
            service: COUNTER_SERVICE,
            operation: "ProcessCounter",
            process,
        };
        let label = LabelRef {
            names,
            outcome: OutcomeKind::Run,
            reason: None,
        };
        let now = self.clock.now();
        self.state
            .lock()
            .add(label, now, SignedDuration::ZERO, SignedDuration::ZERO);
    }

    /// Counts what a prefetch or a refresh has come to. This is not a call, so it is not traced.
    pub fn background_result(&self, service: &str, operation: &str, outcome: OutcomeKind) {
        let names = CallNames {
            service,
            operation,
            process: "",
        };
        let label = LabelRef {
            names,
            outcome,
            reason: None,
        };
        let mut state = self.state.lock();
        state
            .counters
            .add(label, SignedDuration::ZERO, SignedDuration::ZERO);
    }

    /// All calls since this process started. The same label may come more than once.
    pub fn measured(&self) -> Vec<Measured> {
        self.state.lock().counters.since_start()
    }

    pub(crate) fn is_overloaded(&self) -> bool {
        self.state.lock().is_overloaded
    }

    /// `None` if nothing was counted since the last batch.
    pub(crate) fn take_batch(&self, is_known: IsKnownOperation<'_>) -> Option<Batch> {
        self.state.lock().take_batch(is_known)
    }
}

impl State {
    fn add(
        &mut self,
        label: LabelRef<'_>,
        at: Timestamp,
        spent: SignedDuration,
        saved: SignedDuration,
    ) -> CounterId {
        let counter = self.counters.add(label, spent, saved);
        let most_traced = if self.is_overloaded {
            MOST_TRACED_IN_OVERLOAD
        } else {
            MOST_TRACED
        };
        if self.trace.len() < most_traced {
            self.trace.push(TracedCall { counter, at, spent });
        } else {
            self.untraced += 1;
        }
        counter
    }

    fn take_batch(&mut self, is_known: IsKnownOperation<'_>) -> Option<Batch> {
        self.is_overloaded = self.trace.len() as u64 + self.untraced > OVERLOAD;
        let trace = self.trace.drain(..).map(|call| TraceRow {
            at: call.at,
            label: self.counters.label(call.counter).clone(),
            spent: call.spent,
        });
        let trace = trace.collect();
        let uses = std::mem::take(&mut self.uses);
        let hits = uses.hits_by_counter().into_iter().map(|(counter, hits)| {
            let label = self.counters.label(counter);
            (OperationName::new(&label.service, &label.operation), hits)
        });
        let hits = hits.collect();
        let counts = self.counters.take_batch(is_known);
        if counts.is_empty() {
            return None;
        }
        let counts = CountBatch {
            counts,
            trace,
            untraced: std::mem::take(&mut self.untraced),
            uses: uses.into_entry_uses(),
        };
        Some(Batch { counts, hits })
    }
}
