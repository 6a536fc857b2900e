//! Counts calls in memory, to be written in batches. Counts are exact; the ordered trace gives way under overload.

use foldhash::HashMap;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_store::{Count, Digest, Label, Tally, Traced, Use};

use crate::Answer;

/// Callers choose operation and process names, so only this many kinds of call are told apart.
const MOST_LABELS: usize = 5000;
const OTHER: &str = "(other)";
/// For each batch.
const MOST_TRACED: usize = 1000;
/// For a batch that follows one with ten times as many calls.
const MOST_TRACED_IN_OVERLOAD: usize = 200;
const MOST_USES: usize = 200_000;

/// Service, operation, process, outcome and detail.
type Words<'a> = [&'a str; 5];

/// In microseconds.
pub const LATENCY_BOUNDS: [u64; 8] = [
    1_000, 5_000, 25_000, 100_000, 500_000, 2_000_000, 10_000_000, 30_000_000,
];

/// One kind of call since the start, with how many took up to each bound and past the one before.
#[derive(Clone, Default)]
pub struct Measured {
    pub count: Count,
    pub latencies: [u64; LATENCY_BOUNDS.len()],
}

#[derive(Default)]
pub struct Recorder(Mutex<Pending>);

#[derive(Default)]
struct Pending {
    /// The index in `counts` of each label, by its joined words.
    labels: HashMap<Vec<u8>, usize>,
    joined: Vec<u8>,
    counts: Vec<Count>,
    /// Beside `counts`, but never taken.
    measured: Vec<Measured>,
    trace: Vec<(usize, Timestamp, SignedDuration)>,
    untraced: u64,
    is_overloaded: bool,
    uses: HashMap<Digest, Use>,
}

impl Recorder {
    /// Knows the labels that are stored already, so that restarts do not raise their limit.
    pub fn new(stored: &[Count]) -> Self {
        let mut pending = Pending::default();
        for Count { label, .. } in stored {
            pending.index_of([
                &label.service,
                &label.operation,
                &label.process,
                &label.outcome,
                &label.detail,
            ]);
        }
        Self(Mutex::new(pending))
    }

    pub fn call(
        &self,
        service: &str,
        operation: &str,
        process: &str,
        answer: &Answer,
        began: Timestamp,
        ended: Timestamp,
    ) {
        let spent = ended.duration_since(began).max(SignedDuration::ZERO);
        let saved = answer.entry.map_or(SignedDuration::ZERO, |entry| {
            (entry.latency - spent).max(SignedDuration::ZERO)
        });
        let (outcome, detail) = answer.words();
        let mut pending = self.0.lock();
        pending.add(
            [service, operation, process, outcome, detail],
            began,
            spent,
            saved,
        );
        if let Some(digest) = answer
            .entry
            .map(|entry| entry.digest)
            .filter(|_| pending.uses.len() < MOST_USES)
        {
            let used = pending.uses.entry(digest).or_insert(Use {
                digest,
                times: 0,
                last_at: ended,
            });
            (used.times, used.last_at) = (used.times + 1, ended);
        }
    }

    pub fn background(&self, words: Words<'_>, began: Timestamp, spent: SignedDuration) {
        self.0.lock().add(words, began, spent, SignedDuration::ZERO);
    }

    /// Counts what is no call, and so is not traced.
    pub fn count(&self, words: Words<'_>) {
        let mut pending = self.0.lock();
        let index = pending.index_of(words);
        pending.counts[index].calls += 1;
        pending.measured[index].count.calls += 1;
    }

    pub fn measured(&self) -> Vec<Measured> {
        self.0
            .lock()
            .measured
            .iter()
            .filter(|own| own.count.calls > 0)
            .cloned()
            .collect()
    }

    pub fn is_overloaded(&self) -> bool {
        self.0.lock().is_overloaded
    }

    /// `None` if nothing has happened.
    pub fn take(&self) -> Option<Tally> {
        let mut guard = self.0.lock();
        let pending = &mut *guard;
        if pending.counts.iter().all(|count| count.calls == 0) {
            pending.is_overloaded = false;
            return None;
        }
        pending.is_overloaded =
            pending.trace.len() as u64 + pending.untraced > 10 * MOST_TRACED as u64;
        let trace = pending.trace.drain(..);
        let trace = trace
            .map(|(index, at, spent)| Traced {
                at,
                label: pending.counts[index].label.clone(),
                spent,
            })
            .collect();
        let counts = pending.counts.iter_mut().filter(|count| count.calls > 0);
        let counts = counts.map(|count| {
            std::mem::replace(
                count,
                Count {
                    label: count.label.clone(),
                    ..Count::default()
                },
            )
        });
        Some(Tally {
            trace,
            counts: counts.collect(),
            untraced: std::mem::take(&mut pending.untraced),
            uses: std::mem::take(&mut pending.uses).into_values().collect(),
        })
    }
}

impl Pending {
    fn add(
        &mut self,
        words: Words<'_>,
        at: Timestamp,
        spent: SignedDuration,
        saved: SignedDuration,
    ) {
        let index = self.index_of(words);
        let Measured {
            count: total,
            latencies,
        } = &mut self.measured[index];
        for count in [&mut self.counts[index], total] {
            (count.calls, count.spent, count.saved) =
                (count.calls + 1, count.spent + spent, count.saved + saved);
        }
        if let Some(bucket) = LATENCY_BOUNDS
            .iter()
            .position(|bound| spent.as_micros() <= i128::from(*bound))
        {
            latencies[bucket] += 1;
        }
        if self.trace.len()
            < if self.is_overloaded {
                MOST_TRACED_IN_OVERLOAD
            } else {
                MOST_TRACED
            }
        {
            self.trace.push((index, at, spent));
        } else {
            self.untraced += 1;
        }
    }

    fn index_of(&mut self, words: Words<'_>) -> usize {
        self.joined.clear();
        for word in words {
            self.joined.extend_from_slice(word.as_bytes());
            // No UTF-8 text has this byte.
            self.joined.push(0xFF);
        }
        if let Some(index) = self.labels.get(&self.joined) {
            return *index;
        }
        let [service, operation, process, outcome, detail] = words;
        if self.counts.len() >= MOST_LABELS && (operation, process) != (OTHER, OTHER) {
            return self.index_of([service, OTHER, OTHER, outcome, detail]);
        }
        let [service, operation, process, outcome, detail] = words.map(str::to_owned);
        let count = Count {
            label: Label {
                service,
                operation,
                process,
                outcome,
                detail,
            },
            ..Count::default()
        };
        self.measured.push(Measured {
            count: count.clone(),
            ..Measured::default()
        });
        self.counts.push(count);
        self.labels
            .insert(self.joined.clone(), self.counts.len() - 1);
        self.counts.len() - 1
    }
}
