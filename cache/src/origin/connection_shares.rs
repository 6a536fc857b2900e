//! Keeps the calls that wait for one service from taking all of `max_connections`.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::SignedDuration;
use parking_lot::Mutex;
use presoak_store::Reason;

use crate::model::clock::{Clock, Moment};
use crate::model::failure::Failure;
use crate::model::throttled_log::ThrottledLog;

/// A service with a call that has waited this long is slow, and leaves a quarter of the connections
/// to the others.
const SLOW: SignedDuration = SignedDuration::from_secs(2);
/// Any other leaves only this many, so that a burst of calls is served.
const LEFT_BY_A_BURST: usize = 24;

pub struct ConnectionShares {
    max_connections: usize,
    state: Mutex<State>,
    clock: Clock,
}

#[derive(Default)]
struct State {
    taken: usize,
    next_id: u64,
    by_service: HashMap<String, Waiting>,
}

#[derive(Default)]
struct Waiting {
    /// When each call began to wait, by its id, and so the oldest first.
    since: BTreeMap<u64, Moment>,
    refusals: ThrottledLog,
}

/// One call's right to wait. A call that goes on after its caller has hung up keeps it, since it
/// still has a connection to the partner.
pub struct ConnectionShare {
    shares: Arc<ConnectionShares>,
    service: String,
    id: u64,
}

impl ConnectionShares {
    pub fn new(max_connections: usize, clock: Clock) -> Self {
        Self {
            max_connections,
            state: Mutex::default(),
            clock,
        }
    }

    /// `None` if the service has all that it may have.
    pub fn take(self: &Arc<Self>, service: &str) -> Option<ConnectionShare> {
        let now = self.clock.moment();
        let state = &mut *self.state.lock();
        let waiting = state.by_service.entry(service.to_owned()).or_default();
        if !self.has_room(waiting, state.taken, now) {
            if let Some(refused) = waiting.refusals.count() {
                tracing::warn!(
                    service,
                    waiting = waiting.since.len(),
                    refused,
                    "calls were not sent, so that other services keep some of `max_connections`"
                );
            }
            return None;
        }
        state.taken += 1;
        state.next_id += 1;
        waiting.since.insert(state.next_id, now);
        Some(ConnectionShare {
            shares: self.clone(),
            service: service.to_owned(),
            id: state.next_id,
        })
    }

    /// Like `take`, for a read, to which a crowded service is an outage.
    pub fn take_or_fail(self: &Arc<Self>, service: &str) -> Result<ConnectionShare, Failure> {
        self.take(service)
            .ok_or_else(|| Failure::new(Reason::Crowded, "its partner is slow to answer them"))
    }

    /// The proportion holds for what other services have left too, so that several slow ones
    /// together still leave some.
    fn has_room(&self, waiting: &Waiting, taken: usize, now: Moment) -> bool {
        let Some((_, oldest)) = waiting.since.first_key_value() else {
            return true;
        };
        let quarter = self.max_connections.div_ceil(4);
        let to_leave = if now - *oldest >= SLOW {
            quarter
        } else {
            quarter.min(LEFT_BY_A_BURST)
        };
        let to_have = self.max_connections - to_leave;
        let would_have = waiting.since.len() + 1;
        let would_leave = self.max_connections.saturating_sub(taken + 1);
        would_have * to_leave <= would_leave * to_have
    }
}

impl Drop for ConnectionShare {
    fn drop(&mut self) {
        let mut state = self.shares.state.lock();
        state.taken -= 1;
        if let Some(waiting) = state.by_service.get_mut(&self.service) {
            waiting.since.remove(&self.id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::examples::at;

    fn shares() -> Arc<ConnectionShares> {
        Arc::new(ConnectionShares::new(1024, Clock::manual(at("01T10:00"))))
    }

    fn take_all(shares: &Arc<ConnectionShares>, service: &str) -> Vec<ConnectionShare> {
        std::iter::from_fn(|| shares.take(service)).collect()
    }

    /// Takes all that a service may have once it is slow.
    fn take_slowly(shares: &Arc<ConnectionShares>, service: &str) -> Vec<ConnectionShare> {
        let first = shares.take(service);
        shares.clock.advance(SLOW);
        let mut taken = take_all(shares, service);
        taken.extend(first);
        taken
    }

    #[test]
    fn a_burst_may_have_nearly_all() {
        assert_eq!(take_all(&shares(), "a").len(), 1000);
    }

    #[test]
    fn each_slow_service_leaves_a_quarter_of_what_it_found() {
        let shares = shares();
        let first = take_slowly(&shares, "a");
        let second = take_slowly(&shares, "b");
        assert_eq!(first.len(), 768);
        assert_eq!(second.len(), 192);
    }

    #[test]
    fn what_is_given_back_can_be_taken_again() {
        let shares = shares();
        drop(take_slowly(&shares, "a"));
        assert_eq!(take_all(&shares, "a").len(), 1000);
    }
}
