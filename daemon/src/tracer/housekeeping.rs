//! The housekeeping jobs, and what each does.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_cache::{Cache, Clock, Services, Upkeep, keys_to_forget};
use presoak_store::{Result, Store};

use crate::tracer::prune::prune;

const OPERATIONS_KEPT_FOR: SignedDuration = SignedDuration::from_hours(60 * 24);
/// The requests of expected reads may take one part in this many of `max_size`.
const EXPECTED_PART: u64 = 16;

/// Jobs that are due together run in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Job {
    /// Removes the entries that large invalidations have only hidden.
    Sweep,
    /// Removes the entries of least worth, when they take more than `max_size`.
    Prune,
    /// Keeps what was learned of keys within its room.
    Forget,
    /// Gives the free pages of SQLite's file back.
    Shrink,
}

pub struct Housekeeping {
    store: Store,
    clock: Clock,
    services: Arc<Services>,
    upkeep: Arc<Upkeep>,
}

impl Job {
    pub const ALL: [Self; 4] = [Self::Sweep, Self::Prune, Self::Forget, Self::Shrink];
}

impl Housekeeping {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            store: store.clone(),
            clock: cache.clock.clone(),
            services: cache.services.clone(),
            upkeep: cache.upkeep.clone(),
        }
    }

    pub async fn run(&self, job: Job) -> Result<()> {
        match job {
            Job::Sweep => self.sweep().await,
            Job::Prune => self.prune().await,
            Job::Forget => self.forget().await,
            Job::Shrink => self.store.pruning.shrink_file().await,
        }
    }

    async fn sweep(&self) -> Result<()> {
        self.store.log.sweep().await?;
        Ok(())
    }

    async fn prune(&self) -> Result<()> {
        let config = self.services.config();
        if self.store.entries.totals().await?.bytes <= config.cache.max_size {
            return Ok(());
        }
        // The latest uses must count in the choice of entries.
        self.upkeep.flush_counts().await;
        let pruned = prune(&self.store, &self.clock, &config).await?;
        tracing::debug!(entries = pruned.entries, bytes = pruned.bytes, "pruned");
        self.upkeep.catch_up().await;
        Ok(())
    }

    async fn forget(&self) -> Result<()> {
        let max_size = self.services.config().cache.max_size;
        let entries = self.store.entries.totals().await?.entries;
        let uses = &self.store.uses;
        let excess = keys_to_forget(uses.count_keys().await?, entries, max_size);
        if excess > 0 {
            uses.forget_oldest_keys(excess).await?;
        }
        let since = self.clock.now() - OPERATIONS_KEPT_FOR;
        uses.forget_operations_unused_since(since).await?;
        self.store.expected.trim_to(max_size / EXPECTED_PART).await
    }
}
