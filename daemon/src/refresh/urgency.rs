//! Which calls cannot wait, if all are to be on time.

use jiff::{SignedDuration, Timestamp};

/// Timers and the database take this long, so a call that is no later counts as on time.
const SLACK: SignedDuration = SignedDuration::from_millis(300);

/// Whether some would be late, if they were made in their order with `gap` between them.
pub fn is_behind(
    due_times: impl Iterator<Item = Timestamp>,
    gap: SignedDuration,
    now: Timestamp,
) -> bool {
    let mut calls = due_times.zip(starts(gap, now));
    calls.any(|(due_at, start)| start.duration_since(due_at) > gap + SLACK)
}

fn starts(gap: SignedDuration, now: Timestamp) -> impl Iterator<Item = Timestamp> {
    std::iter::successors(Some(now), move |start| {
        Some(start.checked_add(gap).unwrap_or(Timestamp::MAX))
    })
}

/// How many of the first entries cannot wait, if all are to be on time with `gap` between calls.
pub fn count_urgent(
    due_times: impl Iterator<Item = Timestamp>,
    gap: SignedDuration,
    now: Timestamp,
) -> usize {
    let mut urgent = 0;
    for (index, (due_at, earliest_start)) in due_times.zip(starts(gap, now)).enumerate() {
        if due_at <= earliest_start {
            urgent = index + 1;
        }
    }
    urgent
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With ten seconds between calls.
    fn urgent_of(due_in_seconds: &[i64]) -> usize {
        let now = Timestamp::UNIX_EPOCH;
        let due_times = due_in_seconds
            .iter()
            .map(|seconds| now + SignedDuration::from_secs(*seconds));
        count_urgent(due_times, SignedDuration::from_secs(10), now)
    }

    #[test]
    fn entries_that_have_time_wait() {
        assert_eq!(urgent_of(&[1, 11, 21]), 0);
    }

    #[test]
    fn entries_start_early_so_that_a_later_one_is_on_time() {
        assert_eq!(urgent_of(&[15, 16, 17, 60]), 3);
    }
}
