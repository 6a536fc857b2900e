//! This process as one node on a shared database. With SQLite there is no cluster, and the lease is
//! held by a process that serves alone; see `local_processes.rs`.
//!
//! A node renews its lease, *then* reads the change log, and only then trusts its memory. So a
//! writer either sees the lease and waits for the node, or has committed before the node's reading.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use presoak_store::{LEASE, NodeId, NodeTable, Position};

use crate::consistency::health::DatabaseHealth;
use crate::consistency::local_processes::LocalProcesses;
use crate::consistency::outage::{OutageRecord, Renewal};
use crate::model::clock::Clock;

/// The lease ends this much earlier here, in case this machine's clock runs slower than the
/// database's.
const LEASE_MARGIN: Duration = Duration::from_millis(50);
/// How long to wait for the other nodes once the database is back.
const GRACE: Duration = Duration::from_secs(5);

pub struct Cluster {
    pub node: NodeId,
    /// In microseconds of `Clock::ticks`.
    leased_until: AtomicU64,
    table: NodeTable,
    /// Only for SQLite.
    local: Option<LocalProcesses>,
    outage: Arc<OutageRecord>,
    health: Arc<DatabaseHealth>,
    clock: Clock,
}

/// Where the cluster stands after an outage of its database.
pub enum Recovery {
    NoOutage,
    Waiting,
    /// Every node has renewed its lease, and so has recorded its pending invalidations.
    AllBack(Renewal),
    /// A node has not come back in time. It may have sent writes whose invalidations are lost.
    NodeMissing(Renewal),
}

impl Cluster {
    pub fn new(
        node: NodeId,
        table: NodeTable,
        local: Option<LocalProcesses>,
        outage: Arc<OutageRecord>,
        health: Arc<DatabaseHealth>,
        clock: Clock,
    ) -> Self {
        Self {
            node,
            leased_until: AtomicU64::new(0),
            table,
            local,
            outage,
            health,
            clock,
        }
    }

    pub fn exists(&self) -> bool {
        self.table.is_cluster()
    }

    /// Whether this node may answer from memory.
    pub fn is_leased(&self) -> bool {
        (Clock::ticks().as_micros() as u64) < self.leased_until.load(SeqCst)
    }

    /// Call this before the first caller is answered.
    pub fn begin_serving(&self) -> presoak_store::Result<()> {
        self.local
            .as_ref()
            .map_or(Ok(()), LocalProcesses::begin_serving)
    }

    /// Whether another process may be answering from the database's entries.
    pub async fn does_another_serve(&self) -> bool {
        match &self.local {
            Some(local) => local.does_another_serve(),
            None => {
                let live = self.health.unless_down(self.table.count_live()).await;
                matches!(live, Some(Ok(2..)))
            }
        }
    }

    /// Whether other nodes may have queued writes that this one has not heard of.
    pub fn was_out_of_touch(&self) -> bool {
        self.outage.was_out_of_touch()
    }

    /// Also tells writers that this node has read the log up to `position`.
    pub async fn renew_lease(&self, position: Position) -> Option<Renewal> {
        let asked_at = Clock::ticks();
        if let Some(local) = &self.local {
            return local.check_alone().then(|| Renewal {
                database_time: self.clock.now(),
                asked_at,
            });
        }
        let database_time = self
            .health
            .check_with(self.table.renew_lease(self.node, position))
            .await?;
        self.clock.set_by(database_time, asked_at);
        Some(Renewal {
            database_time,
            asked_at,
        })
    }

    /// Tells waiting writers that this node has read up to `position`. Does not extend the time for
    /// which this node trusts its memory.
    pub async fn report_position(&self, position: Position) {
        if !self.exists() {
            return;
        }
        let report = self.table.renew_lease(self.node, position);
        self.health.check_with(report).await;
    }

    /// Call this only after reading the change log, and read the log only after the renewal.
    pub fn start_lease(&self, renewal: Renewal) {
        self.outage.lease_renewed(renewal);
        let until = renewal.asked_at + LEASE - LEASE_MARGIN;
        self.leased_until.store(until.as_micros() as u64, SeqCst);
    }

    /// Returns once no node can answer from a memory that lacks the changes up to `position`. Says
    /// whether every node that has a lease is known to have read them.
    pub async fn wait_for_nodes(&self, position: Position) -> bool {
        if let Some(local) = &self.local {
            local.wait_for_leases_of_others().await;
            return true;
        }
        let mut pause = Duration::from_millis(1);
        loop {
            match self
                .health
                .unless_down(self.table.is_any_behind(self.node, position))
                .await
            {
                Some(Ok(false)) => return true,
                Some(Ok(true)) => tokio::time::sleep(pause).await,
                Some(Err(_)) | None => {
                    tokio::time::sleep(LEASE).await;
                    return false;
                }
            }
            pause = (pause * 3 / 2).min(LEASE / 20);
        }
    }

    /// Without the database, no node can renew its lease. Returns once all have run out.
    pub async fn wait_for_leases_to_end(&self) {
        if self.exists() {
            let end = self.outage.down_since() + LEASE;
            tokio::time::sleep(end.saturating_sub(Clock::ticks())).await;
        }
    }

    pub async fn recovery(&self) -> Recovery {
        let Some(outage) = self.outage.current() else {
            return Recovery::NoOutage;
        };
        let Some(renewal) = outage.renewed_after else {
            return Recovery::Waiting;
        };
        match self
            .table
            .is_any_absent(outage.renewed_before, renewal.database_time)
            .await
        {
            Ok(false) => Recovery::AllBack(renewal),
            Ok(true) if Clock::ticks() > renewal.asked_at + GRACE => Recovery::NodeMissing(renewal),
            Ok(true) | Err(_) => Recovery::Waiting,
        }
    }

    /// Returns false if the database has failed again since `renewal`.
    pub fn end_recovery(&self, renewal: Renewal) -> bool {
        self.outage.close(renewal)
    }

    /// A node with pending invalidations stays listed, so that the others see it as missing and
    /// drop their entries.
    pub async fn leave(&self) {
        if let Some(local) = &self.local {
            local.leave();
        } else if !self.health.has_pending_invalidations() {
            self.health.unless_down(self.table.leave(self.node)).await;
        }
    }
}
