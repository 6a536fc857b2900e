//! The tracer's recurring job: keep the cache within `max_size`.

use std::sync::Arc;

use presoak_cache::Cache;
use presoak_store::Result;
use tokio::sync::Notify;
use tokio_cron_scheduler::{Job, JobScheduler, JobSchedulerError};
use tokio_util::sync::CancellationToken;

use crate::prune;

const EVERY_SECOND: &str = "* * * * * *";

pub async fn run(cache: Arc<Cache>, stop: CancellationToken) {
    let due = Arc::new(Notify::new());
    let mut scheduler = match start_ticking(due.clone()).await {
        Ok(scheduler) => scheduler,
        Err(error) => {
            return tracing::error!(%error, "the tracer cannot start, so nothing will be pruned");
        }
    };
    let mut was_failing = false;
    // The job only gives the signal, so that a long prune never overlaps with the next.
    while let Some(ticked) = stop
        .run_until_cancelled(async { (due.notified().await, tick(&cache).await).1 })
        .await
    {
        if let (Err(error), false) = (&ticked, was_failing) {
            tracing::warn!(%error, "pruning waits for the database");
        }
        was_failing = ticked.is_err();
    }
    let _ = scheduler.shutdown().await;
}

async fn start_ticking(due: Arc<Notify>) -> std::result::Result<JobScheduler, JobSchedulerError> {
    let scheduler = JobScheduler::new().await?;
    scheduler
        .add(Job::new(EVERY_SECOND, move |_, _| due.notify_one())?)
        .await?;
    scheduler.start().await?;
    Ok(scheduler)
}

pub async fn tick(cache: &Cache) -> Result<()> {
    let max_size = cache.config().cache.max_size;
    while cache.store.sweep().await?.is_some() {}
    if cache.store.totals().await?.bytes > max_size {
        cache.flush().await;
        let pruned = prune(&cache.store, &cache.clock, max_size, false).await?;
        tracing::debug!(entries = pruned.entries, bytes = pruned.bytes, "pruned");
        cache.catch_up().await;
    }
    cache.store.shrink().await
}
