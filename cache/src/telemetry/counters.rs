//! A counter for each kind of call. Callers choose the names of operations and processes, so those
//! are held only until their batch is taken.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::SignedDuration;
use presoak_store::{Count, IsKnownOperation, Label, OTHER_NAME, OutcomeKind, Reason};

/// With this many counters in one batch, further processes are not told apart.
const MOST_WITH_PROCESSES: usize = 10_000;
/// With this many, further operations are not either.
const MOST_WITH_OPERATIONS: usize = 15_000;
/// No UTF-8 text has this byte.
const SEPARATOR: u8 = 0xFF;

/// In microseconds.
pub const LATENCY_BOUNDS: [u64; 8] = [
    1_000, 5_000, 25_000, 100_000, 500_000, 2_000_000, 10_000_000, 30_000_000,
];

/// One kind of call.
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
pub struct LabelRef<'a> {
    pub names: CallNames<'a>,
    pub outcome: OutcomeKind,
    pub reason: Option<Reason>,
}

/// Valid until the batch is taken.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CounterId(usize);

#[derive(Default)]
pub struct Counters {
    batch: Vec<Measured>,
    /// The index in `batch`, by a label's bytes.
    indices: HashMap<Vec<u8>, usize>,
    /// A buffer that is reused for each look-up in `indices`.
    label_bytes: Vec<u8>,
    /// The sum of all earlier batches, without the names that callers chose.
    earlier: BTreeMap<Label, Measured>,
}

impl Counters {
    pub fn add(
        &mut self,
        label: LabelRef<'_>,
        spent: SignedDuration,
        saved: SignedDuration,
    ) -> CounterId {
        let index = self.index_of(label);
        self.batch[index].add_call(spent, saved);
        CounterId(index)
    }

    pub fn label(&self, counter: CounterId) -> &Label {
        &self.batch[counter.0].count.label
    }

    pub fn since_start(&self) -> Vec<Measured> {
        self.earlier.values().chain(&self.batch).cloned().collect()
    }

    pub fn take_batch(&mut self, is_known: IsKnownOperation<'_>) -> Vec<Count> {
        self.indices.clear();
        let mut counts = Vec::new();
        for measured in self.batch.drain(..) {
            let mut label = measured.count.label.clone();
            label.process = String::new();
            if !is_known(&label.service, &label.operation) {
                label.operation = OTHER_NAME.to_owned();
            }
            let sum = self.earlier.entry(label);
            sum.or_insert_with_key(|label| Measured::zero(label.clone()))
                .add_all(&measured);
            counts.push(measured.count);
        }
        counts
    }

    fn index_of(&mut self, mut label: LabelRef<'_>) -> usize {
        if let Some(index) = self.find(label) {
            return index;
        }
        if self.batch.len() >= MOST_WITH_PROCESSES && !label.names.process.is_empty() {
            label.names.process = OTHER_NAME;
        }
        if self.batch.len() >= MOST_WITH_OPERATIONS && self.find(label).is_none() {
            label.names.operation = OTHER_NAME;
        }
        if let Some(index) = self.find(label) {
            return index;
        }
        let index = self.batch.len();
        self.batch.push(Measured::zero(Label {
            service: label.names.service.to_owned(),
            operation: label.names.operation.to_owned(),
            process: label.names.process.to_owned(),
            outcome: label.outcome,
            reason: label.reason,
        }));
        self.indices.insert(self.label_bytes.clone(), index);
        index
    }

    /// Leaves the label in `label_bytes`.
    fn find(&mut self, label: LabelRef<'_>) -> Option<usize> {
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
        self.indices.get(&self.label_bytes).copied()
    }
}

impl Measured {
    fn zero(label: Label) -> Self {
        Self {
            count: Count::zero(label),
            latencies: Default::default(),
        }
    }

    fn add_call(&mut self, spent: SignedDuration, saved: SignedDuration) {
        self.count.calls += 1;
        self.count.spent += spent;
        self.count.saved += saved;
        let fits = |bound: &u64| spent.as_micros() <= i128::from(*bound);
        if let Some(bucket) = LATENCY_BOUNDS.iter().position(fits) {
            self.latencies[bucket] += 1;
        }
    }

    fn add_all(&mut self, more: &Self) {
        self.count.calls += more.count.calls;
        self.count.spent += more.count.spent;
        self.count.saved += more.count.saved;
        for (calls, more_calls) in self.latencies.iter_mut().zip(more.latencies) {
            *calls += more_calls;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(counters: &mut Counters, name: &str) {
        let label = LabelRef {
            names: CallNames {
                service: "s",
                operation: name,
                process: name,
            },
            outcome: OutcomeKind::Write,
            reason: None,
        };
        counters.add(label, SignedDuration::ZERO, SignedDuration::ZERO);
    }

    #[test]
    fn a_flood_of_names_is_counted_in_bounded_memory_and_ends_with_its_batch() {
        let mut counters = Counters::default();
        for number in 0..20_000 {
            add(&mut counters, &number.to_string());
        }
        let flood = counters.take_batch(&|_, _| false);
        assert_eq!(flood.len(), MOST_WITH_OPERATIONS + 1);
        assert_eq!(flood.iter().map(|count| count.calls).sum::<u64>(), 20_000);

        add(&mut counters, "New");
        assert_eq!(counters.take_batch(&|_, _| false)[0].label.process, "New");
        let since_start = counters.since_start();
        assert_eq!(since_start.len(), 1);
        assert_eq!(since_start[0].count.calls, 20_001);
    }
}
