//! Background work: refreshes, and the tracer that keeps the cache small and says what it did.

mod hoard;
mod lane;
mod lease;
mod pause;
mod prefetch;
mod prune;
mod replay;
mod schedule;
mod stats;
mod tracer;
mod triage;

use std::sync::Arc;

use futures_util::future::join_all;
use presoak_cache::Cache;
use tokio_util::sync::CancellationToken;

use crate::lane::Lane;

pub use hoard::{Hoarded, Hoarder, announce};
pub use prefetch::{Learned, Plans, Prefetcher};
pub use prune::{Pruned, prune};
pub use schedule::{Planned, Schedule};
pub use stats::{Calls, Period, ProcessStats, Stats, TracedCall, history, trace};

pub struct Daemon {
    cache: Arc<Cache>,
    lanes: Vec<Lane>,
}

impl Daemon {
    pub fn new(cache: Arc<Cache>) -> Self {
        let lanes = cache
            .partners()
            .into_iter()
            .map(|partner| Lane::new(cache.clone(), partner))
            .collect();
        Self { cache, lanes }
    }

    pub async fn run(self, stop: CancellationToken) {
        let lanes = join_all(self.lanes.into_iter().map(|lane| lane.run(stop.clone())));
        tokio::join!(
            lanes,
            Hoarder::new(self.cache.clone()).run(stop.clone()),
            tracer::run(self.cache, stop.clone())
        );
    }

    /// Does all that is due at the clock's time, and waits for it. With a manual clock, this takes the place of `run`.
    pub async fn tick(&mut self) -> presoak_store::Result<()> {
        self.cache.flush().await;
        self.cache.catch_up().await;
        for lane in &mut self.lanes {
            lane.tick().await?;
        }
        tracer::tick(&self.cache).await?;
        self.cache.flush().await;
        Ok(())
    }
}
