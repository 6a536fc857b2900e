//! Starts one service's refreshes, within its `background_limit` and `max_concurrent`.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Cache, Clock, DatabaseHealth, LoadedService, Permit, Refreshed};
use presoak_store::{Refreshes, Result, SlotTable, Store};
use tokio::task::JoinSet;

use crate::refresh::calls::{FinishedCall, LEASE, RefreshCalls};
use crate::refresh::due::DueEntries;
use crate::refresh::lookahead::Lookahead;
use crate::refresh::missing::MissingEntries;
use crate::refresh::slowdown::Slowdown;

pub struct RefreshRunner {
    service: Arc<LoadedService>,
    clock: Clock,
    health: Arc<DatabaseHealth>,
    slots: SlotTable,
    refreshes: Refreshes,
    missing: MissingEntries,
    lookahead: Lookahead,
    due: DueEntries,
    slowdown: Slowdown,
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
            slowdown: Slowdown::default(),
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
        if let Some(next_slot) = self.start_missing(now).await? {
            return Ok(Some(next_slot));
        }
        match self.lookahead.latest_start(now).await? {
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
        self.lookahead.look_far_next_time();
        self.lookahead.idle_until(self.clock.now()).await
    }

    pub fn look_far_next_time(&mut self) {
        self.lookahead.look_far_next_time();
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
        let slots = self.slots.take(self.service.pace(), now, 1).await?;
        if slots.taken > 0 {
            self.missing.record_start(missing.digest);
            self.in_flight
                .spawn(self.calls.clone().fetch_missing(missing, permit));
        }
        Ok(Some(slots.next_free_at))
    }

    /// Each refresh needs a permit, a slot, and the lease on its entry.
    async fn start_due(&mut self, now: Timestamp, room: usize) -> Result<Option<Timestamp>> {
        let chosen = self.due.choose(now).await?;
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
        let slots = self
            .slots
            .take(self.service.pace(), now, entries.len())
            .await?;
        entries.truncate(slots.taken);
        let claimed = self.refreshes.claim(&entries, now + LEASE).await?;
        entries.retain(|entry| claimed.contains(&entry.digest));
        for (entry, permit) in entries.into_iter().zip(permits) {
            self.in_flight
                .spawn(self.calls.clone().refresh(entry, permit));
        }
        Ok(Some(slots.next_free_at))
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
            _ => self.slowdown.end(),
        }
        self.missing.record_result(call.digest, call.refreshed);
    }
}
