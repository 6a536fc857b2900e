//! The scale on which a key's age, the time since its last use, is measured.
//!
//! Each *step* is about 41% longer than the one before, so two steps double the age. The same rules
//! then serve keys that come each second and keys that come each week.

use std::ops::Range;

/// The last one ends at about 200 days.
pub const STEPS: usize = 64;
const SHORTEST_SECONDS: f64 = 0.004;

/// Where an age lies on the scale, from 0 to just under `STEPS`.
pub fn position(seconds: f64) -> f64 {
    let position = 2.0 * (1.0 + seconds.max(0.0) / SHORTEST_SECONDS).log2();
    position.min(STEPS as f64 - 1e-6)
}

pub fn seconds_at(position: f64) -> f64 {
    SHORTEST_SECONDS * ((position / 2.0).exp2() - 1.0)
}

/// Each step that lies between two ages, with the share of it that does.
pub fn steps_between(seconds: Range<f64>) -> impl Iterator<Item = (usize, f64)> {
    let start = position(seconds.start);
    let end = position(seconds.end).max(start);
    (start as usize..=end as usize).map(move |step| {
        let share = end.min(step as f64 + 1.0) - start.max(step as f64);
        (step, share)
    })
}
