//! Starts one service's refreshes, within its `background_limit`, `budget` and `max_concurrent`.

use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Cache, Clock, DatabaseHealth, LoadedService, Permit, Refreshed};
use presoak_config::show_duration;
use presoak_store::{Refreshes, Result, SlotTable, Slots, Store};
use tokio::task::JoinSet;

use crate::refresh::calls::{FinishedCall, LEASE, RefreshCalls};
use crate::refresh::due::DueEntries;
use crate::refresh::expected::ExpectedReads;
use crate::refresh::lookahead::Lookahead;
use crate::refresh::missing::MissingEntries;
use crate::refresh::slowdown::Slowdown;
use crate::refresh::survey::Survey;

pub struct RefreshRunner {
    service: Arc<LoadedService>,
    clock: Clock,
    health: Arc<DatabaseHealth>,
    slots: SlotTable,
    refreshes: Refreshes,
    missing: MissingEntries,
    lookahead: Lookahead,
    due: DueEntries,
    expected: ExpectedReads,
    survey: Survey,
    slowdown: Slowdown,
    /// When a slot was last refused, and until when.
    without_slot: Range<Timestamp>,
    calls: RefreshCalls,
    in_flight: JoinSet<FinishedCall>,
}

impl RefreshRunner {
    pub fn new(cache: &Cache, store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            clock: cache.clock.clone(),
            health: cache.health.clone(),
            slots: store.slots.clone(),
            refreshes: store.refreshes.clone(),
            missing: MissingEntries::new(store, service, &cache.clock),
            lookahead: Lookahead::new(store, service),
            due: DueEntries::new(store, service),
            expected: ExpectedReads::new(cache, store, service),
            survey: Survey::new(store, service),
            slowdown: Slowdown::default(),
            without_slot: Range::default(),
            calls: RefreshCalls::new(cache, store, service),
            in_flight: JoinSet::new(),
        }
    }

    /// Starts what is due, and returns when there will be more, if that is known.
    pub async fn step(&mut self) -> Result<Option<Timestamp>> {
        let now = self.clock.now();
        let room = self
            .slowdown
            .allowed_calls(self.clock.moment())
            .saturating_sub(self.in_flight.len());
        let endpoints = &self.service.endpoints;
        let is_reachable = !endpoints.is_offline() && endpoints.is_up();
        if room == 0 || !self.health.is_healthy() || !is_reachable {
            return Ok(None);
        }
        let mut latest_start = self.lookahead.latest_start(now).await?;
        // While the partner fails, it is not the limits that make entries late.
        if !self.slowdown.is_on() && self.survey.is_due(latest_start, now) {
            self.survey.run(now).await?;
            self.lookahead.look_far_next_time();
            latest_start = self.lookahead.latest_start(now).await?;
        }
        if self.without_slot.contains(&now) {
            return Ok(Some(self.without_slot.end));
        }
        if let Some(next_slot) = self.start_missing(now).await? {
            return Ok(Some(next_slot));
        }
        if let Some(next_slot) = self.start_expected(now).await? {
            return Ok(Some(next_slot));
        }
        match latest_start {
            Some(start) if start <= now => self.start_due(now, room).await,
            later => Ok(later),
        }
    }

    /// Whether no call is under way, and none waits to be tried again.
    pub fn is_at_rest(&self) -> bool {
        self.in_flight.is_empty() && !self.missing.has_any() && self.health.is_healthy()
    }

    /// Until when nothing needs to start, unless entries are added. `None` is for ever.
    pub async fn idle_until(&mut self) -> Result<Option<Timestamp>> {
        let now = self.clock.now();
        if self.without_slot.contains(&now) {
            return Ok(Some(self.without_slot.end));
        }
        self.lookahead.look_far_next_time();
        let for_entries = self.lookahead.idle_until(now).await?;
        let for_expected = self.expected.idle_until(now).await?;
        Ok([for_entries, for_expected].into_iter().flatten().min())
    }

    pub fn look_far_next_time(&mut self) {
        self.lookahead.look_far_next_time();
        self.expected.list_next_time();
    }

    pub fn collect_finished(&mut self) {
        while let Some(Ok(call)) = self.in_flight.try_join_next() {
            self.record(call);
        }
    }

    pub async fn wait_for_all(&mut self) {
        while let Some(Ok(call)) = self.in_flight.join_next().await {
            self.record(call);
        }
    }

    /// Returns the time of the next slot, or `None` if no missing entry can be fetched now.
    async fn start_missing(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        let Some(missing) = self.missing.next().await? else {
            return Ok(None);
        };
        let Some(permit) = self.service.endpoints.permits.try_take() else {
            return Ok(None);
        };
        let slots = self.take_slots(1, now).await?;
        if slots.taken > 0 {
            self.missing.record_start(missing.digest);
            self.in_flight
                .spawn(self.calls.clone().fetch_missing(missing, permit));
        }
        Ok(Some(slots.next_free_at))
    }

    /// Like `start_missing`, for a read that its rhythm predicts.
    async fn start_expected(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        if !self
            .expected
            .has_urgent(self.survey.worth_waiting(), now)
            .await?
        {
            return Ok(None);
        }
        let Some(permit) = self.service.endpoints.permits.try_take() else {
            return Ok(None);
        };
        let slots = self.take_slots(1, now).await?;
        if slots.taken > 0
            && let Some((calls, read)) = self.expected.claim(now).await?
        {
            self.in_flight.spawn(calls.fetch(read, permit));
        }
        Ok(Some(slots.next_free_at))
    }

    /// Each refresh needs a permit, a slot, and the lease on its entry.
    async fn start_due(&mut self, now: Timestamp, room: usize) -> Result<Option<Timestamp>> {
        let chosen = self.due.choose(&mut self.survey, now).await?;
        let mut entries = chosen.entries;
        let permits = self.take_permits(entries.len().min(room));
        entries.truncate(permits.len());
        if entries.is_empty() {
            if chosen.has_schedule_changed {
                // Other entries may be due now.
                return Ok(Some(now));
            }
            return Ok(None);
        }
        let slots = self.take_slots(entries.len(), now).await?;
        entries.truncate(slots.taken);
        let claimed = self.refreshes.claim(&entries, now + LEASE).await?;
        entries.retain(|entry| claimed.contains(&entry.digest));
        for (entry, permit) in entries.into_iter().zip(permits) {
            self.in_flight.spawn(self.calls.clone().refresh(
                entry,
                permit,
                self.slowdown.rejected_entries(),
            ));
        }
        Ok(Some(slots.next_free_at))
    }

    async fn take_slots(&mut self, wanted: usize, now: Timestamp) -> Result<Slots> {
        let slots = self.slots.take(self.service.pace(now), now, wanted).await?;
        if slots.taken == 0 {
            self.without_slot = now..slots.next_free_at;
        }
        Ok(slots)
    }

    fn take_permits(&self, most: usize) -> Vec<Permit> {
        let permits = &self.service.endpoints.permits;
        std::iter::from_fn(|| permits.try_take())
            .take(most)
            .collect()
    }

    fn record(&mut self, call: FinishedCall) {
        let now = self.clock.moment();
        match call.refreshed {
            Refreshed::Failed {
                is_outage: true, ..
            } => self.slowdown.record_outage(call.digest, now),
            refreshed if refreshed.is_rejected() => {
                if !call.is_retry
                    && let Some(pause) = self.slowdown.record_rejection(now)
                {
                    tracing::warn!(
                        service = self.service.name(),
                        pause = show_duration(pause),
                        "refreshes pause, since their replies cannot be stored; `presoak trace` says why"
                    );
                }
            }
            _ => self.slowdown.end(),
        }
        self.missing.record_result(call.digest, call.refreshed);
    }
}
