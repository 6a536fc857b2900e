//! One service's background calls: its queued writes first, then its refreshes.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Clock, LoadedService, Prober};
use presoak_store::{Result, Store};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::refresh::runner::RefreshRunner;
use crate::replay::replayer::{QueueState, Replayer};

/// A worker that waits for a call, a permit or a probe looks again this often.
const LOOK_AGAIN_AFTER: SignedDuration = SignedDuration::from_millis(100);
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);
/// Each try makes a connection to a database that is down.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(500);
/// The waker can miss an `offline` that is undone at once, so this rest is short.
const REST_WHILE_OFFLINE: SignedDuration = SignedDuration::from_secs(2);
/// The clock may jump ahead during a rest.
const LONGEST_REST: SignedDuration = SignedDuration::from_secs(60);

pub struct ServiceWorker {
    service: Arc<LoadedService>,
    clock: Clock,
    prober: Arc<Prober>,
    replayer: Replayer,
    refreshes: RefreshRunner,
    /// Ends a rest.
    wake: Arc<Notify>,
}

/// When there will be more to do.
enum NextStep {
    /// The next queued write can follow without a sleep.
    AtOnce,
    At(Timestamp),
    Unknown,
}

struct Stepped {
    queue: QueueState,
    next: NextStep,
}

impl ServiceWorker {
    pub fn new(
        cache: &Cache,
        store: &Store,
        service: &Arc<LoadedService>,
        wake: Arc<Notify>,
    ) -> Self {
        Self {
            service: service.clone(),
            clock: cache.clock.clone(),
            prober: cache.prober.clone(),
            replayer: Replayer::new(cache, store, service),
            refreshes: RefreshRunner::new(cache, store, service),
            wake,
        }
    }

    pub async fn run(mut self, stop: &CancellationToken) {
        let mut was_failing = false;
        while !stop.is_cancelled() {
            self.refreshes.collect_finished();
            self.start_probes().await;
            let stepped = self.step().await;
            if let Err(error) = &stepped
                && !was_failing
            {
                let service = self.service.name();
                tracing::warn!(service, %error, "refreshes wait for the database");
            }
            was_failing = stepped.is_err();
            match stepped {
                Ok(stepped) => stop.run_until_cancelled(self.pause(stepped)).await,
                Err(_) => stop.run_until_cancelled(sleep(PAUSE_AFTER_ERROR)).await,
            };
        }
        self.replayer.finish().await;
    }

    /// Does all that is due at the clock's time, and waits for it.
    pub async fn tick(&mut self) -> Result<()> {
        join_all(self.start_probes().await).await;
        loop {
            self.refreshes.look_far_next_time();
            let has_more = match self.step().await?.next {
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

    async fn start_probes(&self) -> Vec<JoinHandle<()>> {
        let which = self.replayer.left_to_probe().await;
        self.prober.start_due(self.service.name(), which)
    }

    /// Starts what is due.
    async fn step(&mut self) -> Result<Stepped> {
        let queue = self.replayer.step().await?;
        let next = match queue {
            QueueState::ReadyAt(time) if time <= self.clock.now() => NextStep::AtOnce,
            QueueState::ReadyAt(time) => NextStep::At(time),
            QueueState::Waiting | QueueState::Closed => NextStep::Unknown,
            QueueState::Idle => match self.refreshes.step().await? {
                Some(time) => NextStep::At(time),
                None => NextStep::Unknown,
            },
        };
        Ok(Stepped { queue, next })
    }

    async fn pause(&mut self, stepped: Stepped) {
        let wait = match stepped.next {
            NextStep::AtOnce => return,
            NextStep::At(time) => time.duration_since(self.clock.now()),
            NextStep::Unknown => LOOK_AGAIN_AFTER,
        };
        let wait = wait.clamp(SignedDuration::ZERO, LOOK_AGAIN_AFTER);
        if wait == LOOK_AGAIN_AFTER
            && let Some(rest) = self.time_to_rest(stepped.queue).await
            && rest > wait
        {
            let _ = timeout(rest.unsigned_abs(), self.wake.notified()).await;
        } else {
            sleep(wait.unsigned_abs().max(SHORTEST_SLEEP)).await;
        }
    }

    /// For how long there is nothing to do, unless the worker is woken. `None` if it must keep
    /// looking.
    async fn time_to_rest(&mut self, queue: QueueState) -> Option<SignedDuration> {
        let now = self.clock.now();
        let endpoints = &self.service.endpoints;
        let opens_at = self.service.settings().window.next_open(now);
        if endpoints.is_offline() {
            return Some(REST_WHILE_OFFLINE);
        }
        let mut rest = LONGEST_REST;
        if opens_at > now {
            rest = rest.min(opens_at.duration_since(now));
        } else if !endpoints.are_all_up() || matches!(queue, QueueState::Closed) {
            return None;
        }
        match queue {
            QueueState::Closed => Some(rest),
            QueueState::Idle if self.refreshes.is_at_rest() => {
                match self.refreshes.idle_until().await.ok()? {
                    Some(until) => Some(rest.min(until.duration_since(now))),
                    None => Some(rest),
                }
            }
            QueueState::Idle | QueueState::Waiting | QueueState::ReadyAt(_) => None,
        }
    }
}
