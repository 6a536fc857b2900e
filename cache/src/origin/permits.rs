//! `max_concurrent`: how many calls may be in flight to one partner.

use std::sync::Arc;

use presoak_config::Transport;
use presoak_store::Reason;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::model::deadline::Deadline;
use crate::model::failure::Failure;

pub struct Permits {
    limit: Option<usize>,
    semaphore: Option<Arc<Semaphore>>,
    /// Each `WaitingCaller` holds a copy.
    callers: Arc<()>,
}

/// The right to have one call in flight.
pub struct Permit {
    _held: Option<OwnedSemaphorePermit>,
}

/// Is held for a caller who may need the partner.
pub struct WaitingCaller {
    _held: Arc<()>,
}

impl Permit {
    const UNLIMITED: Self = Self { _held: None };
}

impl Permits {
    pub(crate) fn new(transport: &Transport) -> Self {
        let limit = transport.max_concurrent.map(|most| most as usize);
        Self {
            limit,
            semaphore: limit.map(|most| Arc::new(Semaphore::new(most.min(Semaphore::MAX_PERMITS)))),
            callers: Arc::default(),
        }
    }

    /// On a reload, keeps the old semaphore so that calls in flight still count, unless the limit
    /// has changed.
    pub(crate) fn take_over(&mut self, old: &Self) {
        if self.limit == old.limit {
            self.semaphore.clone_from(&old.semaphore);
        }
    }

    pub(crate) async fn take(&self, deadline: Deadline) -> Result<Permit, Failure> {
        let Some(semaphore) = self.semaphore.clone() else {
            return Ok(Permit::UNLIMITED);
        };
        match deadline.limit(semaphore.acquire_owned()).await {
            Some(held) => Ok(Permit { _held: held.ok() }),
            None => Err(Failure::new(Reason::Busy, "none of them ended")),
        }
    }

    /// Takes a permit if one is free, without waiting.
    pub fn try_take(&self) -> Option<Permit> {
        let Some(semaphore) = self.semaphore.clone() else {
            return Some(Permit::UNLIMITED);
        };
        let held = semaphore.try_acquire_owned().ok()?;
        Some(Permit { _held: Some(held) })
    }

    /// Takes a permit only if another is left for callers. With a limit of one, takes it only while
    /// no caller is waiting.
    pub(crate) fn try_take_spare(&self) -> Option<Permit> {
        let has_spare = match &self.semaphore {
            None => true,
            Some(_) if self.limit == Some(1) => self.waiting_callers() == 0,
            Some(semaphore) => semaphore.available_permits() > 1,
        };
        if has_spare { self.try_take() } else { None }
    }

    pub(crate) fn register_waiting_caller(&self) -> WaitingCaller {
        WaitingCaller {
            _held: self.callers.clone(),
        }
    }

    pub fn waiting_callers(&self) -> usize {
        Arc::strong_count(&self.callers) - 1
    }
}
