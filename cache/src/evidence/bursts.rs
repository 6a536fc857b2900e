//! Samples fewer of a read's keys while it misses so often that describing each call would slow them.

use std::collections::HashMap;

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_store::OperationName;

/// From twice this many fetches a second, the level rises with each doubling.
const FETCHES_A_SECOND: u32 = 500;

#[derive(Default)]
pub struct Bursts(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    second: i64,
    in_this_second: HashMap<OperationName, u32>,
    in_the_last: HashMap<OperationName, u32>,
}

impl Bursts {
    /// Counts a fetch, and returns the least level at which it may be sampled.
    pub fn level_for(&self, name: &OperationName, now: Timestamp) -> u8 {
        let counts = &mut *self.0.lock();
        if now.as_second() > counts.second || now.as_second() < counts.second - 1 {
            counts.in_the_last = std::mem::take(&mut counts.in_this_second);
            if now.as_second() != counts.second + 1 {
                counts.in_the_last.clear();
            }
            counts.second = now.as_second();
        }
        let so_far = counts.in_this_second.entry(name.clone()).or_default();
        *so_far += 1;
        let rate = counts
            .in_the_last
            .get(name)
            .map_or(*so_far, |last| (*last).max(*so_far));
        (rate / FETCHES_A_SECOND).max(1).ilog2() as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_follows_one_reads_rate_up_and_down() {
        let bursts = Bursts::default();
        let level = |operation, second| {
            bursts.level_for(
                &OperationName::new("s", operation),
                Timestamp::from_second(second).unwrap(),
            )
        };
        let levels: Vec<u8> = (0..4000).map(|_| level("Busy", 10)).collect();
        assert_eq!(levels[998], 0);
        assert_eq!(levels[3999], 3);
        assert_eq!(level("Quiet", 10), 0);
        assert_eq!(level("Busy", 11), 3);
        assert_eq!(level("Busy", 12), 0);
    }
}
