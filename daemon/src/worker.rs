//! One service's background calls: its queued writes first, then its refreshes.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Clock, LoadedService, Prober};
use presoak_store::{Result, Store};
use tokio_util::sync::CancellationToken;

use crate::refresh::runner::RefreshRunner;
use crate::replay::replayer::{QueueState, Replayer};

/// Other processes add work through SQL, so that is asked at least this often.
const LONGEST_SLEEP: SignedDuration = SignedDuration::from_millis(100);
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);

pub struct ServiceWorker {
    service: Arc<LoadedService>,
    clock: Clock,
    prober: Arc<Prober>,
    replayer: Replayer,
    refreshes: RefreshRunner,
}

/// When there will be more to do.
enum NextStep {
    /// The next queued write can follow without a sleep.
    AtOnce,
    At(Timestamp),
    Unknown,
}

impl ServiceWorker {
    pub fn new(cache: &Cache, store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            clock: cache.clock.clone(),
            prober: cache.prober.clone(),
            replayer: Replayer::new(cache, store, service),
            refreshes: RefreshRunner::new(cache, store, service),
        }
    }

    pub async fn run(mut self, stop: &CancellationToken) {
        let mut was_failing = false;
        while !stop.is_cancelled() {
            self.refreshes.collect_finished();
            self.prober.start_due(&self.service.endpoints);
            let stepped = self.step().await;
            if let Err(error) = &stepped
                && !was_failing
            {
                let service = self.service.name();
                tracing::warn!(service, %error, "refreshes wait for the database");
            }
            was_failing = stepped.is_err();
            let wait = match stepped {
                Ok(NextStep::AtOnce) => continue,
                Ok(NextStep::At(time)) => time.duration_since(self.clock.now()),
                Ok(NextStep::Unknown) | Err(_) => LONGEST_SLEEP,
            };
            let wait = wait
                .clamp(SignedDuration::ZERO, LONGEST_SLEEP)
                .unsigned_abs();
            stop.run_until_cancelled(tokio::time::sleep(wait.max(SHORTEST_SLEEP)))
                .await;
        }
        self.replayer.finish().await;
    }

    /// Does all that is due at the clock's time, and waits for it.
    pub async fn tick(&mut self) -> Result<()> {
        join_all(self.prober.start_due(&self.service.endpoints)).await;
        loop {
            self.refreshes.look_far_next_time();
            let has_more = match self.step().await? {
                NextStep::AtOnce => true,
                NextStep::At(time) => time <= self.clock.now(),
                NextStep::Unknown => false,
            };
            self.refreshes.wait_for_all().await;
            if !has_more {
                return Ok(());
            }
        }
    }

    /// Starts what is due.
    async fn step(&mut self) -> Result<NextStep> {
        Ok(match self.replayer.step().await? {
            QueueState::ReadyAt(time) if time <= self.clock.now() => NextStep::AtOnce,
            QueueState::ReadyAt(time) => NextStep::At(time),
            QueueState::Waiting => NextStep::Unknown,
            QueueState::Idle => match self.refreshes.step().await? {
                Some(time) => NextStep::At(time),
                None => NextStep::Unknown,
            },
        })
    }
}
