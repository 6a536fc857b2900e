//! Fetches a read that nobody has asked for yet.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_store::{BacklogTable, BurstSlot, OutcomeKind, Result, SlotTable, UseTable};

use crate::entries::tiers::{Entries, Purpose};
use crate::model::clock::Clock;
use crate::model::entry::Entry;
use crate::origin::permits::Permit;
use crate::read::fetch::{Fetch, Fetched};
use crate::read::fetcher::Fetcher;
use crate::read::shared_fetches::{FetchRight, FetchRole, Waiter};
use crate::services::read::Read;
use crate::telemetry::recorder::Recorder;
use crate::worth::forecasts::Forecasts;
use crate::write::queue::WriteQueue;

const WAIT_FOR_PERMIT: Duration = Duration::from_millis(10);
const SHORTEST_WAIT_FOR_SLOT: SignedDuration = SignedDuration::from_millis(1);
const LONGEST_WAIT_FOR_SLOT: SignedDuration = SignedDuration::from_millis(200);

pub struct Prefetches {
    pub(crate) slots: SlotTable,
    pub(crate) backlogs: BacklogTable,
    pub(crate) uses: UseTable,
    pub(crate) fetcher: Arc<Fetcher>,
    pub(crate) queue: Arc<WriteQueue>,
    pub(crate) entries: Arc<Entries>,
    pub(crate) recorder: Arc<Recorder>,
    pub(crate) clock: Clock,
}

enum Start {
    AlreadyFresh(Arc<Entry>),
    /// Somebody else is fetching it.
    Wait(Waiter),
    Fetch(Box<Fetch>, FetchRight, Permit),
}

impl Prefetches {
    /// Returns a fresh entry, found or fetched. Gives up if the fetch cannot start by `until`.
    /// `on_call` is called if this prefetch sends a request itself.
    pub async fn fetch(
        &self,
        read: Read,
        likelihood: f64,
        until: Timestamp,
        on_call: impl FnOnce(),
    ) -> Option<Arc<Entry>> {
        if read.always_asks() {
            return None;
        }
        let in_memory = self
            .entries
            .in_memory(&read.service, &read.operation, &read.key);
        if let Some(entry) = self.if_fresh(&read, in_memory) {
            return Some(entry);
        }
        if !read.service.may_repeat(&read.request) || self.fetcher.brake.is_stopped(&read) {
            return None;
        }
        if self.must_yield_to_refreshes(&read, likelihood).await.ok()? {
            return self.if_fresh(&read, self.entries.entry_in_sql(&read).await);
        }
        let fetched = match self.wait_to_start(&read, until).await? {
            Start::AlreadyFresh(entry) => return Some(entry),
            Start::Wait(waiter) => waiter.result().await?,
            Start::Fetch(fetch, right, permit) => {
                on_call();
                let began = self.clock.now();
                let fetched = self
                    .fetcher
                    .fetch(*fetch, Some(right), Some(permit))
                    .await
                    .fetched;
                self.recorder.background_call(
                    read.service.name(),
                    &read.operation,
                    OutcomeKind::Prefetch,
                    fetched.reason(),
                    began,
                );
                fetched
            }
        };
        match fetched {
            Fetched::Good {
                entry,
                stored: Ok(()),
            } => Some(entry),
            _ => None,
        }
    }

    /// Whether refreshes that are worth more wait for the same limits.
    async fn must_yield_to_refreshes(&self, read: &Read, likelihood: f64) -> Result<bool> {
        let service = read.service.settings();
        let Some(backlog) = self.backlogs.of(&service.name).await? else {
            return Ok(false);
        };
        let forecasts = Forecasts::load(&self.uses, Some(&service.name), self.clock.now()).await?;
        Ok(forecasts.worth(service, &read.operation, likelihood) < backlog.worth_waiting)
    }

    /// Waits for a spare permit, and for a slot under `background_limit` and the `budget`.
    async fn wait_to_start(&self, read: &Read, until: Timestamp) -> Option<Start> {
        let service = &read.service;
        let _first_in_order = service.prefetch_order.lock().await;
        let mut has_unused_slot = false;
        loop {
            let completions = self.fetcher.completions(&read.key);
            let now = self.clock.now();
            let looked_up = self.entries.in_sql(read).await?;
            if let Some(entry) = self.if_fresh(read, looked_up.entry) {
                return Some(Start::AlreadyFresh(entry));
            }
            let is_behind_queue =
                looked_up.has_queue && self.queue.has_writes_ahead_of(read.place()).await.ok()?;
            if now > until || is_behind_queue || !service.is_available(now) {
                return None;
            }
            if let Some(waiter) = self.fetcher.waiter(&read.key) {
                return Some(Start::Wait(waiter));
            }
            let Some(permit) = service.endpoints.permits.try_take_spare() else {
                has_unused_slot = false;
                tokio::time::sleep(WAIT_FOR_PERMIT).await;
                continue;
            };
            if !has_unused_slot
                && let BurstSlot::FreeAt(free_at) = self
                    .slots
                    .take_in_burst(service.pace(now), now)
                    .await
                    .ok()?
            {
                drop(permit);
                if free_at > until {
                    return None;
                }
                let wait = free_at.duration_since(self.clock.now());
                let wait = wait.clamp(SHORTEST_WAIT_FOR_SLOT, LONGEST_WAIT_FOR_SLOT);
                tokio::time::sleep(wait.unsigned_abs()).await;
                continue;
            }
            let fetch = Box::new(Fetch::in_background(
                read.clone(),
                Purpose::Prefetch,
                looked_up.position,
            ));
            // If either check fails, a caller may have fetched the read meanwhile, or be fetching it
            // now. The next pass of the loop finds that entry or fetch, or else uses the slot.
            if self.fetcher.completions(&read.key) == completions
                && let FetchRole::Fetch(right) = self.fetcher.join(&fetch)
            {
                return Some(Start::Fetch(fetch, right, permit));
            }
            has_unused_slot = true;
        }
    }

    fn if_fresh(&self, read: &Read, entry: Option<Arc<Entry>>) -> Option<Arc<Entry>> {
        entry.filter(|entry| {
            read.lifetime()
                .decide(entry.times, self.clock.now())
                .is_fresh()
        })
    }
}
