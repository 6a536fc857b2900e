//! Sends the first write of one service's queue, when it may go.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    Attempt, Cache, Clock, Delivery, LoadedService, Moment, Permit, ProbeRisk, Reason, ToProbe,
    WriteProbe, backoff, in_doubt,
};
use presoak_store::{
    AttemptResult, Deliveries, QueueTable, QueuedWrite, Result, SlotTable, Store, WriteState,
};

use crate::lease::with_lease_renewal;
use crate::replay::results::{AttemptResults, EndedAttempt};

const LEASE: SignedDuration = SignedDuration::from_secs(5);
const SAVE_TRIES_AT_STOP: u32 = 8;
const PAUSE_BETWEEN_SAVES: Duration = Duration::from_millis(250);

pub struct Replayer {
    service: Arc<LoadedService>,
    clock: Clock,
    delivery: Arc<Delivery>,
    queue: QueueTable,
    deliveries: Deliveries,
    slots: SlotTable,
    results: AttemptResults,
    /// How many attempts have failed in a row.
    failures: u32,
    next_try: Moment,
}

/// Other background calls may go only while it is `Idle`.
#[derive(Clone, Copy)]
pub enum QueueState {
    /// Nothing is queued, or the queue waits for an operator.
    Idle,
    /// A write cannot go yet, and it is not known when it can.
    Waiting,
    /// A write waits for the window to open, or for an operator to say `online`.
    Closed,
    ReadyAt(Timestamp),
}

impl Replayer {
    pub fn new(cache: &Cache, store: &Store, service: &Arc<LoadedService>) -> Self {
        Self {
            service: service.clone(),
            clock: cache.clock.clone(),
            delivery: cache.delivery.clone(),
            queue: store.queue.clone(),
            deliveries: store.deliveries.clone(),
            slots: store.slots.clone(),
            results: AttemptResults::new(cache, store),
            failures: 0,
            next_try: Moment::default(),
        }
    }

    /// Makes at most one attempt.
    pub async fn step(&mut self) -> Result<QueueState> {
        self.results.save().await?;
        let now = self.clock.now();
        let Some(head) = self.queue.head(self.service.name()).await? else {
            return Ok(QueueState::Idle);
        };
        if head.state == WriteState::InDoubt {
            return Ok(QueueState::Idle);
        }
        if head.is_leased(now) {
            return Ok(QueueState::Waiting);
        }
        if head.state == WriteState::Sending {
            self.end_interrupted(head);
            return Ok(QueueState::ReadyAt(now));
        }
        if !self.service.is_open(now) {
            return Ok(QueueState::Closed);
        }
        if self.clock.moment() < self.next_try {
            return Ok(QueueState::Waiting);
        }
        self.lease_and_send(&head, now).await
    }

    /// Which endpoints need another probe than the first queued write.
    pub async fn left_to_probe(&self) -> ToProbe {
        if !self.service.endpoints.is_up()
            && let Ok(Some(head)) = self.queue.head(self.service.name()).await
            && head.state == WriteState::Waiting
            && head.reason != Some(Reason::Undecryptable)
        {
            return ToProbe::WhereNoWriteMay(self.risk_for(&head));
        }
        ToProbe::EveryEndpoint
    }

    /// A write whose result is not saved is in doubt after a restart, so this tries for a while.
    pub async fn finish(&mut self) {
        for _ in 0..SAVE_TRIES_AT_STOP {
            if self.results.save().await.is_ok() {
                return;
            }
            tokio::time::sleep(PAUSE_BETWEEN_SAVES).await;
        }
    }

    /// For a write whose sender stopped while it was on its way.
    fn end_interrupted(&mut self, write: QueuedWrite) {
        let result = in_doubt(&self.service.policy, &write.operation, Reason::Interrupted);
        let attempt = Attempt {
            result,
            scopes: Vec::new(),
        };
        self.results.hold(EndedAttempt {
            write,
            attempt,
            failures: self.failures,
        });
    }

    async fn lease_and_send(&mut self, head: &QueuedWrite, now: Timestamp) -> Result<QueueState> {
        let Some(permit) = self.service.endpoints.permits.try_take() else {
            return Ok(QueueState::Waiting);
        };
        let mut probe = None;
        if !self.service.endpoints.is_up() {
            probe = self.service.endpoints.take_write_probe(self.risk_for(head));
            if probe.is_none() {
                return Ok(QueueState::Waiting);
            }
        }
        if head.is_paced {
            let slots = self.slots.take(self.service.replay_pace(), now, 1).await?;
            if slots.taken == 0 {
                return Ok(QueueState::ReadyAt(slots.next_free_at));
            }
        }
        let Some(write) = self.deliveries.lease(head, now, now + LEASE).await? else {
            return Ok(QueueState::Waiting);
        };
        let attempt = self.send(&write, permit, probe).await;
        self.plan_next_try(&attempt.result);
        self.results.hold(EndedAttempt {
            write,
            attempt,
            failures: self.failures,
        });
        self.results.save().await?;
        Ok(QueueState::ReadyAt(self.clock.now()))
    }

    fn risk_for(&self, write: &QueuedWrite) -> ProbeRisk {
        let was_retried_by_operator = write.reason.is_none();
        if was_retried_by_operator || self.service.policy.is_idempotent(&write.operation) {
            ProbeRisk::Accept
        } else {
            ProbeRisk::Avoid
        }
    }

    async fn send(
        &self,
        write: &QueuedWrite,
        permit: Permit,
        probe: Option<WriteProbe>,
    ) -> Attempt {
        let renew = || self.deliveries.renew_lease(write, self.clock.now() + LEASE);
        let attempt = self.delivery.attempt(&self.service, write, permit, probe);
        with_lease_renewal(LEASE, renew, attempt).await
    }

    fn plan_next_try(&mut self, result: &AttemptResult) {
        let is_sent_again = matches!(
            result,
            AttemptResult::Unanswered(_) | AttemptResult::SendAgain(_)
        );
        // Where the breaker has opened, its probes set the pace instead.
        if is_sent_again && self.service.endpoints.is_up() {
            self.failures += 1;
            self.next_try = self.clock.moment() + backoff(self.failures);
        } else {
            self.failures = 0;
            self.next_try = Moment::default();
        }
    }
}
