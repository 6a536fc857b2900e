//! Counts calls in memory, to be written in batches. Counts are exact. The ordered trace is sampled
//! under overload.

use foldhash::HashMap;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_config::COUNTER_SERVICE;
use presoak_store::{Count, CountBatch, Digest, EntryUses, Label, OutcomeKind, Reason, TraceRow};

use crate::model::answer::Answer;
use crate::model::clock::Clock;

/// Callers choose operation and process names, so only this many kinds of call are told apart.
const MOST_LABELS: usize = 5000;
const OTHER: &str = "(other)";
/// The most calls that are traced in one batch.
const MOST_TRACED: usize = 1000;
/// A batch with more calls than this is overload, and the next one traces fewer.
const OVERLOAD: u64 = 10 * MOST_TRACED as u64;
const MOST_TRACED_IN_OVERLOAD: usize = 200;
const MOST_USED_ENTRIES: usize = 200_000;
/// No UTF-8 text has this byte.
const SEPARATOR: u8 = 0xFF;

/// In microseconds.
pub const LATENCY_BOUNDS: [u64; 8] = [
    1_000, 5_000, 25_000, 100_000, 500_000, 2_000_000, 10_000_000, 30_000_000,
];

pub struct Recorder {
    state: Mutex<State>,
    clock: Clock,
}

/// One kind of call, since this process started.
#[derive(Clone)]
pub struct Measured {
    pub count: Count,
    /// A histogram: each call counts under the first of `LATENCY_BOUNDS` that it does not exceed.
    pub latencies: [u64; LATENCY_BOUNDS.len()],
}

/// Whose call it was.
#[derive(Clone, Copy)]
pub struct CallNames<'a> {
    pub service: &'a str,
    pub operation: &'a str,
    /// Empty if there is none.
    pub process: &'a str,
}

/// A `Label` that needs no allocation.
#[derive(Clone, Copy)]
struct LabelRef<'a> {
    names: CallNames<'a>,
    outcome: OutcomeKind,
    reason: Option<Reason>,
}

#[derive(Default)]
struct State {
    counters: Vec<Counter>,
    /// The index in `counters`, by a label's bytes.
    indices: HashMap<Vec<u8>, usize>,
    /// A buffer that is reused for each look-up in `indices`.
    label_bytes: Vec<u8>,
    trace: Vec<TracedCall>,
    untraced: u64,
    is_overloaded: bool,
    uses: HashMap<Digest, EntryUses>,
}

struct Counter {
    since_last_batch: Count,
    since_start: Measured,
}

struct TracedCall {
    counter: usize,
    at: Timestamp,
    spent: SignedDuration,
}

impl Recorder {
    /// Starts with the stored labels, so that `MOST_LABELS` holds across restarts.
    pub(crate) fn new(stored: &[Count], clock: Clock) -> Self {
        let mut state = State::default();
        for Count { label, .. } in stored {
            let names = CallNames {
                service: &label.service,
                operation: &label.operation,
                process: &label.process,
            };
            state.index_of(LabelRef {
                names,
                outcome: label.outcome,
                reason: label.reason,
            });
        }
        Self {
            state: Mutex::new(state),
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
        state.add(
            LabelRef {
                names,
                outcome,
                reason,
            },
            began,
            spent,
            saved,
        );
        if let Some(entry) = answer.entry {
            state.add_use(entry.digest, ended);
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

    /// Counts a prefetch as used or wasted. This is not a call, so it is not traced.
    pub fn prefetch_outcome(&self, service: &str, operation: &str, outcome: OutcomeKind) {
        let names = CallNames {
            service,
            operation,
            process: "",
        };
        let mut state = self.state.lock();
        let index = state.index_of(LabelRef {
            names,
            outcome,
            reason: None,
        });
        let counter = &mut state.counters[index];
        counter.since_last_batch.calls += 1;
        counter.since_start.count.calls += 1;
    }

    pub fn measured(&self) -> Vec<Measured> {
        let state = self.state.lock();
        let all = state.counters.iter().map(|counter| &counter.since_start);
        all.filter(|measured| measured.count.calls > 0)
            .cloned()
            .collect()
    }

    pub(crate) fn is_overloaded(&self) -> bool {
        self.state.lock().is_overloaded
    }

    /// `None` if nothing was counted since the last batch.
    pub(crate) fn take_batch(&self) -> Option<CountBatch> {
        self.state.lock().take_batch()
    }
}

impl Counter {
    fn new(label: LabelRef<'_>) -> Self {
        let count = Count::zero(Label {
            service: label.names.service.to_owned(),
            operation: label.names.operation.to_owned(),
            process: label.names.process.to_owned(),
            outcome: label.outcome,
            reason: label.reason,
        });
        Self {
            since_last_batch: count.clone(),
            since_start: Measured {
                count,
                latencies: Default::default(),
            },
        }
    }

    fn add(&mut self, spent: SignedDuration, saved: SignedDuration) {
        for count in [&mut self.since_last_batch, &mut self.since_start.count] {
            count.calls += 1;
            count.spent += spent;
            count.saved += saved;
        }
        let fits = |bound: &u64| spent.as_micros() <= i128::from(*bound);
        if let Some(bucket) = LATENCY_BOUNDS.iter().position(fits) {
            self.since_start.latencies[bucket] += 1;
        }
    }
}

impl State {
    fn add(
        &mut self,
        label: LabelRef<'_>,
        at: Timestamp,
        spent: SignedDuration,
        saved: SignedDuration,
    ) {
        let counter = self.index_of(label);
        self.counters[counter].add(spent, saved);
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
    }

    fn add_use(&mut self, digest: Digest, at: Timestamp) {
        if self.uses.len() < MOST_USED_ENTRIES {
            let uses = self.uses.entry(digest).or_insert(EntryUses {
                digest,
                times: 0,
                last_at: at,
            });
            uses.times += 1;
            uses.last_at = at;
        }
    }

    fn index_of(&mut self, label: LabelRef<'_>) -> usize {
        let CallNames {
            service,
            operation,
            process,
        } = label.names;
        let reason = label.reason.map_or("", Reason::word);
        self.label_bytes.clear();
        for word in [service, operation, process, label.outcome.word(), reason] {
            self.label_bytes.extend_from_slice(word.as_bytes());
            self.label_bytes.push(SEPARATOR);
        }
        if let Some(index) = self.indices.get(&self.label_bytes) {
            return *index;
        }
        let is_other = operation == OTHER && process == OTHER;
        if self.counters.len() >= MOST_LABELS && !is_other {
            let names = CallNames {
                service,
                operation: OTHER,
                process: OTHER,
            };
            return self.index_of(LabelRef { names, ..label });
        }
        let index = self.counters.len();
        self.counters.push(Counter::new(label));
        self.indices.insert(self.label_bytes.clone(), index);
        index
    }

    fn take_batch(&mut self) -> Option<CountBatch> {
        let mut counts = Vec::new();
        for counter in &mut self.counters {
            if counter.since_last_batch.calls > 0 {
                let zero = Count::zero(counter.since_last_batch.label.clone());
                counts.push(std::mem::replace(&mut counter.since_last_batch, zero));
            }
        }
        self.is_overloaded = self.trace.len() as u64 + self.untraced > OVERLOAD;
        if counts.is_empty() {
            return None;
        }
        let trace = self.trace.drain(..).map(|call| TraceRow {
            at: call.at,
            label: self.counters[call.counter].since_last_batch.label.clone(),
            spent: call.spent,
        });
        Some(CountBatch {
            counts,
            trace: trace.collect(),
            untraced: std::mem::take(&mut self.untraced),
            uses: std::mem::take(&mut self.uses).into_values().collect(),
        })
    }
}
