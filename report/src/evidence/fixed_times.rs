//! Whether replies change at fixed local times.

use std::collections::HashSet;

use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::TimeZone;
use presoak_cache::Micros;

use crate::evidence::contrast::{Contrast, Occasion, OpenGaps};
use crate::evidence::gap::{Cause, Gap};
use crate::evidence::{DAY, MINUTE};

const MINUTES_A_DAY: i64 = DAY / MINUTE;
/// Higher than for a write, since every minute of the day is a suspect.
const LEAST_SURPRISE: f64 = 10.0;
const MOST_TIMES: usize = 24;
/// Among minutes that explain equally much, a round one this near to the last is preferred.
const ROUNDED_WITHIN: i64 = 30;

pub struct FixedTime {
    pub time: Time,
    pub changes: usize,
    pub days: usize,
}

/// The whole minutes of the day that a gap may hold: those after its start, up to the first after
/// its end.
struct Minutes {
    gap: usize,
    first_at: Micros,
    first: i64,
    count: i64,
}

/// Gives the gaps their causes.
pub fn find_fixed_times(
    gaps: &mut [Gap<'_>],
    open: &mut OpenGaps,
    zone: &TimeZone,
) -> Vec<FixedTime> {
    let mut found = Vec::new();
    while found.len() < MOST_TIMES {
        let minutes = open
            .indices()
            .filter_map(|index| Minutes::of(index, &gaps[index], zone));
        let minutes: Vec<Minutes> = minutes.collect();
        let minute = most_changed_minute(minutes.iter().filter(|it| gaps[it.gap].is_change()));
        let occasions: Vec<Occasion> = minutes
            .iter()
            .filter_map(|it| it.occasion_at(minute))
            .collect();
        let clear = Contrast::if_clear(gaps, open, &occasions);
        let Some((contrast, _)) = clear.filter(|(_, surprise)| *surprise >= LEAST_SURPRISE) else {
            break;
        };
        open.close(&occasions);
        let mut days = HashSet::new();
        for Occasion { gap, at } in occasions {
            let gap = &mut gaps[gap];
            if gap.is_change() {
                gap.cause = Some(Cause::Other(at.min(gap.to)));
                days.insert(at);
            }
        }
        found.push(FixedTime {
            time: Time::new((minute / 60) as i8, (minute % 60) as i8, 0, 0).unwrap_or_default(),
            changes: contrast.changes,
            days: days.len(),
        });
    }
    found.sort_by_key(|fixed| fixed.time);
    found
}

/// An entry must expire after the change, so the latest of equally good minutes is the safest.
fn most_changed_minute<'a>(changed: impl Iterator<Item = &'a Minutes>) -> i64 {
    // Two days long, so that no gap wraps round.
    let mut steps = vec![0_i64; 2 * MINUTES_A_DAY as usize + 1];
    for minutes in changed {
        steps[minutes.first as usize] += 1;
        steps[(minutes.first + minutes.count) as usize] -= 1;
    }
    let mut changes = vec![0; MINUTES_A_DAY as usize];
    let mut level = 0;
    for (minute, step) in steps.into_iter().enumerate() {
        level += step;
        changes[minute % MINUTES_A_DAY as usize] += level;
    }
    let most = changes.iter().max().copied().unwrap_or_default();
    let is_best = |minute: i64| changes[minute.rem_euclid(MINUTES_A_DAY) as usize] == most;
    let last = (0..MINUTES_A_DAY).find(|minute| is_best(*minute) && !is_best(minute + 1));
    let last = last.unwrap_or_default();
    let mut rounded = [60, 30, 15, 5].into_iter().map(|unit| last - last % unit);
    rounded
        .find(|minute| last - minute <= ROUNDED_WITHIN && is_best(*minute))
        .unwrap_or(last)
}

impl Minutes {
    /// `None` for a gap that holds every time of day.
    fn of(index: usize, gap: &Gap<'_>, zone: &TimeZone) -> Option<Self> {
        let first_at = (gap.from.div_euclid(MINUTE) + 1) * MINUTE;
        let last_at = (gap.to + MINUTE - 1).div_euclid(MINUTE) * MINUTE;
        let count = (last_at - first_at) / MINUTE + 1;
        let local = zone.to_datetime(Timestamp::from_microsecond(first_at).ok()?);
        (count < MINUTES_A_DAY).then_some(Self {
            gap: index,
            first_at,
            first: 60 * i64::from(local.hour()) + i64::from(local.minute()),
            count,
        })
    }

    fn occasion_at(&self, minute: i64) -> Option<Occasion> {
        let after_first = (minute - self.first).rem_euclid(MINUTES_A_DAY);
        (after_first < self.count).then_some(Occasion {
            gap: self.gap,
            at: self.first_at + after_first * MINUTE,
        })
    }
}
