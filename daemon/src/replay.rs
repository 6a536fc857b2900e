//! Delivers one service's queued writes, in order and one at a time.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Partner, Reason, backoff};
use presoak_store::{Fate, Queued, Result, Scope, WriteState};

use crate::lease::holding;

const LEASE: SignedDuration = SignedDuration::from_secs(5);
/// While the database takes no result, the write would be in doubt after a restart. So that is tried for a while.
const RECORDING_TRIES: u32 = 8;
const TELLING_FAILURES: u32 = 5;

pub struct Replay {
    cache: Arc<Cache>,
    partner: Arc<Partner>,
    failures: u32,
    next_try: Timestamp,
    /// A result that the database has not taken yet.
    unrecorded: Option<(Queued, Fate, Vec<Scope>)>,
}

pub enum Step {
    /// Nothing is queued, or the queue waits for an operator. Other background calls may go.
    Idle,
    /// With the time at which it can go on, if that is known.
    Busy(Option<Timestamp>),
}

impl Replay {
    pub fn new(cache: Arc<Cache>, partner: Arc<Partner>) -> Self {
        Self {
            cache,
            partner,
            failures: 0,
            next_try: Timestamp::UNIX_EPOCH,
            unrecorded: None,
        }
    }

    pub async fn step(&mut self) -> Result<Step> {
        self.record().await?;
        let (store, clock, now) = (&self.cache.store, &self.cache.clock, self.cache.clock.now());
        let Some(head) = store.queue_head(self.partner.name()).await? else {
            return Ok(Step::Idle);
        };
        match head.state {
            WriteState::InDoubt => return Ok(Step::Idle),
            _ if head.lease_until.is_some_and(|until| until > now) => return Ok(Step::Busy(None)),
            WriteState::Sending => {
                let fate = self.cache.doubt(&self.partner, &head, Reason::Interrupted);
                self.unrecorded = Some((head, fate, Vec::new()));
                return Ok(Step::Busy(Some(now)));
            }
            _ if !self.partner.is_available(now) || now < self.next_try => {
                return Ok(Step::Busy(None));
            }
            _ => {}
        }
        let Some(turn) = self.partner.free_turn() else {
            return Ok(Step::Busy(None));
        };
        if head.is_paced
            && let (0, next) = store.take_slots(self.partner.pace(), now, 1).await?
        {
            return Ok(Step::Busy(Some(next)));
        }
        let Some(write) = store.lease_write(&head, now, now + LEASE).await? else {
            return Ok(Step::Busy(None));
        };
        let renew = || store.extend_write_lease(&write, clock.now() + LEASE);
        let (fate, scopes) = holding(
            LEASE,
            renew,
            self.cache.deliver(&self.partner, &write, turn),
        )
        .await;
        // Where the breaker has opened, its probes set the pace.
        let must_wait = matches!(fate, Fate::Waiting(_) | Fate::TurnedAway(_))
            && self.partner.is_up(clock.now());
        self.failures = if must_wait { self.failures + 1 } else { 0 };
        self.next_try = if must_wait {
            clock.now() + backoff(self.failures)
        } else {
            Timestamp::UNIX_EPOCH
        };
        self.unrecorded = Some((write, fate, scopes));
        self.record().await?;
        Ok(Step::Busy(Some(self.cache.clock.now())))
    }

    pub async fn finish(&mut self) {
        for _ in 0..RECORDING_TRIES {
            if self.record().await.is_ok() {
                return;
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }

    async fn record(&mut self) -> Result<()> {
        let Some((write, fate, scopes)) = &self.unrecorded else {
            return Ok(());
        };
        self.cache
            .store
            .end_attempt(write, fate.clone(), scopes)
            .await?;
        let (service, id) = (self.partner.name(), write.id);
        match fate {
            Fate::InDoubt(reason) => tracing::warn!(
                service,
                id,
                reason,
                "a queued write is in doubt, and those behind it wait; see `presoak queue list`"
            ),
            Fate::Rejected(reason, _) => {
                tracing::warn!(
                    service,
                    id,
                    reason,
                    "the partner rejected a queued write; see `presoak queue list`"
                )
            }
            Fate::TurnedAway(reason) if self.failures == TELLING_FAILURES => tracing::warn!(
                service,
                id,
                reason,
                "the partner keeps turning a queued write away, and those behind it wait; see `presoak queue list`"
            ),
            Fate::Delivered | Fate::Waiting(_) | Fate::TurnedAway(_) => {}
        }
        self.unrecorded = None;
        self.cache.follow().await;
        Ok(())
    }
}
