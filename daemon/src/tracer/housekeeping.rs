//! The housekeeping jobs, and what each does.

use std::sync::Arc;

use presoak_cache::{Cache, Clock, Services, Upkeep};
use presoak_store::{Result, Store};

use crate::tracer::prune::prune;

/// Jobs that are due together run in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Job {
    /// Removes the entries that large invalidations have only hidden.
    Sweep,
    /// Removes the least used entries, when they take more than `max_size`.
    Prune,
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
    pub const ALL: [Self; 3] = [Self::Sweep, Self::Prune, Self::Shrink];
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
            Job::Shrink => self.store.pruning.shrink_file().await,
        }
    }

    async fn sweep(&self) -> Result<()> {
        self.store.log.sweep().await?;
        Ok(())
    }

    async fn prune(&self) -> Result<()> {
        let max_size = self.services.config().cache.max_size;
        if self.store.entries.totals().await?.bytes <= max_size {
            return Ok(());
        }
        // The latest uses must count in the choice of entries.
        self.upkeep.flush_counts().await;
        let pruned = prune(&self.store, &self.clock, max_size).await?;
        tracing::debug!(entries = pruned.entries, bytes = pruned.bytes, "pruned");
        self.upkeep.catch_up().await;
        Ok(())
    }
}
