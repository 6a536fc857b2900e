//! The nodes of a cluster, and their leases by the database's clock. Only PostgreSQL has any.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use crate::database::pools::Database;
use crate::database::sql::{run, scalar};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::{NodeId, Position};

/// How long after a renewal a node may answer from memory.
pub const LEASE: Duration = SIGNED_LEASE.unsigned_abs();
const SIGNED_LEASE: SignedDuration = SignedDuration::from_secs(1);
const FORGOTTEN_AFTER: SignedDuration = SignedDuration::from_hours(24);

/// A statement that can read the database's time as `now`, from the table `clock`.
macro_rules! with_clock {
    ($sql:literal) => {
        concat!(
            "WITH clock AS (SELECT (EXTRACT(EPOCH FROM clock_timestamp()) * 1000000)::bigint AS now) ",
            $sql
        )
    };
}

#[derive(Clone)]
pub struct NodeTable(pub(crate) Database);

impl NodeTable {
    /// Whether other machines may use the database too.
    pub fn is_cluster(&self) -> bool {
        self.0.is_shared()
    }

    /// `None` for SQLite, whose clock is this machine's.
    pub async fn database_time(&self) -> Result<Option<Timestamp>> {
        if !self.is_cluster() {
            return Ok(None);
        }
        scalar(
            &self.0.follower,
            with_clock!("SELECT now FROM clock"),
            values![],
        )
        .await
    }

    /// Returns the database's time, from which the lease runs.
    pub async fn renew_lease(&self, node: NodeId, position: Position) -> Result<Timestamp> {
        let sql = with_clock!(
            "INSERT INTO nodes (id, position, lease_until) SELECT $1, $2, now + $3 FROM clock
             ON CONFLICT (id) DO UPDATE SET
                 position = excluded.position, lease_until = excluded.lease_until
             RETURNING lease_until - $3"
        );
        scalar(&self.0.follower, sql, values![node, position, SIGNED_LEASE]).await
    }

    /// Whether another node may still answer from a memory that lacks the changes up to `position`.
    pub async fn is_any_behind(&self, own: NodeId, position: Position) -> Result<bool> {
        let sql = with_clock!(
            "SELECT COUNT(*) FROM nodes, clock WHERE id <> $1 AND position < $2 AND lease_until > now"
        );
        let behind: u64 = scalar(&self.0.readers, sql, values![own, position]).await?;
        Ok(behind > 0)
    }

    /// Whether a node that was alive at `lost_at` has not renewed its lease since `back_at`.
    pub async fn is_any_absent(&self, lost_at: Timestamp, back_at: Timestamp) -> Result<bool> {
        let sql = "SELECT COUNT(*) FROM nodes WHERE lease_until >= $1 AND lease_until < $2";
        let absent: u64 = scalar(
            &self.0.readers,
            sql,
            values![lost_at, back_at + SIGNED_LEASE],
        )
        .await?;
        Ok(absent > 0)
    }

    pub async fn count_live(&self) -> Result<u64> {
        if !self.is_cluster() {
            return Ok(1);
        }
        let sql = with_clock!("SELECT COUNT(*) FROM nodes, clock WHERE lease_until > now");
        scalar(&self.0.readers, sql, values![]).await
    }

    /// Also forgets nodes that died long ago.
    pub async fn leave(&self, node: NodeId) -> Result<()> {
        let sql =
            with_clock!("DELETE FROM nodes USING clock WHERE id = $1 OR lease_until < now - $2");
        run(&self.0.follower, sql, values![node, FORGOTTEN_AFTER]).await?;
        Ok(())
    }
}
