//! Opens a database, and brings it to the current format.

use std::path::Path;
use std::time::Duration;

use presoak_config::Database;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::Migrator;
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor};
use url::Url;

use crate::sql::{one, values};
use crate::{Error, Result, Store};

const READERS: u32 = 4;
/// How long a statement waits for a connection, and then for another process's lock.
const PATIENCE: Duration = Duration::from_secs(3);
/// A node that freezes in a transaction must not hold the others up. Every statement is written for its index.
const SESSION: &str = "SET lock_timeout = '3s'; SET idle_in_transaction_session_timeout = '3s'; SET jit = off;
                       SET default_transaction_isolation = 'read committed'; SET enable_seqscan = off";

impl Store {
    /// Makes SQLite's file if there is none. The write-ahead log's size follows `max_size`.
    pub async fn open(database: &Database, max_size: u64) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let (store, migrator) = match database {
            Database::Sqlite(file) => (
                Self::sqlite(file, max_size).await?,
                presoak_migrations::sqlite(),
            ),
            Database::Postgres(url) => (Self::postgres(url).await?, presoak_migrations::postgres()),
        };
        store.migrate(&migrator).await?;
        Ok(store)
    }

    async fn sqlite(file: &Path, max_size: u64) -> Result<Self> {
        let url = std::path::absolute(file)
            .ok()
            .and_then(|file| Url::from_file_path(file).ok());
        let url = url.ok_or_else(|| Error::Database("its path is not valid".into()))?;
        let url = format!("sqlite://{}?mode=rwc", url.path());
        try_once(&url, "PRAGMA schema_version").await?;
        let log = (max_size / 32).clamp(4 << 20, 64 << 20);
        let pragmas = format!(
            "PRAGMA busy_timeout = 3000; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = {log}; PRAGMA wal_autocheckpoint = {}",
            log / 4096
        );
        let pool = |connections: u32, cache_kib: u32| {
            pool(
                connections,
                format!("{pragmas}; PRAGMA cache_size = -{cache_kib}"),
            )
            .test_before_acquire(false)
        };
        let writer = pool(1, 16 << 10).connect(&url).await?;
        use_write_ahead_log(&writer).await?;
        Ok(Self {
            readers: pool(READERS, 2 << 10).connect_lazy(&url)?,
            follower: pool(1, 256).connect_lazy(&url)?,
            writer,
            server: None,
        })
    }

    async fn postgres(url: &Url) -> Result<Self> {
        try_once(url.as_str(), "SELECT 1").await?;
        let pool = |connections: u32, more: &str| {
            pool(connections, format!("{SESSION}; {more}")).connect_lazy(url.as_str())
        };
        Ok(Self {
            readers: pool(READERS, "")?,
            writer: pool(1, "")?,
            follower: pool(1, "SET synchronous_commit = off")?,
            server: Some(url.clone()),
        })
    }

    async fn migrate(&self, migrator: &Migrator) -> Result<()> {
        let known = migrator
            .iter()
            .map(|migration| migration.version)
            .max()
            .unwrap_or(0);
        let applied = one(
            &self.writer,
            "SELECT COALESCE(MAX(version), 0) FROM _sqlx_migrations",
            values![],
        )
        .await;
        match applied.unwrap_or((0,)) {
            (found,) if found > known => return Err(Error::Newer { found, known }),
            (found,) if found == known => return Ok(()),
            _ => {}
        }
        // sqlx has no migration lock for SQLite, and several processes may start together.
        let mut writing = self.begin_durable().await?;
        migrator
            .run_direct(None, &mut *writing, false)
            .await
            .map_err(|error| Error::Database(error.to_string()))?;
        Ok(writing.commit().await?)
    }
}

/// A pool would try again until its time-out, and then not say why it failed.
async fn try_once(url: &str, statement: &'static str) -> Result<()> {
    let connected = tokio::time::timeout(3 * PATIENCE, AnyConnection::connect(url)).await;
    let mut connection = connected.map_err(|_| sqlx::Error::PoolTimedOut)??;
    connection.execute(statement).await?;
    Ok(connection.close().await?)
}

fn pool(connections: u32, settings: String) -> AnyPoolOptions {
    let pool = AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE)
        .idle_timeout(None)
        .max_lifetime(None);
    pool.after_connect(move |connection, _| {
        let settings = AssertSqlSafe(settings.clone());
        Box::pin(async move { connection.execute(settings).await.map(drop) })
    })
}

async fn use_write_ahead_log(writer: &AnyPool) -> Result<()> {
    let mut attempts = 0;
    loop {
        let (mode,): (String,) = one(writer, "PRAGMA journal_mode", values![]).await?;
        if mode == "wal" {
            return Ok(());
        }
        // This switch does not wait for a lock by itself.
        match writer
            .execute("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL")
            .await
        {
            Err(error) if attempts < 100 && error.to_string().contains("locked") => attempts += 1,
            done => return Ok(done.map(drop)?),
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
