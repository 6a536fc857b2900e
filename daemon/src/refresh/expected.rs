//! Fetches the reads that have a rhythm, just before their callers are expected.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    Cache, Clock, EarlyFetches, Entries, EntryRequest, Forecasts, History, LoadedService, Permit,
    Purpose, Reason, Refreshed, Refresher, Services, sustained_gap,
};
use presoak_store::{Due, EarlyFetch, ExpectedRead, ExpectedTable, Result, Store, UseTable};

use crate::refresh::calls::{FinishedCall, LEASE};
use crate::refresh::lookahead::FAR;
use crate::refresh::urgency::count_urgent;

/// The urgent reads are listed anew after this long.
const LISTING_LASTS: SignedDuration = SignedDuration::from_secs(1);

pub struct ExpectedReads {
    calls: ExpectedCalls,
    uses: UseTable,
    /// Those that cannot wait, the worthiest last.
    urgent: Vec<ExpectedRead>,
    listed_at: Timestamp,
}

#[derive(Clone)]
pub struct ExpectedCalls {
    service: Arc<LoadedService>,
    table: ExpectedTable,
    refresher: Arc<Refresher>,
    entries: Arc<Entries>,
    services: Arc<Services>,
    clock: Clock,
}

impl ExpectedReads {
    pub fn new(cache: &Cache, store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            calls: ExpectedCalls {
                service: service.clone(),
                table: store.expected.clone(),
                refresher: cache.refresher.clone(),
                entries: cache.entries.clone(),
                services: cache.services.clone(),
                clock: cache.clock.clone(),
            },
            uses: store.uses.clone(),
            urgent: Vec::new(),
            listed_at: Timestamp::UNIX_EPOCH,
        }
    }

    /// Whether a read is to be fetched now that is worth at least this.
    pub async fn has_urgent(&mut self, least_worth: f64, now: Timestamp) -> Result<bool> {
        if now.duration_since(self.listed_at).abs() >= LISTING_LASTS {
            self.urgent = self.list_urgent(least_worth, now).await?;
            self.listed_at = now;
        }
        Ok(!self.urgent.is_empty())
    }

    pub fn list_next_time(&mut self) {
        self.listed_at = Timestamp::UNIX_EPOCH;
    }

    /// Leases the worthiest urgent read. `None` if another process has it.
    pub async fn claim(&mut self, now: Timestamp) -> Result<Option<(ExpectedCalls, ExpectedRead)>> {
        let Some(mut read) = self.urgent.pop() else {
            return Ok(None);
        };
        let timeout = self.calls.service.settings().transport.timeout;
        let is_claimed = self
            .calls
            .postpone(&mut read, now + timeout + LEASE)
            .await?;
        Ok(is_claimed.then(|| (self.calls.clone(), read)))
    }

    /// Until when none needs to start. `None` is for ever.
    pub async fn idle_until(&self, now: Timestamp) -> Result<Option<Timestamp>> {
        let ExpectedCalls { service, table, .. } = &self.calls;
        let ready_at = table.first_ready_at(service.name(), FAR).await?;
        Ok(ready_at.map(|time| time.max(now + LISTING_LASTS)))
    }

    /// Also moves those that need no fetch now on to their next visit.
    async fn list_urgent(&self, least_worth: f64, now: Timestamp) -> Result<Vec<ExpectedRead>> {
        let ExpectedCalls { service, table, .. } = &self.calls;
        let settings = service.settings();
        let mut ready = table.ready_by(service.name(), now, FAR).await?;
        let due_times = ready.iter().map(|read| read.fetch.due.at);
        // Those that come due before the next listing count as due now.
        let next_listing = now + LISTING_LASTS;
        ready.truncate(count_urgent(
            due_times,
            sustained_gap(settings, now),
            next_listing,
        ));
        if ready.is_empty() {
            return Ok(ready);
        }
        let forecasts = Forecasts::load(&self.uses, Some(service.name()), now).await?;
        let worth =
            |read: &ExpectedRead| forecasts.worth(settings, &read.operation, read.fetch.likelihood);
        let mut urgent = Vec::new();
        for read in ready {
            if let Some(read) = self.unless_moved_on(read, now).await?
                && worth(&read) >= least_worth
                && settings.window.is_open(now)
            {
                urgent.push(read);
            }
        }
        urgent.sort_by(|a, b| worth(a).total_cmp(&worth(b)));
        Ok(urgent)
    }

    /// Its caller may have come, its entry may be fresh, or the settings may have changed.
    async fn unless_moved_on(
        &self,
        mut read: ExpectedRead,
        now: Timestamp,
    ) -> Result<Option<ExpectedRead>> {
        let ExpectedCalls { service, table, .. } = &self.calls;
        let next = match (
            EarlyFetches::new(service.lifetime(&read.operation)),
            History::unpack(&read.uses),
        ) {
            (Some(fetches), Some(history)) => fetches.next(&history, read.entry, now),
            _ => None,
        };
        let Some(next) = next else {
            table.remove(read.uses.digest).await?;
            return Ok(None);
        };
        if next.due.ready_at <= now && next.due.at <= read.fetch.due.at.max(now) {
            return Ok(Some(read));
        }
        read.failures = 0;
        table.reschedule(&read, next).await?;
        Ok(None)
    }
}

impl ExpectedCalls {
    /// For a read that this process has leased.
    pub async fn fetch(self, mut read: ExpectedRead, permit: Permit) -> FinishedCall {
        let digest = read.uses.digest;
        let is_retry = read.failures > 0;
        let refreshed = match self.is_still_allowed(&read).await {
            Ok(true) => {
                let refreshing =
                    self.refresher
                        .refresh(&self.service, digest, Purpose::Refresh, permit);
                refreshing.await
            }
            Ok(false) => {
                let _ = self.table.remove(digest).await;
                Refreshed::Done
            }
            Err(_) => Refreshed::not_sent(Reason::Database),
        };
        // If the database fails, the read is due again when its lease ends.
        let _ = self.record(&mut read, refreshed).await;
        FinishedCall {
            digest,
            refreshed,
            is_retry,
        }
    }

    /// `prefetch` may have been turned off since its request was stored.
    async fn is_still_allowed(&self, read: &ExpectedRead) -> Result<bool> {
        let EntryRequest::Known(request) = self
            .entries
            .request(&self.service, read.uses.digest)
            .await?
        else {
            return Ok(false);
        };
        let read = self.services.read_of(&self.service, &request);
        Ok(read.is_some_and(|read| self.services.may_fetch_early(&read)))
    }

    async fn record(&self, read: &mut ExpectedRead, refreshed: Refreshed) -> Result<()> {
        let wait = match refreshed {
            Refreshed::Failed {
                refuses_credentials: true,
                ..
            } => return self.table.remove(read.uses.digest).await,
            Refreshed::Failed { .. } => {
                read.failures = read.failures.saturating_add(1);
                refreshed.wait_after(read.failures)
            }
            // The next listing finds the new entry, and works out what follows.
            Refreshed::Done => SignedDuration::ZERO,
        };
        self.postpone(read, self.clock.now() + wait).await?;
        Ok(())
    }

    /// Returns false if another process has changed it.
    async fn postpone(&self, read: &mut ExpectedRead, until: Timestamp) -> Result<bool> {
        let fetch = EarlyFetch {
            due: Due::exactly(until),
            ..read.fetch
        };
        let is_changed = self.table.reschedule(read, fetch).await?;
        read.fetch = fetch;
        Ok(is_changed)
    }
}
