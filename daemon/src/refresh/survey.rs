//! Compares what a service's entries need with what its limits allow.
//!
//! If that is too little, the entries of least worth are left out, so that the rest stay fresh.
//! The backlog is stored for `stats` and the metrics, and logged.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    Forecasts, LoadedService, enough_for, enough_in_words, rate_to_catch_up, sustained_gap,
};
use presoak_store::{
    Backlog, BacklogTable, Digest, RefreshSample, RefreshState, Refreshes, Result, Store, UseTable,
    UsedEntry,
};

const SHORTEST_PAUSE: SignedDuration = SignedDuration::from_secs(1);
/// These keep surveys to a few percent of a core.
const PAUSE_FOR_EACH_ENTRY: SignedDuration = SignedDuration::from_micros(20);
const PAUSE_FOR_EACH_SAMPLED: SignedDuration = SignedDuration::from_micros(250);
/// Entries that are due together must start early, and so take more calls than in the long run.
const HEADROOM: f64 = 1.1;
/// Worth drifts between two surveys. An entry just below the least is left to the next survey.
const DRIFT: f64 = 0.9;
const WORTHIEST_AT_ONCE: usize = 64;
const WARN_EVERY: SignedDuration = SignedDuration::from_mins(10);

pub struct Survey {
    service: Arc<LoadedService>,
    refreshes: Refreshes,
    uses: UseTable,
    backlogs: BacklogTable,
    /// `None` until the first survey, since an earlier process may have left a backlog.
    last: Option<Surveyed>,
    warned_at: Option<Timestamp>,
}

struct Surveyed {
    at: Timestamp,
    pause: SignedDuration,
    backlog: Option<Backlog>,
    /// Of the entries that are not left out. Zero if none is.
    least_worth: f64,
    /// The entries that are due by the next survey, the worthiest first.
    due: Vec<Digest>,
}

/// An entry that is to be kept fresh.
struct Wanted {
    entry: UsedEntry,
    worth: f64,
    period: SignedDuration,
    due_at: Timestamp,
}

impl Survey {
    pub fn new(store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            refreshes: store.refreshes.clone(),
            uses: store.uses.clone(),
            backlogs: store.backlogs.clone(),
            last: None,
            warned_at: None,
        }
    }

    /// `latest_start` is when refreshes have to start, for all to be on time.
    pub fn is_due(&self, latest_start: Option<Timestamp>, now: Timestamp) -> bool {
        let Some(last) = &self.last else {
            return true;
        };
        let is_late = latest_start.is_some_and(|start| start < now - SHORTEST_PAUSE);
        (is_late || last.backlog.is_some()) && now.duration_since(last.at).abs() >= last.pause
    }

    pub fn leaves_out(&self, worth: f64) -> bool {
        self.last
            .as_ref()
            .is_some_and(|last| worth < last.least_worth * DRIFT)
    }

    /// What another background call must be worth, to go before the entries that are behind.
    pub fn worth_waiting(&self) -> f64 {
        let backlog = self.last.as_ref().and_then(|last| last.backlog.as_ref());
        backlog.map_or(0.0, |backlog| backlog.worth_waiting)
    }

    /// Some of the worthiest entries that were due at the last survey, and still are.
    pub async fn worthiest_ready(&mut self, now: Timestamp) -> Result<Vec<UsedEntry>> {
        let Some(Surveyed { due, .. }) = &mut self.last else {
            return Ok(Vec::new());
        };
        let first = ..due.len().min(WORTHIEST_AT_ONCE);
        let ready = self.refreshes.ready_among(&due[first], now).await?;
        due.splice(first, ready.iter().map(|entry| entry.digest));
        Ok(ready)
    }

    pub async fn run(&mut self, now: Timestamp) -> Result<()> {
        let sample = self
            .refreshes
            .sample(self.service.name(), RefreshSample::USUAL_SIZE)
            .await?;
        let sampled = sample.entries.len() as f64;
        let pause = SHORTEST_PAUSE
            + PAUSE_FOR_EACH_SAMPLED.mul_f64(sampled)
            + PAUSE_FOR_EACH_ENTRY.mul_f64(sampled * sample.scale);
        let wanted = self.rank(sample.entries, now).await?;
        let (kept, left_out) = wanted.split_at(self.count_affordable(&wanted, sample.scale, now));
        self.set_state(kept, RefreshState::Active).await?;
        self.set_state(left_out, RefreshState::LeftOut).await?;

        let backlog = self.backlog(kept, left_out, sample.scale, now);
        self.report(backlog.as_ref(), now).await?;
        let due = kept.iter().filter(|it| it.due_at <= now + pause);
        let least_kept = kept.last().filter(|_| !left_out.is_empty());
        self.last = Some(Surveyed {
            at: now,
            pause,
            backlog,
            least_worth: least_kept.map_or(0.0, |it| it.worth),
            due: due.map(|it| it.entry.digest).collect(),
        });
        Ok(())
    }

    /// The worthiest first. An entry that was left out, and is no longer wanted, is suspended.
    async fn rank(&self, entries: Vec<UsedEntry>, now: Timestamp) -> Result<Vec<Wanted>> {
        let forecasts = Forecasts::load(&self.uses, Some(self.service.name()), now).await?;
        let mut wanted = Vec::new();
        let mut suspended = Vec::new();
        for entry in entries {
            let schedule = self.service.refresh_times(&entry.operation, &entry.digest);
            let due = schedule.due(entry.times, &entry.digest);
            match (forecasts.worth_of_refresh(schedule, &entry), due) {
                // One whose refreshes fail does not wait for the limits.
                (Some(refresh), Some(due)) if entry.failures == 0 => wanted.push(Wanted {
                    worth: refresh.worth,
                    period: refresh.period,
                    due_at: due.at.max(entry.due_at.unwrap_or(due.at)),
                    entry,
                }),
                _ if entry.state == RefreshState::LeftOut => suspended.push(entry),
                _ => {}
            }
        }
        self.refreshes
            .set_state(&suspended, RefreshState::Suspended)
            .await?;
        wanted.sort_by(|a, b| {
            let by_worth = b.worth.total_cmp(&a.worth);
            by_worth.then(a.entry.digest.cmp(&b.entry.digest))
        });
        Ok(wanted)
    }

    /// All if the limits allow that, and otherwise at least one.
    fn count_affordable(&self, wanted: &[Wanted], scale: f64, now: Timestamp) -> usize {
        let allowed = self.allowed_per_second(now) / scale;
        if calls_per_second(wanted) <= allowed {
            return wanted.len();
        }
        let mut needed = 0.0;
        let first_too_many = wanted.iter().position(|it| {
            needed += it.calls_per_second();
            needed * HEADROOM > allowed
        });
        first_too_many.unwrap_or(wanted.len()).max(1)
    }

    fn backlog(
        &self,
        kept: &[Wanted],
        left_out: &[Wanted],
        scale: f64,
        now: Timestamp,
    ) -> Option<Backlog> {
        let late: Vec<&Wanted> = kept.iter().filter(|it| it.due_at < now).collect();
        let needed = (calls_per_second(kept) + calls_per_second(left_out)) * scale;
        let needed_per_second = if needed > self.allowed_per_second(now) {
            needed * HEADROOM
        } else {
            let late = late.len() as f64 * scale;
            rate_to_catch_up(self.service.settings(), late, now)?
        };
        let scaled = |count: usize| (count as f64 * scale).round() as u64;
        let worthiest_behind = late.first().copied().or(left_out.first());
        Some(Backlog {
            service: self.service.name().to_owned(),
            wanted: scaled(kept.len() + left_out.len()),
            behind: scaled(late.len() + left_out.len()).max(1),
            needed_per_second,
            worth_waiting: worthiest_behind.map_or(0.0, |it| it.worth),
        })
    }

    fn allowed_per_second(&self, now: Timestamp) -> f64 {
        1.0 / sustained_gap(self.service.settings(), now).as_secs_f64()
    }

    async fn set_state(&self, wanted: &[Wanted], state: RefreshState) -> Result<()> {
        let to_change = wanted.iter().filter(|it| it.entry.state != state);
        let entries: Vec<UsedEntry> = to_change.map(|it| it.entry.clone()).collect();
        self.refreshes.set_state(&entries, state).await
    }

    async fn report(&mut self, backlog: Option<&Backlog>, now: Timestamp) -> Result<()> {
        let service = self.service.name();
        let Some(backlog) = backlog else {
            if self.backlogs.of(service).await?.is_some() {
                self.backlogs.end(service).await?;
                tracing::debug!(service, "refreshes have caught up");
            }
            return Ok(());
        };
        let has_just_warned = |time| now.duration_since(time).abs() < WARN_EVERY;
        if !self.warned_at.is_some_and(has_just_warned) {
            self.warned_at = Some(now);
            let enough = enough_for(self.service.settings(), backlog.needed_per_second, now);
            tracing::warn!(
                service,
                behind = backlog.behind,
                wanted = backlog.wanted,
                enough = %enough_in_words(&enough),
                "refreshes cannot keep up; the worthiest entries go first"
            );
        }
        self.backlogs.set(backlog).await
    }
}

impl Wanted {
    fn calls_per_second(&self) -> f64 {
        1.0 / self.period.as_secs_f64().max(1e-6)
    }
}

fn calls_per_second(wanted: &[Wanted]) -> f64 {
    wanted.iter().map(Wanted::calls_per_second).sum()
}
