//! What a cluster node knows about the latest outage of its database.

use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::model::clock::Clock;

#[derive(Default)]
pub struct OutageRecord(Mutex<State>);

#[derive(Default)]
struct State {
    /// By the database's clock.
    last_renewal: Timestamp,
    outage: Option<DatabaseOutage>,
}

#[derive(Clone, Copy)]
pub struct DatabaseOutage {
    /// The last renewal of the lease before the outage.
    pub renewed_before: Timestamp,
    /// In ticks.
    noticed_at: Duration,
    /// The first renewal after the outage.
    pub renewed_after: Option<Renewal>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Renewal {
    pub database_time: Timestamp,
    /// In ticks.
    pub asked_at: Duration,
}

impl State {
    fn down_since(&self) -> Duration {
        match self.outage {
            Some(outage) if outage.renewed_after.is_none() => outage.noticed_at,
            _ => Clock::ticks(),
        }
    }
}

impl OutageRecord {
    /// If the previous outage has not been closed yet, this failure continues it.
    pub fn database_failed(&self) {
        let mut state = self.0.lock();
        let renewed_before = match state.outage {
            Some(outage) => outage.renewed_before,
            None => state.last_renewal,
        };
        state.outage = Some(DatabaseOutage {
            renewed_before,
            noticed_at: state.down_since(),
            renewed_after: None,
        });
    }

    pub fn lease_renewed(&self, renewal: Renewal) {
        let mut state = self.0.lock();
        state.last_renewal = renewal.database_time;
        if let Some(outage) = &mut state.outage {
            outage.renewed_after.get_or_insert(renewal);
        }
    }

    /// When the outage was noticed, in ticks. The current time if the database is not known to be
    /// down.
    pub fn down_since(&self) -> Duration {
        self.0.lock().down_since()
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
