//! Chooses which of the entries that have come due are refreshed now.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{LoadedService, Times};
use presoak_store::{Due, DueEntry, Refreshes, Rescheduled, Result, Store};

use crate::refresh::lookahead::FAR;

const BATCH: u64 = 128;

pub struct DueEntries {
    service: Arc<LoadedService>,
    refreshes: Refreshes,
}

pub struct ServiceSummary {
    /// The most urgent first.
    pub entries: Vec<DueEntry>,
    /// Whether others were suspended or rescheduled, so that the latest start may have moved.
    pub has_schedule_changed: bool,
}

enum Action {
    Refresh,
    /// Nobody has called it within `keep_warm`.
    Suspend,
    /// The settings have changed, or the window has closed.
    Reschedule(Option<Due>),
}

impl DueEntries {
    pub fn new(store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            refreshes: store.refreshes.clone(),
        }
    }

    /// Also takes the entries that need no refresh now out of the way.
    pub async fn choose(&self, now: Timestamp) -> Result<ServiceSummary> {
        let mut entries = Vec::new();
        let mut unused = Vec::new();
        let mut rescheduled = Vec::new();
        for entry in self
            .refreshes
            .ready(self.service.name(), now, FAR, BATCH)
            .await?
        {
            match self.action_for(&entry, now) {
                Action::Refresh => entries.push(entry),
                Action::Suspend => unused.push(entry),
                Action::Reschedule(due) => rescheduled.push(Rescheduled { entry, due }),
            }
        }
        let has_schedule_changed = !unused.is_empty() || !rescheduled.is_empty();
        if has_schedule_changed {
            self.refreshes.suspend(&unused).await?;
            self.refreshes.reschedule(&rescheduled).await?;
        }
        let due_times = entries.iter().map(|entry| entry.due_at);
        let mut count = count_urgent(due_times, self.service.pace().gap, now);
        if count == 0 && !has_schedule_changed {
            // None here is urgent, but entries behind this batch are. One starts, so that
            // those are on time.
            count = 1;
        }
        entries.truncate(count);
        Ok(ServiceSummary {
            entries,
            has_schedule_changed,
        })
    }

    fn action_for(&self, entry: &DueEntry, now: Timestamp) -> Action {
        let refresh_times = self.service.refresh_times(&entry.operation, &entry.digest);
        let times = Times {
            asked_at: entry.asked_at,
            fetched_at: entry.fetched_at,
        };
        let Some(due) = refresh_times.due(times, &entry.digest) else {
            return Action::Reschedule(None);
        };
        if due.ready_at > now || due.at > entry.due_at {
            return Action::Reschedule(Some(due));
        }
        let is_warm = self.service.warm(&entry.digest).is_some();
        if !is_warm && !refresh_times.is_in_use(entry.used_at, now) {
            return Action::Suspend;
        }
        let opening = self.service.settings().window.next_open(now);
        if opening > now {
            return Action::Reschedule(Some(Due::exactly(opening)));
        }
        Action::Refresh
    }
}

/// How many of the first entries cannot wait, if all are to be on time with `gap` between calls.
fn count_urgent(
    due_times: impl Iterator<Item = Timestamp>,
    gap: SignedDuration,
    now: Timestamp,
) -> usize {
    let mut urgent = 0;
    let mut earliest_start = now;
    for (index, due_at) in due_times.enumerate() {
        if index > 0 {
            earliest_start += gap;
        }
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
