//! How likely it is that a reply which was fetched at one time is outdated at another.

use presoak_cache::Micros;

use crate::evidence::gap::{ChangeRate, Gap};

/// What is known of one key's changes.
pub struct KeyChanges {
    /// In the order of their times.
    changes: Vec<Change>,
    /// Nothing is known of the time after this.
    last_seen_at: Micros,
    rate: ChangeRate,
}

/// The reply has changed at some time after `from`, and by `to`.
struct Change {
    from: Micros,
    to: Micros,
    before: u64,
    after: u64,
}

impl KeyChanges {
    /// `gaps` are the key's, and `rate` is its operation's.
    pub fn of(gaps: &[Gap<'_>], rate: ChangeRate) -> Self {
        let change = |gap: &Gap<'_>| Change {
            from: gap.cause.map_or(gap.from, |cause| cause.at()),
            to: gap.cause.map_or(gap.to, |cause| cause.at()),
            before: gap.before,
            after: gap.after,
        };
        let mut changes: Vec<Change> = gaps
            .iter()
            .filter(|gap| gap.is_change())
            .map(change)
            .collect();
        changes.sort_by_key(|change| change.to);
        Self {
            changes,
            last_seen_at: gaps.last().map_or(0, |gap| gap.to),
            rate,
        }
    }

    pub fn chance_outdated(&self, fetched_at: Micros, now: Micros) -> f64 {
        let unseen = self
            .rate
            .chance_within(now - self.last_seen_at.max(fetched_at));
        either(self.chance_by_seen_changes(fetched_at, now), unseen)
    }

    /// The next time after `time` at which the chance may jump.
    pub fn next_change_after(&self, time: Micros) -> Option<Micros> {
        let later = self.changes.partition_point(|change| change.to <= time);
        self.changes.get(later).map(|change| change.to)
    }

    fn chance_by_seen_changes(&self, fetched_at: Micros, now: Micros) -> f64 {
        let later = &self.changes[self.changes.partition_point(|it| it.to <= fetched_at)..];
        let between = &later[..later.partition_point(|it| it.from < now || it.to <= now)];
        let chance = |change: &Change| {
            let overlap = change.to.min(now) - change.from.max(fetched_at);
            if overlap >= change.to - change.from {
                return 1.0;
            }
            self.rate.chance_within(overlap) / self.rate.chance_within(change.to - change.from)
        };
        match between {
            [] => 0.0,
            [only] => chance(only),
            [first, .., last]
                if first.before == last.after && chance(first) * chance(last) == 1.0 =>
            {
                0.0
            }
            [first, last] => either(chance(first), chance(last)),
            _ => 1.0,
        }
    }
}

fn either(a: f64, b: f64) -> f64 {
    a + b - a * b
}
