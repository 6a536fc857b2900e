//! What a cluster node knows about the latest outage of its database.

use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_store::LEASE;

use crate::model::clock::Clock;

#[derive(Default)]
pub struct OutageRecord(Mutex<State>);

#[derive(Default)]
struct State {
    last_renewal: Renewal,
    outage: Option<DatabaseOutage>,
}

#[derive(Clone, Copy)]
pub struct DatabaseOutage {
    /// The last renewal of the lease before the outage.
    pub renewed_before: Timestamp,
    /// In ticks.
    noticed_at: Duration,
    /// Whether the lease had already run out, as after a freeze. Other nodes then did not wait for
    /// this one, and may have queued writes that it does not know of.
    was_out_of_touch: bool,
    /// The first renewal after the outage.
    pub renewed_after: Option<Renewal>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Renewal {
    pub database_time: Timestamp,
    /// In ticks.
    pub asked_at: Duration,
}

impl State {
    /// An outage after which the lease has not been renewed yet.
    fn ongoing(&self) -> Option<DatabaseOutage> {
        self.outage.filter(|outage| outage.renewed_after.is_none())
    }

    fn down_since(&self) -> Duration {
        self.ongoing()
            .map_or_else(Clock::ticks, |outage| outage.noticed_at)
    }
}

impl OutageRecord {
    /// If the previous outage has not been closed yet, this failure continues it. `asked_at` is
    /// when the statement that failed began, in ticks.
    pub fn database_failed(&self, asked_at: Duration) {
        let mut state = self.0.lock();
        let renewed_before = match state.outage {
            Some(outage) => outage.renewed_before,
            None => state.last_renewal.database_time,
        };
        let was_out_of_touch = match state.ongoing() {
            Some(outage) => outage.was_out_of_touch,
            None => asked_at > state.last_renewal.asked_at + LEASE,
        };
        state.outage = Some(DatabaseOutage {
            renewed_before,
            noticed_at: state.down_since(),
            was_out_of_touch,
            renewed_after: None,
        });
    }

    pub fn lease_renewed(&self, renewal: Renewal) {
        let mut state = self.0.lock();
        state.last_renewal = renewal;
        if let Some(outage) = &mut state.outage {
            outage.renewed_after.get_or_insert(renewal);
        }
    }

    /// When the outage was noticed, in ticks. The current time if the database is not known to be
    /// down.
    pub fn down_since(&self) -> Duration {
        self.0.lock().down_since()
    }

    pub fn was_out_of_touch(&self) -> bool {
        let outage = self.0.lock().ongoing();
        outage.is_some_and(|outage| outage.was_out_of_touch)
    }

    pub fn current(&self) -> Option<DatabaseOutage> {
        self.0.lock().outage
    }

    /// Forgets the outage that ended with `renewal`. Returns false if the database has failed
    /// again.
    pub fn close(&self, renewal: Renewal) -> bool {
        let mut state = self.0.lock();
        state
            .outage
            .take_if(|outage| outage.renewed_after == Some(renewal));
        state.outage.is_none()
    }
}
