//! Makes one background call for an entry, and stores when to try again if it fails.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_cache::{
    Cache, Clock, LoadedService, MOST_REFUSED_TRIES, Permit, Purpose, Reason, Refreshed, Refresher,
};
use presoak_store::{Digest, Due, Refreshes, Rescheduled, Result, Store, UsedEntry, WantedTable};

use crate::lease::with_lease_renewal;
use crate::refresh::missing::MissingEntry;

/// A process leases an entry by moving its due time this far ahead.
pub const LEASE: SignedDuration = SignedDuration::from_secs(10);

#[derive(Clone)]
pub struct RefreshCalls {
    service: Arc<LoadedService>,
    clock: Clock,
    refresher: Arc<Refresher>,
    refreshes: Refreshes,
    wanted: WantedTable,
}

pub struct FinishedCall {
    pub digest: Digest,
    pub refreshed: Refreshed,
    /// Whether the last call for the same entry has failed.
    pub is_retry: bool,
}

impl RefreshCalls {
    pub fn new(cache: &Cache, store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            clock: cache.clock.clone(),
            refresher: cache.refresher.clone(),
            refreshes: store.refreshes.clone(),
            wanted: store.wanted.clone(),
        }
    }

    pub async fn fetch_missing(self, missing: MissingEntry, permit: Permit) -> FinishedCall {
        let MissingEntry {
            digest, purpose, ..
        } = missing;
        let refreshed = self
            .refresher
            .refresh(&self.service, digest, purpose, permit)
            .await;
        if purpose == Purpose::Wanted && !is_temporary_failure(refreshed) {
            // If this fails, the read is only tried again.
            let _ = self.wanted.remove(digest).await;
        }
        FinishedCall {
            digest,
            refreshed,
            is_retry: missing.is_retry,
        }
    }

    /// For an entry that this process has leased. If its reply is rejected, the service's
    /// `rejected_entries` count as its own failures, so that it waits as long as the service does.
    pub async fn refresh(
        self,
        mut entry: UsedEntry,
        permit: Permit,
        rejected_entries: u32,
    ) -> FinishedCall {
        let digest = entry.digest;
        let is_retry = entry.failures > 0;
        let renew = || self.reschedule(&entry, Some(Due::exactly(self.clock.now() + LEASE)));
        let call = self
            .refresher
            .refresh(&self.service, digest, Purpose::Refresh, permit);
        let refreshed = with_lease_renewal(LEASE, renew, call).await;
        if let Refreshed::Failed {
            refuses_credentials,
            ..
        } = refreshed
        {
            entry.failures = entry.failures.saturating_add(1);
            if refreshed.is_rejected() {
                entry.failures = entry.failures.max(rejected_entries);
            }
            let is_warm = self.service.warm(&digest).is_some();
            let retry = if refuses_credentials && entry.failures >= MOST_REFUSED_TRIES && !is_warm {
                None
            } else {
                Some(Due::exactly(
                    self.clock.now() + refreshed.wait_after(entry.failures),
                ))
            };
            // If this fails too, the entry is due again when its lease ends.
            let _ = self.reschedule(&entry, retry).await;
        }
        FinishedCall {
            digest,
            refreshed,
            is_retry,
        }
    }

    async fn reschedule(&self, entry: &UsedEntry, due: Option<Due>) -> Result<()> {
        let entry = entry.clone();
        self.refreshes
            .reschedule(&[Rescheduled { entry, due }])
            .await
    }
}

fn is_temporary_failure(refreshed: Refreshed) -> bool {
    match refreshed {
        Refreshed::Done => false,
        Refreshed::Failed {
            reason, is_outage, ..
        } => is_outage || matches!(reason, Reason::Queued | Reason::Database),
    }
}
