//! The public traces and a seeded one, as calls one second apart.

use std::path::PathBuf;
use std::process::Command;

use jiff::{SignedDuration, Timestamp};
use presoak_test_support::Dice;

/// A Monday.
pub const START: Timestamp = Timestamp::constant(1_799_020_800, 0);

#[derive(Clone, Copy)]
pub struct Call {
    pub at: Timestamp,
    pub key: u32,
}

pub struct Trace {
    pub name: String,
    pub calls: Vec<Call>,
}

impl Trace {
    fn new(name: &str, keys: impl Iterator<Item = u32>) -> Self {
        let calls = keys.zip(0..).map(|(key, second)| Call {
            at: START + SignedDuration::from_secs(second),
            key,
        });
        Self {
            name: name.to_owned(),
            calls: calls.collect(),
        }
    }
}

/// Zipf with exponent 0.9. In each phase other keys are popular, and a scan of one-off keys comes
/// halfway.
pub fn phases_with_scans() -> Trace {
    const KEYS: u32 = 20_000;
    const PHASES: u32 = 6;
    const CALLS_IN_A_PHASE: u32 = 40_000;
    const SCAN: u32 = 3_000;
    let mut dice = Dice(7);
    let mut cumulative_weights = Vec::new();
    let mut total_weight = 0.0;
    for rank in 1..=KEYS {
        total_weight += f64::from(rank).powf(-0.9);
        cumulative_weights.push(total_weight);
    }
    let mut keys = Vec::new();
    for phase in 0..PHASES {
        for call in 0..CALLS_IN_A_PHASE {
            let drawn = dice.fraction() * total_weight;
            let rank = cumulative_weights.partition_point(|weight| *weight < drawn) as u32;
            keys.push((rank + phase * 3001) % KEYS);
            if call == CALLS_IN_A_PHASE / 2 {
                keys.extend((0..SCAN).map(|key| KEYS + phase * SCAN + key));
            }
        }
    }
    Trace::new("phases with scans", keys.into_iter())
}

/// Each `*.trace.xz` in `PRESOAK_TRACES`, or else in the shared `traces`, the shortest first. Such a
/// file is a row of big-endian 32-bit keys.
pub fn traces() -> Vec<Trace> {
    let folder = std::env::var_os("PRESOAK_TRACES")
        .map_or_else(|| presoak_test_support::shared("traces"), PathBuf::from);
    let mut traces = Vec::new();
    for file in std::fs::read_dir(folder).unwrap() {
        let file = file.unwrap();
        let file_name = file.file_name().into_string().unwrap();
        let Some(name) = file_name.strip_suffix(".trace.xz") else {
            continue;
        };
        let unpacked = Command::new("xz")
            .arg("-dc")
            .arg(file.path())
            .output()
            .unwrap();
        assert!(unpacked.status.success(), "xz cannot read {file_name}");
        let keys = unpacked.stdout.as_chunks().0.iter();
        traces.push(Trace::new(name, keys.map(|key| u32::from_be_bytes(*key))));
    }
    traces.sort_by_key(|trace| trace.calls.len());
    traces
}
