//! Fetches a stale entry anew, while it answers under `stale_while_revalidate`.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use presoak_store::{Digest, SlotTable};
use tokio_util::task::TaskTracker;

use crate::entries::tiers::Entries;
use crate::model::clock::Clock;
use crate::read::refresher::{Refreshed, Refresher};
use crate::services::read::Read;

pub struct Revalidator {
    pub under_way: Mutex<HashSet<Digest>>,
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
        let pace = read.service.pace(now);
        if self.slots.take_from_budget(pace, now).await != Ok(true) {
            return;
        }
        if let Refreshed::Failed {
            refuses_credentials: true,
            ..
        } = self.refresher.refresh_read(read).await
        {
            // If this fails, the next caller's fetch tries again.
            let _ = self.entries.remove(digest).await;
        }
    }
}
