//! The connections to one database, and its transactions.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::database::connection::Connection;
use crate::database::driver::Address;
use crate::database::faults::Faults;
use crate::database::pool::{Borrowed, Pool};
use crate::database::sqlite_file::SqliteFile;
use crate::model::error::Result;

/// PostgreSQL's writers take one lock, as SQLite's do, so that changes are numbered in the order of
/// their commits. A sequence would not guarantee that.
const BEGIN_WITH_WRITER_LOCK: &str = "BEGIN; SELECT pg_advisory_xact_lock(31650947158466923)";

#[derive(Clone)]
pub struct Database {
    pub readers: Pool,
    pub writer: Pool,
    /// For the change log and the lease, which must never wait behind other work.
    pub follower: Pool,
    pub address: Address,
    pub faults: Arc<Faults>,
    /// `None` for PostgreSQL.
    pub file: Option<Arc<SqliteFile>>,
}

/// A transaction. Dropping it rolls it back.
pub struct Writing(Borrowed);

impl Database {
    /// Whether other machines may use it too.
    pub fn is_shared(&self) -> bool {
        matches!(self.address, Address::Postgres(_))
    }

    /// Fails if SQLite's file has been deleted or replaced. No new write may be taken on then, but
    /// those that are queued can still be delivered.
    pub fn check_file(&self) -> Result<()> {
        self.file.as_deref().map_or(Ok(()), SqliteFile::check)
    }

    /// Writers take turns, so a transaction sees no change but its own. Its commit outlasts a
    /// crash of the process.
    pub async fn begin(&self) -> Result<Writing> {
        let statement = self.begin_statement("PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE");
        self.begin_with(statement).await
    }

    /// Like `begin`, for what must outlast a power cut too.
    pub async fn begin_durable(&self) -> Result<Writing> {
        self.begin_with(self.durable_begin_statement()).await
    }

    /// Only for PostgreSQL, and only for statements that never wait for a row lock.
    pub async fn begin_without_writer_lock(&self) -> Result<Writing> {
        self.begin_with("BEGIN").await
    }

    /// One connection, for several statements that only read.
    pub fn reader(&self) -> BoxFuture<'_, Result<Borrowed>> {
        Box::pin(self.readers.borrow())
    }

    pub fn durable_begin_statement(&self) -> &'static str {
        self.begin_statement("PRAGMA synchronous = FULL; BEGIN IMMEDIATE")
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.follower.close().await;
        self.writer.close().await;
    }

    fn begin_statement(&self, on_sqlite: &'static str) -> &'static str {
        if self.is_shared() {
            BEGIN_WITH_WRITER_LOCK
        } else {
            on_sqlite
        }
    }

    fn begin_with(&self, statement: &'static str) -> BoxFuture<'_, Result<Writing>> {
        Box::pin(async move {
            let mut connection = self.writer.borrow().await?;
            connection.begin(statement).await?;
            Ok(Writing(connection))
        })
    }
}

impl Writing {
    pub async fn commit(mut self) -> Result<()> {
        self.0.commit().await
    }
}

impl Deref for Writing {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.0
    }
}

impl DerefMut for Writing {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.0
    }
}
