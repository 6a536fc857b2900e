//! Hit ratio against size, and the time saved where sizes and delays differ.

use std::collections::{HashMap, HashSet};

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    Forecast, History, PruneCandidate, Returns, Uses, bytes_to_free, keys_to_forget, least_worthy,
};
use presoak_test_support::Dice;
use presoak_test_support::plot::{Chart, Line, Panel, Point};

use crate::calls::{Call, Trace, phases_with_scans, traces};
use crate::for_each;
use crate::other_policies::{gdsf, lru, optimum, s3_fifo};

const CAPACITIES: [usize; 4] = [500, 1000, 3000, 6000];
const EQUAL_SIZE: u64 = 2048;
/// Of the sizes that `Keys::Mixed` draws.
const MEAN_MIXED_SIZE: u64 = 13_400;
const OPERATION_SECONDS: [f64; 4] = [0.02, 0.1, 0.5, 2.0];

#[derive(Clone, Copy)]
pub enum Keys {
    Equal,
    /// Each belongs to one of four operations, and takes from half to one and a half times that
    /// one's delay. Sizes run from 512 bytes to 64 KiB.
    Mixed,
}

struct Key {
    operation: usize,
    size: u64,
    seconds: f64,
}

/// The product's rules for pruning. It prunes as soon as it is over its limit.
struct ByWorth {
    keys: Keys,
    max_size: u64,
    bytes: u64,
    held: HashSet<u32>,
    histories: HashMap<u32, History>,
    returns: [Returns; OPERATION_SECONDS.len()],
}

impl Keys {
    fn get(self, key: u32) -> Key {
        let Self::Mixed = self else {
            return Key {
                operation: 0,
                size: EQUAL_SIZE,
                seconds: 1.0,
            };
        };
        let mut dice = Dice(key.into());
        let operation = dice.below(OPERATION_SECONDS.len());
        Key {
            operation,
            size: (512.0 * 128_f64.powf(dice.fraction())) as u64,
            seconds: OPERATION_SECONDS[operation] * (0.5 + dice.fraction()),
        }
    }

    fn bytes_for(self, entries: usize) -> u64 {
        match self {
            Self::Equal => entries as u64 * EQUAL_SIZE,
            Self::Mixed => entries as u64 * MEAN_MIXED_SIZE,
        }
    }

    /// Of the time that all calls would take. With equal keys, that is the hit ratio.
    pub fn percent_saved(self, calls: &[Call], hits: &[bool]) -> f64 {
        let mut all = 0.0;
        let mut saved = 0.0;
        for (call, is_hit) in calls.iter().zip(hits) {
            let seconds = self.get(call.key).seconds;
            all += seconds;
            if *is_hit {
                saved += seconds;
            }
        }
        100.0 * saved / all
    }
}

pub fn by_worth(calls: &[Call], capacity: usize, keys: Keys) -> Vec<bool> {
    let mut cache = ByWorth {
        keys,
        max_size: keys.bytes_for(capacity),
        bytes: 0,
        held: HashSet::new(),
        histories: HashMap::new(),
        returns: Default::default(),
    };
    calls.iter().map(|call| cache.ask(*call)).collect()
}

impl ByWorth {
    fn ask(&mut self, call: Call) -> bool {
        let key = self.keys.get(call.key);
        let returns = &mut self.returns[key.operation];
        let history = returns.add_uses(self.histories.remove(&call.key), Uses::one(call.at));
        self.histories.insert(call.key, history);
        if !self.held.insert(call.key) {
            return true;
        }
        returns.add_calls(1, SignedDuration::from_secs_f64(key.seconds));
        self.bytes += key.size;
        let excess = bytes_to_free(self.bytes, self.max_size);
        if excess > 0 {
            self.prune(excess, call.at);
            self.forget();
        }
        false
    }

    fn prune(&mut self, excess: u64, now: Timestamp) {
        let forecasts = self.returns.each_mut().map(|returns| {
            returns.advance_to(now);
            Forecast::new(returns.clone(), now)
        });
        let candidates = self.held.iter().map(|&id| {
            let Key {
                operation, size, ..
            } = self.keys.get(id);
            let worth = forecasts[operation].worth_of_space(&self.histories[&id], size, 1.0, now);
            PruneCandidate { id, size, worth }
        });
        for pruned in least_worthy(candidates.collect(), excess) {
            self.held.remove(&pruned.id);
            self.bytes -= pruned.size;
        }
    }

    fn forget(&mut self) {
        let excess = keys_to_forget(
            self.histories.len() as u64,
            self.held.len() as u64,
            self.max_size,
        );
        if excess == 0 {
            return;
        }
        let without_entry = self
            .histories
            .iter()
            .filter(|(key, _)| !self.held.contains(key));
        let mut by_age: Vec<_> = without_entry.map(|(key, it)| (it.used_at, *key)).collect();
        by_age.sort_unstable();
        for (_, key) in by_age.iter().take(excess as usize) {
            self.histories.remove(key);
        }
    }
}

struct Measured {
    /// Hit ratios, in the order of `NAMES`.
    equal: [f64; 4],
    mixed_by_worth: f64,
    mixed_gdsf: f64,
}

const NAMES: [&str; 4] = ["by worth", "LRU", "S3-FIFO", "the optimum"];

fn measure(calls: &[Call], capacity: usize) -> Measured {
    let hit_ratio = |hits: Vec<bool>| Keys::Equal.percent_saved(calls, &hits);
    let mixed = Keys::Mixed;
    let size_of = |key| mixed.get(key).size;
    let by_gdsf = gdsf(calls, mixed.bytes_for(capacity), size_of, |key| {
        mixed.get(key).seconds
    });
    // Descriptions of S3-FIFO differ in this, so it gets the better of both.
    let s3 = [1, 2].map(|hits_to_stay| hit_ratio(s3_fifo(calls, capacity, hits_to_stay)));
    Measured {
        equal: [
            hit_ratio(by_worth(calls, capacity, Keys::Equal)),
            hit_ratio(lru(calls, capacity)),
            s3[0].max(s3[1]),
            hit_ratio(optimum(calls, capacity)),
        ],
        mixed_by_worth: mixed.percent_saved(calls, &by_worth(calls, capacity, mixed)),
        mixed_gdsf: mixed.percent_saved(calls, &by_gdsf),
    }
}

/// Also prints the trace's rows.
fn panel(trace: &Trace) -> Panel {
    let mut lines = NAMES.map(|name| Line {
        name,
        points: Vec::new(),
    });
    let all = for_each(&CAPACITIES, |capacity| measure(&trace.calls, *capacity));
    for (capacity, measured) in CAPACITIES.into_iter().zip(all) {
        let mut row = format!("| {} | {capacity} |", trace.name);
        for (line, percent) in lines.iter_mut().zip(measured.equal) {
            row += &format!(" {percent:.1} |");
            line.points.push(Point {
                x: capacity as f64,
                y: percent,
                stands_out: false,
            });
        }
        println!(
            "{row} {:.1} | {:.1} |",
            measured.mixed_by_worth, measured.mixed_gdsf
        );
    }
    Panel {
        title: trace.name.clone(),
        lines: lines.into(),
    }
}

pub fn compare() {
    println!(
        "| Trace | Entries | {} | mixed: by worth | GDSF |",
        NAMES.join(" | ")
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let mut traces = traces();
    traces.push(phases_with_scans());
    let chart = Chart {
        x_label: "entries",
        y_label: "hits, %",
        panels: traces.iter().map(panel).collect(),
    };
    chart.write(concat!(env!("CARGO_TARGET_TMPDIR"), "/pruning.svg"));
}
