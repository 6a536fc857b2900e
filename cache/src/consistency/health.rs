//! Whether the database answers, and whether its entries can be trusted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;
use presoak_config::Config;
use presoak_store::{DatabaseCondition, Error, Result};
use tokio::sync::watch;

use crate::consistency::outage::OutageRecord;
use crate::consistency::pending::PendingInvalidations;
use crate::model::clock::Clock;

/// The database counts as down if reading the change log or renewing the lease takes longer.
const TIMEOUT: Duration = Duration::from_secs(2);

pub struct DatabaseHealth {
    is_down: watch::Sender<bool>,
    /// From when the database goes down until entries can be trusted again.
    is_degraded: AtomicBool,
    /// Why it is down.
    last_error: Mutex<Option<Error>>,
    condition: DatabaseCondition,
    /// For the advice in the log.
    config: Arc<Config>,
    pending: Arc<PendingInvalidations>,
    /// Only in a cluster.
    outage: Option<Arc<OutageRecord>>,
    timeout: Duration,
}

impl DatabaseHealth {
    pub(crate) fn new(
        condition: DatabaseCondition,
        config: Arc<Config>,
        pending: Arc<PendingInvalidations>,
        outage: Option<Arc<OutageRecord>>,
        clock: &Clock,
    ) -> Self {
        Self {
            is_down: watch::Sender::new(false),
            is_degraded: AtomicBool::new(false),
            last_error: Mutex::default(),
            condition,
            config,
            pending,
            outage,
            timeout: clock.database_timeout(TIMEOUT),
        }
    }

    /// False while reads pass through because of the database.
    pub fn is_healthy(&self) -> bool {
        !self.has_pending_invalidations() && !self.is_degraded()
    }

    /// What operators are told. It is also false while only some statements fail, as on a full disk.
    pub fn is_fully_working(&self) -> bool {
        self.is_healthy() && self.condition.fault().is_none()
    }

    /// Why the database is down, or why some statements fail.
    pub fn error(&self) -> Option<Error> {
        let while_down = self.last_error.lock().clone();
        while_down.or_else(|| Some(self.condition.fault()?.error))
    }

    pub fn has_pending_invalidations(&self) -> bool {
        self.pending.has_any()
    }

    /// `None` as soon as the database is known to be down, so that no call hangs on it.
    pub async fn unless_down<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut is_down = self.is_down.subscribe();
        let goes_down = async {
            let _ = is_down.wait_for(|is_down| *is_down).await;
        };
        tokio::select! {
            biased;
            () = goes_down => None,
            done = work => Some(done),
        }
    }

    /// Runs a statement that fails only if the database is down, and so finds out whether it is.
    pub(crate) async fn check_with<T>(
        &self,
        statement: impl Future<Output = Result<T>>,
    ) -> Option<T> {
        let began = Clock::ticks();
        let result = match tokio::time::timeout(self.timeout, statement).await {
            Ok(result) => result,
            Err(_) => Err(Error::too_slow()),
        };
        *self.last_error.lock() = result.as_ref().err().cloned();
        let has_failed = result.is_err();
        let has_changed = self.is_down.send_if_modified(|is_down| {
            let was_down = std::mem::replace(is_down, has_failed);
            was_down != has_failed
        });
        if let Err(error) = &result {
            if let Some(outage) = &self.outage {
                // Any time beyond the time-out was not the database's: this process was frozen.
                outage.database_failed(began.max(Clock::ticks().saturating_sub(self.timeout)));
            }
            self.is_degraded.store(true, SeqCst);
            if has_changed {
                let fix = error.fix(&self.config);
                tracing::warn!(%error, fix, "the database cannot be used; calls pass through");
            }
        }
        result.ok()
    }

    pub(crate) fn is_down(&self) -> bool {
        *self.is_down.borrow()
    }

    pub(crate) fn is_degraded(&self) -> bool {
        self.is_degraded.load(SeqCst)
    }

    /// Has no effect if the database has gone down again.
    pub(crate) fn trust_again(&self) {
        // The borrow is held during the store, so a new failure cannot be overwritten.
        self.is_degraded.store(*self.is_down.borrow(), SeqCst);
        tracing::info!("the database is in use again");
    }
}
