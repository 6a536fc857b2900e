//! Chooses which of the entries that have come due are refreshed now.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Forecasts, LoadedService, sustained_gap};
use presoak_store::{
    Due, RefreshState, Refreshes, Rescheduled, Result, Store, UseTable, UsedEntry,
};

use crate::refresh::lookahead::FAR;
use crate::refresh::survey::Survey;
use crate::refresh::urgency::{count_urgent, is_behind};

const BATCH: u64 = 128;

pub struct DueEntries {
    service: Arc<LoadedService>,
    refreshes: Refreshes,
    uses: UseTable,
}

pub struct Chosen {
    /// The most urgent first. If not all can be on time, the worthiest first, and those whose last
    /// refresh has failed after all others.
    pub entries: Vec<UsedEntry>,
    /// Whether others were put aside or rescheduled, so that the latest start may have moved.
    pub has_schedule_changed: bool,
}

struct Wanted {
    entry: UsedEntry,
    due_at: Timestamp,
    worth: f64,
}

/// Entries, by what is to be done with them.
#[derive(Default)]
struct Sorted {
    wanted: Vec<Wanted>,
    suspended: Vec<UsedEntry>,
    left_out: Vec<UsedEntry>,
    /// The settings have changed, or the window has closed.
    rescheduled: Vec<Rescheduled>,
}

impl DueEntries {
    pub fn new(store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            refreshes: store.refreshes.clone(),
            uses: store.uses.clone(),
        }
    }

    /// Also takes the entries that need no refresh now out of the way.
    pub async fn choose(&self, survey: &mut Survey, now: Timestamp) -> Result<Chosen> {
        let name = self.service.name();
        let forecasts = Forecasts::load(&self.uses, Some(name), now).await?;
        let ready = self.refreshes.ready(name, now, FAR, BATCH).await?;
        let sorted = self.sort(ready, &forecasts, survey, now);
        let has_schedule_changed = self.put_aside(&sorted).await?;

        let mut wanted = sorted.wanted;
        let gap = sustained_gap(self.service.settings(), now);
        let mut count = count_urgent(wanted.iter().map(|it| it.due_at), gap, now);
        if count == 0 && !has_schedule_changed {
            // None here is urgent, but entries behind this batch are. One starts, so that
            // those are on time.
            count = 1;
        }
        wanted.truncate(count);
        if is_behind(wanted.iter().map(|it| it.due_at), gap, now) {
            let worthiest = survey.worthiest_ready(now).await?;
            wanted.extend(self.sort(worthiest, &forecasts, survey, now).wanted);
            wanted.sort_by(|a, b| {
                let by_failure = (a.entry.failures > 0).cmp(&(b.entry.failures > 0));
                let by_worth = b.worth.total_cmp(&a.worth);
                by_failure
                    .then(by_worth)
                    .then((a.due_at, a.entry.digest).cmp(&(b.due_at, b.entry.digest)))
            });
            wanted.dedup_by_key(|it| it.entry.digest);
        }
        Ok(Chosen {
            entries: wanted.into_iter().map(|it| it.entry).collect(),
            has_schedule_changed,
        })
    }

    fn sort(
        &self,
        entries: Vec<UsedEntry>,
        forecasts: &Forecasts,
        survey: &Survey,
        now: Timestamp,
    ) -> Sorted {
        let opening = self.service.settings().window.next_open(now);
        let mut sorted = Sorted::default();
        for entry in entries {
            let schedule = self.service.refresh_times(&entry.operation, &entry.digest);
            let due_at = entry.due_at.unwrap_or(now);
            let due = schedule.due(entry.times, &entry.digest);
            if due.is_none_or(|due| due.ready_at > now || due.at > due_at) {
                sorted.rescheduled.push(Rescheduled { entry, due });
                continue;
            }
            match forecasts.worth_of_refresh(schedule, &entry) {
                None => sorted.suspended.push(entry),
                Some(_) if opening > now => {
                    let due = Some(Due::exactly(opening));
                    sorted.rescheduled.push(Rescheduled { entry, due });
                }
                Some(refresh) if survey.leaves_out(refresh.worth) => sorted.left_out.push(entry),
                Some(refresh) => sorted.wanted.push(Wanted {
                    entry,
                    due_at,
                    worth: refresh.worth,
                }),
            }
        }
        sorted
    }

    /// Says whether there were any to put aside.
    async fn put_aside(&self, sorted: &Sorted) -> Result<bool> {
        let table = &self.refreshes;
        table
            .set_state(&sorted.suspended, RefreshState::Suspended)
            .await?;
        table
            .set_state(&sorted.left_out, RefreshState::LeftOut)
            .await?;
        table.reschedule(&sorted.rescheduled).await?;
        Ok(sorted.suspended.len() + sorted.left_out.len() + sorted.rescheduled.len() > 0)
    }
}
