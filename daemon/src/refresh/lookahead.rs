//! Works out when refreshes must start, for all to be on time at the service's pace.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{LoadedService, sustained_gap};
use presoak_store::{Refreshes, Result, Store};

/// Looking this many entries ahead shows a backlog early. It costs more, so it is done less often.
pub const FAR: u64 = 2048;
const NEAR: u64 = 8;
const LOOK_FAR_EVERY: SignedDuration = SignedDuration::from_secs(1);

pub struct Lookahead {
    service: Arc<LoadedService>,
    refreshes: Refreshes,
    looked_far_at: Timestamp,
    /// What the last far look found.
    far_start: Option<Timestamp>,
}

impl Lookahead {
    pub fn new(store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            refreshes: store.refreshes.clone(),
            looked_far_at: Timestamp::UNIX_EPOCH,
            far_start: None,
        }
    }

    pub fn look_far_next_time(&mut self) {
        self.looked_far_at = Timestamp::UNIX_EPOCH;
    }

    /// `None` if no entry is to be refreshed.
    pub async fn latest_start(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        if now.duration_since(self.looked_far_at).abs() >= LOOK_FAR_EVERY {
            self.far_start = self.look(FAR, now).await?;
            self.looked_far_at = now;
            return Ok(self.far_start);
        }
        let near_start = self.look(NEAR, now).await?;
        let has_come = |start: Option<Timestamp>| start.is_some_and(|start| start <= now);
        if has_come(self.far_start) && !has_come(near_start) {
            // Only a backlog would start anything now, so check that there still is one.
            self.far_start = self.look(FAR, now).await?;
            return Ok(self.far_start);
        }
        Ok(near_start)
    }

    /// Until when nothing needs to start, unless entries are added. `None` is for ever.
    pub async fn idle_until(&self, now: Timestamp) -> Result<Option<Timestamp>> {
        let Some(start) = self.look(FAR, now).await? else {
            return Ok(None);
        };
        // An entry that becomes ready may bring the start forward.
        let name = self.service.name();
        let next_ready_at = self.refreshes.next_ready_at(name, now, FAR).await?;
        Ok(Some(
            next_ready_at.map_or(start, |ready_at| ready_at.min(start)),
        ))
    }

    async fn look(&self, entries: u64, now: Timestamp) -> Result<Option<Timestamp>> {
        let gap = sustained_gap(self.service.settings(), now);
        self.refreshes
            .latest_start(self.service.name(), gap, now, entries)
            .await
    }
}
