//! Fetches a stale entry anew, while it answers under `stale_while_revalidate`.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_store::{Digest, SlotTable};
use tokio_util::task::TaskTracker;

use crate::entries::tiers::Entries;
use crate::model::clock::{Clock, Moment};
use crate::read::refresher::{Refreshed, Refresher};
use crate::services::read::Read;

pub const MOST_REJECTED: usize = 10_000;

/// Of one entry's fetches in a row.
#[derive(Clone, Copy)]
pub struct Rejections {
    /// Tells the entry from one that replaces it.
    fetched_at: Timestamp,
    count: u32,
    wait_until: Moment,
}

pub struct Revalidator {
    pub under_way: Mutex<HashSet<Digest>>,
    pub rejected: quick_cache::sync::Cache<Digest, Rejections>,
    pub refresher: Arc<Refresher>,
    pub entries: Arc<Entries>,
    pub slots: SlotTable,
    pub tasks: TaskTracker,
    pub clock: Clock,
}

impl Revalidator {
    /// Does nothing if this process is already at it.
    pub fn start(self: &Arc<Self>, read: &Read) {
        let digest = read.key.digest;
        if !self.under_way.lock().insert(digest) {
            return;
        }
        let revalidator = self.clone();
        let read = read.clone();
        self.tasks.spawn(async move {
            revalidator.fetch(read).await;
            revalidator.under_way.lock().remove(&digest);
        });
    }

    /// It takes the place of a caller's miss, so `background_limit` does not hold it back.
    async fn fetch(&self, read: Read) {
        let digest = read.key.digest;
        let Some(entry) = self.entries.entry_to_replace(&read).await else {
            return;
        };
        let now = self.clock.now();
        let was_just_replaced = read.lifetime().decide(entry.times, now).is_fresh();
        if was_just_replaced || !read.service.is_available(now) {
            return;
        }
        let fetched_at = entry.times.fetched_at;
        let earlier = self
            .rejected
            .get(&digest)
            .filter(|it| it.fetched_at == fetched_at);
        if earlier.is_some_and(|it| self.clock.moment() < it.wait_until) {
            return;
        }
        let pace = read.service.pace(now);
        if self.slots.take_from_budget(pace, now).await != Ok(true) {
            return;
        }
        let refreshed = self.refresher.refresh_read(read).await;
        if refreshed.is_rejected() {
            let count = earlier.map_or(0, |it| it.count).saturating_add(1);
            let rejections = Rejections {
                fetched_at,
                count,
                wait_until: self.clock.moment() + refreshed.wait_after(count),
            };
            self.rejected.insert(digest, rejections);
        }
        if let Refreshed::Failed {
            refuses_credentials: true,
            ..
        } = refreshed
        {
            // If this fails, the next caller's fetch tries again.
            let _ = self.entries.remove(digest).await;
        }
    }
}
