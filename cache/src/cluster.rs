//! This process as one node on a shared database.
//!
//! A node renews its lease, *then* reads the change log, and only then trusts its memory. So a writer either sees the
//! lease and waits for the node, or has committed before the node's reading.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_store::{LEASE, NodeId};

use crate::debt::everything;
use crate::{Cache, Clock};

/// Covers the difference between this machine's rate and the database's.
const LEASE_MARGIN: Duration = Duration::from_millis(50);
/// How long after the database's return the other nodes get to come back.
const GRACE: Duration = Duration::from_secs(5);

pub struct Node {
    pub id: NodeId,
    /// In microseconds of `Clock::ticks`.
    leased_until: AtomicU64,
    absence: Mutex<Absence>,
}

/// What is known of the last time without the database. All times are the database's, or ticks.
#[derive(Default, Clone, Copy)]
struct Absence {
    renewed_at: Timestamp,
    /// The last renewal before it, and when it was noticed.
    lost: Option<(Timestamp, Duration)>,
    /// The first renewal after it.
    back: Option<(Timestamp, Duration)>,
}

impl Node {
    pub fn new(id: NodeId) -> Self {
        Self {
            id,
            leased_until: AtomicU64::new(0),
            absence: Mutex::default(),
        }
    }

    pub fn lose_database(&self) {
        let mut absence = self.absence.lock();
        let since = absence
            .lost
            .filter(|_| absence.back.is_none())
            .map_or(Clock::ticks(), |(_, since)| since);
        (absence.lost, absence.back) = (
            Some((absence.lost.map_or(absence.renewed_at, |(at, _)| at), since)),
            None,
        );
    }
}

impl Cache {
    pub(crate) fn is_leased(&self) -> bool {
        !self.store.is_shared()
            || (Clock::ticks().as_micros() as u64) < self.node.leased_until.load(SeqCst)
    }

    /// Reads the change log under a new lease, and tells the writers who wait for that.
    pub(crate) async fn renew_and_follow(&self) {
        // The others take a renewal to mean that this node owes nothing.
        if !self.store.is_shared() || self.debt.is_owing() {
            self.follow().await;
            return;
        }
        let (asked, position) = (Clock::ticks(), self.memory.position());
        let Some(now) = self
            .watched(self.store.renew_lease(self.node.id, position))
            .await
        else {
            return;
        };
        self.clock.set_by(now, asked);
        if !self.follow().await {
            return;
        }
        {
            let mut absence = self.node.absence.lock();
            absence.renewed_at = now;
            absence.back = absence.back.or(absence.lost.map(|_| (now, asked)));
        }
        self.node
            .leased_until
            .store((asked + LEASE - LEASE_MARGIN).as_micros() as u64, SeqCst);
        if self.memory.position() > position {
            self.watched(self.store.renew_lease(self.node.id, self.memory.position()))
                .await;
        }
    }

    /// Returns once no node can answer from a memory that lacks what this one has read of the change log.
    pub(crate) async fn outwait_nodes(&self) {
        let (position, mut pause) = (self.memory.position(), Duration::from_millis(1));
        while self.store.is_shared() {
            match self
                .unless_down(self.store.is_any_node_behind(self.node.id, position))
                .await
            {
                Some(Ok(true)) => tokio::time::sleep(pause).await,
                Some(Ok(false)) => return,
                _ => return tokio::time::sleep(LEASE).await,
            }
            pause = (pause * 3 / 2).min(LEASE / 20);
        }
    }

    /// Without the database, no node can renew its lease. Returns once all have run out.
    pub(crate) async fn outwait_leases(&self) {
        if self.store.is_shared() {
            let absence = *self.node.absence.lock();
            let since = absence
                .lost
                .filter(|_| absence.back.is_none())
                .map_or(Clock::ticks(), |(_, since)| since);
            tokio::time::sleep((since + LEASE).saturating_sub(Clock::ticks())).await;
        }
    }

    /// After an outage, entries are trusted again once every node has paid for the writes that it passed meanwhile.
    /// Says whether that is so.
    pub(crate) async fn rejoin(&self) -> bool {
        let Absence { lost, back, .. } = *self.node.absence.lock();
        let Some(((lost_at, _), (back_at, since))) = lost.zip(back) else {
            return lost.is_none();
        };
        match self.store.is_any_node_absent(lost_at, back_at).await {
            Ok(false) => {}
            Ok(true)
                if Clock::ticks() > since + GRACE
                    && self
                        .store
                        .settle(&everything(&self.config()), None)
                        .await
                        .is_ok() =>
            {
                tracing::warn!(
                    "a node has not come back with the database, and may have passed writes; all entries were dropped"
                );
            }
            _ => return false,
        }
        // A standby that has taken over may lack the last changes, and give their positions to others.
        let Ok(position) = self.store.position().await else {
            return false;
        };
        self.memory.restart_at(position);
        let mut absence = self.node.absence.lock();
        if absence.back == back {
            (absence.lost, absence.back) = (None, None);
        }
        absence.lost.is_none()
    }
}
