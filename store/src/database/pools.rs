//! The connections to one database, and its transactions.

use futures_util::future::BoxFuture;
use sqlx::pool::PoolConnection;
use sqlx::{Any, AnyPool, Transaction};
use url::Url;

use crate::model::error::Result;

pub type Writing = Transaction<'static, Any>;

/// PostgreSQL's writers take one lock, as SQLite's do, so that changes are numbered in the order of
/// their commits. A sequence would not guarantee that.
const BEGIN_WITH_WRITER_LOCK: &str = "BEGIN; SELECT pg_advisory_xact_lock(31650947158466923)";

#[derive(Clone)]
pub struct Database {
    pub readers: AnyPool,
    pub writer: AnyPool,
    /// For the change log and the lease, which must never wait behind other work.
    pub follower: AnyPool,
    /// `None` for SQLite.
    pub postgres_url: Option<Url>,
}

impl Database {
    /// Whether other machines may use it too.
    pub fn is_shared(&self) -> bool {
        self.postgres_url.is_some()
    }

    /// Writers take turns, so a transaction sees no change but its own. Its commit outlasts a
    /// crash of the process.
    pub async fn begin(&self) -> Result<Writing> {
        self.begin_with("PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE")
            .await
    }

    /// Like `begin`, for what must outlast a power cut too.
    pub async fn begin_durable(&self) -> Result<Writing> {
        self.begin_with("PRAGMA synchronous = FULL; BEGIN IMMEDIATE")
            .await
    }

    /// One connection, for several statements that only read.
    pub fn reader(&self) -> BoxFuture<'_, Result<PoolConnection<Any>>> {
        Box::pin(async { Ok(self.readers.acquire().await?) })
    }

    fn begin_with(&self, on_sqlite: &'static str) -> BoxFuture<'_, Result<Writing>> {
        let statement = if self.is_shared() {
            BEGIN_WITH_WRITER_LOCK
        } else {
            on_sqlite
        };
        Box::pin(async move { Ok(self.writer.begin_with(statement).await?) })
    }

    /// Only for PostgreSQL, and only for statements that never wait for a row lock.
    pub fn begin_without_writer_lock(&self) -> BoxFuture<'_, Result<Writing>> {
        Box::pin(async { Ok(self.writer.begin().await?) })
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.follower.close().await;
        self.writer.close().await;
    }
}
