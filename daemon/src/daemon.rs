//! Runs a worker for each service, and the housekeeping.

use std::sync::Arc;

use futures_util::future::join_all;
use presoak_cache::{Cache, Upkeep};
use presoak_store::{Result, Store};
use tokio_util::sync::CancellationToken;

use crate::tracer::housekeeping::{Housekeeping, Job};
use crate::tracer::timetable;
use crate::waker::Waker;
use crate::worker::ServiceWorker;

/// Works for the services that the config has when it is made. A reload needs a new one.
pub struct Daemon {
    workers: Vec<ServiceWorker>,
    waker: Waker,
    housekeeping: Housekeeping,
    upkeep: Arc<Upkeep>,
}

impl Daemon {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        let mut waker = Waker::new(cache, store);
        let mut workers = Vec::new();
        for service in &cache.services.all() {
            workers.push(ServiceWorker::new(
                cache,
                store,
                service,
                waker.watch(service),
            ));
        }
        Self {
            workers,
            waker,
            housekeeping: Housekeeping::new(cache, store),
            upkeep: cache.upkeep.clone(),
        }
    }

    pub async fn run(self, stop: CancellationToken) {
        let workers = self.workers.into_iter().map(|worker| worker.run(&stop));
        tokio::join!(
            join_all(workers),
            stop.run_until_cancelled(self.waker.run()),
            timetable::run(&self.housekeeping, &stop)
        );
    }

    /// Does all that is due at the clock's time, and waits for it. With a manual clock, this takes
    /// the place of `run`.
    pub async fn tick(&mut self) -> Result<()> {
        self.upkeep.flush_counts().await;
        self.upkeep.catch_up().await;
        for worker in &mut self.workers {
            worker.tick().await?;
        }
        for job in Job::ALL {
            self.housekeeping.run(job).await?;
        }
        self.upkeep.flush_counts().await;
        Ok(())
    }
}
