//! What the cache would have learned from an operation's calls, of which keys come back.

use jiff::Timestamp;
use presoak_cache::{Forecast, History, Micros, Returns, Sample, Uses};

use crate::evidence::timeline::Timeline;

/// The calls of a merged sample are learned from in up to so many parts.
const MOST_PARTS: u32 = 32;
const USES_IN_A_BATCH: usize = 64;

/// `end` is when the evidence ends.
pub fn forecast_of(timelines: &[Timeline<'_>], end: Micros) -> Forecast {
    let mut all_uses = Vec::new();
    for (index, timeline) in timelines.iter().enumerate() {
        for sample in &timeline.samples {
            let parts = sample.calls.min(MOST_PARTS);
            let first_call =
                |part: u32| (u64::from(sample.calls) * u64::from(part) / u64::from(parts)) as u32;
            for part in 0..parts {
                all_uses.push((
                    index,
                    uses_of(sample, first_call(part), first_call(part + 1)),
                ));
            }
        }
    }
    all_uses.sort_by_key(|(_, uses)| uses.first_at);

    let mut returns = Returns::default();
    let mut histories: Vec<Option<History>> = vec![None; timelines.len()];
    for batch in all_uses.chunks(USES_IN_A_BATCH) {
        returns.advance_to(batch[0].1.first_at);
        for &(index, uses) in batch {
            if timelines[index].has_many_keys {
                returns.add_uses(None, Uses::one(uses.first_at));
            } else {
                histories[index] = Some(returns.add_uses(histories[index].take(), uses));
            }
        }
    }
    Forecast::new(returns, timestamp(end))
}

/// A sample's calls from the one with the number `first`, and before the one with `end`.
pub fn uses_of(sample: &Sample, first: u32, end: u32) -> Uses {
    Uses {
        calls: end - first,
        first_at: timestamp(time_of_call(sample, first)),
        last_at: timestamp(time_of_call(sample, end - 1)),
    }
}

/// The calls of a sample count as evenly spaced. The first has the number 0.
pub fn time_of_call(sample: &Sample, number: u32) -> Micros {
    let gaps = f64::from(sample.calls.max(2) - 1);
    sample.at + (sample.span as f64 * f64::from(number) / gaps) as Micros
}

pub fn timestamp(time: Micros) -> Timestamp {
    Timestamp::from_microsecond(time).unwrap_or_default()
}
