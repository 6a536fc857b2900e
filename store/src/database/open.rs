//! Opens a database, and brings it to the current format.

use std::path::Path;
use std::time::Duration;

use futures_util::future::BoxFuture;
use presoak_config::Database as DatabaseSetting;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::Migrator;
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor};
use url::Url;

use crate::database::pools::Database;
use crate::database::sql::scalar;
use crate::database::value::values;
use crate::model::error::{Error, Result};

const READERS: u32 = 4;
/// How long a statement waits for a connection, and then for another process's lock.
const TIMEOUT: Duration = Duration::from_secs(3);
const SQLITE_PAGE_SIZE: u64 = 4096;
const WRITER_CACHE_KIB: u32 = 16 << 10;
const READER_CACHE_KIB: u32 = 2 << 10;
const FOLLOWER_CACHE_KIB: u32 = 256;
const MOST_WAL_SWITCH_ATTEMPTS: u32 = 100;
/// The time-outs keep a node that freezes in a transaction from blocking the others. Sequential
/// scans are off because every statement is written to use an index.
const POSTGRES_SESSION: &str = "
    SET lock_timeout = '3s'; SET idle_in_transaction_session_timeout = '3s'; SET jit = off;
    SET default_transaction_isolation = 'read committed'; SET enable_seqscan = off";

/// Boxed for the reason that `sql.rs` gives.
pub fn open(setting: &DatabaseSetting, max_size: u64) -> BoxFuture<'_, Result<Database>> {
    Box::pin(open_and_migrate(setting, max_size))
}

async fn open_and_migrate(setting: &DatabaseSetting, max_size: u64) -> Result<Database> {
    sqlx::any::install_default_drivers();
    let (database, migrator) = match setting {
        DatabaseSetting::Sqlite(file) => (
            open_sqlite(file, max_size).await?,
            presoak_migrations::sqlite(),
        ),
        DatabaseSetting::Postgres(url) => {
            (open_postgres(url).await?, presoak_migrations::postgres())
        }
    };
    migrate(&database, &migrator).await?;
    Ok(database)
}

async fn open_sqlite(file: &Path, max_size: u64) -> Result<Database> {
    let url = sqlite_url(file).ok_or_else(|| Error::Database("its path is not valid".into()))?;
    try_once(&url, "PRAGMA schema_version").await?;

    let log_size = (max_size / 32).clamp(4 << 20, 64 << 20);
    let log_pages = log_size / SQLITE_PAGE_SIZE;
    let pool = |connections: u32, cache_kib: u32| {
        let pragmas = format!(
            "PRAGMA busy_timeout = 3000; PRAGMA temp_store = MEMORY;
             PRAGMA journal_size_limit = {log_size}; PRAGMA wal_autocheckpoint = {log_pages};
             PRAGMA cache_size = -{cache_kib}"
        );
        pool_options(connections, pragmas).test_before_acquire(false)
    };
    let writer = pool(1, WRITER_CACHE_KIB).connect(&url).await?;
    use_write_ahead_log(&writer).await?;
    Ok(Database {
        readers: pool(READERS, READER_CACHE_KIB).connect_lazy(&url)?,
        follower: pool(1, FOLLOWER_CACHE_KIB).connect_lazy(&url)?,
        writer,
        postgres_url: None,
    })
}

fn sqlite_url(file: &Path) -> Option<String> {
    let file = std::path::absolute(file).ok()?;
    let url = Url::from_file_path(file).ok()?;
    Some(format!("sqlite://{}?mode=rwc", url.path()))
}

async fn open_postgres(url: &Url) -> Result<Database> {
    try_once(url.as_str(), "SELECT 1").await?;
    let pool = |connections: u32, more_settings: &str| {
        pool_options(connections, format!("{POSTGRES_SESSION}; {more_settings}"))
            .connect_lazy(url.as_str())
    };
    Ok(Database {
        readers: pool(READERS, "")?,
        writer: pool(1, "")?,
        follower: pool(1, "SET synchronous_commit = off")?,
        postgres_url: Some(url.clone()),
    })
}

async fn migrate(database: &Database, migrator: &Migrator) -> Result<()> {
    let versions = migrator.iter().map(|migration| migration.version);
    let known = versions.max().unwrap_or(0);
    let sql = "SELECT COALESCE(MAX(version), 0) FROM _sqlx_migrations";
    // A new database does not have that table.
    let found: i64 = scalar(&database.writer, sql, values![]).await.unwrap_or(0);
    if found > known {
        return Err(Error::Newer { found, known });
    }
    if found == known {
        return Ok(());
    }
    // sqlx has no migration lock for SQLite, and several processes may start together.
    let mut writing = database.begin_durable().await?;
    let migrated = migrator.run_direct(None, &mut *writing, false).await;
    migrated.map_err(|error| Error::Database(error.to_string()))?;
    Ok(writing.commit().await?)
}

/// Connects without a pool, to get the real error. A pool would retry, and report only a time-out.
async fn try_once(url: &str, statement: &'static str) -> Result<()> {
    let connected = tokio::time::timeout(3 * TIMEOUT, AnyConnection::connect(url)).await;
    let mut connection = connected.map_err(|_| sqlx::Error::PoolTimedOut)??;
    connection.execute(statement).await?;
    Ok(connection.close().await?)
}

/// `settings` are statements that each new connection runs.
fn pool_options(connections: u32, settings: String) -> AnyPoolOptions {
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(TIMEOUT)
        .idle_timeout(None)
        .max_lifetime(None)
        .after_connect(move |connection, _| {
            let settings = AssertSqlSafe(settings.clone());
            Box::pin(async move {
                connection.execute(settings).await?;
                Ok(())
            })
        })
}

async fn use_write_ahead_log(writer: &AnyPool) -> Result<()> {
    let mut attempts = 0;
    loop {
        let mode: String = scalar(writer, "PRAGMA journal_mode", values![]).await?;
        if mode == "wal" {
            return Ok(());
        }
        let switch = "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL";
        let Err(error) = writer.execute(switch).await else {
            return Ok(());
        };
        // Switching to WAL ignores `busy_timeout`, so retry while the database is locked.
        if attempts >= MOST_WAL_SWITCH_ATTEMPTS || !error.to_string().contains("locked") {
            return Err(error.into());
        }
        attempts += 1;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
