//! The nodes of a cluster, and their leases by the database's clock. Only PostgreSQL has any.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use sqlx::postgres::PgListener;

use crate::sql::{one, run, time, values};
use crate::{Position, Result, Store};

pub type NodeId = i64;

/// How long after a renewal a node may answer from memory.
pub const LEASE: Duration = Duration::from_secs(1);
const FORGOTTEN_AFTER: SignedDuration = SignedDuration::from_hours(24);

macro_rules! with_now {
    ($sql:literal) => {
        concat!("WITH clock AS (SELECT (EXTRACT(EPOCH FROM clock_timestamp()) * 1000000)::bigint AS now) ", $sql)
    };
}

impl Store {
    /// `None` for SQLite, whose clock is this machine's.
    pub async fn now(&self) -> Result<Option<Timestamp>> {
        if !self.is_shared() {
            return Ok(None);
        }
        Ok(Some(time(
            one::<(i64,)>(
                &self.follower,
                with_now!("SELECT now FROM clock"),
                values![],
            )
            .await?
            .0,
        )))
    }

    /// Returns the database's time, from which the lease runs.
    pub async fn renew_lease(&self, node: NodeId, position: Position) -> Result<Timestamp> {
        let sql = with_now!(
            "INSERT INTO nodes (id, position, lease_until) SELECT $1, $2, now + $3 FROM clock
             ON CONFLICT (id) DO UPDATE SET position = excluded.position, lease_until = excluded.lease_until
             RETURNING lease_until - $3"
        );
        Ok(time(
            one::<(i64,)>(&self.follower, sql, values![node, position, lease()])
                .await?
                .0,
        ))
    }

    /// Whether another node may still answer from a memory that lacks the changes up to `position`.
    pub async fn is_any_node_behind(&self, own: NodeId, position: Position) -> Result<bool> {
        let sql = with_now!(
            "SELECT COUNT(*) FROM nodes, clock WHERE id <> $1 AND position < $2 AND lease_until > now"
        );
        Ok(one::<(i64,)>(&self.readers, sql, values![own, position])
            .await?
            .0
            > 0)
    }

    /// Whether a node that was alive at `lost_at` has not renewed its lease since `back_at`.
    pub async fn is_any_node_absent(&self, lost_at: Timestamp, back_at: Timestamp) -> Result<bool> {
        let sql = "SELECT COUNT(*) FROM nodes WHERE lease_until >= $1 AND lease_until < $2";
        Ok(
            one::<(i64,)>(&self.readers, sql, values![lost_at, back_at + lease()])
                .await?
                .0
                > 0,
        )
    }

    pub async fn live_nodes(&self) -> Result<u64> {
        if !self.is_shared() {
            return Ok(1);
        }
        let sql = with_now!("SELECT COUNT(*) FROM nodes, clock WHERE lease_until > now");
        Ok(one::<(i64,)>(&self.readers, sql, values![])
            .await?
            .0
            .unsigned_abs())
    }

    /// Also forgets nodes that died long ago.
    pub async fn leave(&self, node: NodeId) -> Result<()> {
        let sql =
            with_now!("DELETE FROM nodes USING clock WHERE id = $1 OR lease_until < now - $2");
        run(&self.follower, sql, values![node, FORGOTTEN_AFTER])
            .await
            .map(drop)
    }

    /// Calls `wake` when a change is logged, for as long as it is awaited. Calls are lost while it reconnects.
    pub async fn listen(&self, wake: impl Fn()) {
        let Some(server) = &self.server else {
            return std::future::pending().await;
        };
        loop {
            if let Ok(mut listener) = PgListener::connect(server.as_str()).await
                && listener.listen("presoak").await.is_ok()
            {
                while listener.recv().await.is_ok() {
                    wake();
                }
            }
            tokio::time::sleep(LEASE / 2).await;
        }
    }
}

fn lease() -> SignedDuration {
    LEASE.try_into().unwrap_or_default()
}
