//! Opens a database, and brings it to the current format.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use presoak_config::Database as DatabaseSetting;
use sqlx::migrate::Migrator;
use url::Url;

use crate::database::connection::Connection;
use crate::database::driver::Address;
use crate::database::faults::Faults;
use crate::database::pool::Pool;
use crate::database::pools::Database;
use crate::database::sql::scalar;
use crate::database::sqlite_file::SqliteFile;
use crate::database::value::values;
use crate::model::error::{Error, Result};

const READERS: u32 = 4;
const FIRST_CONNECTION_TIMEOUT: Duration = Duration::from_secs(9);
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
/// A server's `synchronous_commit = off` would lose accepted writes and invalidations in a crash.
/// Any other value is set too, so that a later reload of the server cannot change it.
const WAIT_FOR_DISK: &str = "
    SELECT set_config('synchronous_commit', CASE setting WHEN 'off' THEN 'on' ELSE setting END, false)
    FROM current_setting('synchronous_commit') AS setting";

/// Boxed for the reason that `connection.rs` gives.
pub fn open(setting: &DatabaseSetting, max_size: u64) -> BoxFuture<'_, Result<Database>> {
    Box::pin(async move {
        match setting {
            DatabaseSetting::Sqlite(file) => open_sqlite(file, max_size).await,
            DatabaseSetting::Postgres(url) => open_postgres(url).await,
        }
    })
}

async fn open_sqlite(file: &Path, max_size: u64) -> Result<Database> {
    let file = &std::path::absolute(file).map_err(sqlx::Error::Io)?;
    // Only this connection makes the file. A later one must not put an empty database in the place
    // of a deleted one.
    try_once(&Address::of_new_sqlite(file), "PRAGMA schema_version").await?;

    let address = Address::of_sqlite(file);
    let faults = Arc::new(Faults::default());
    let log_size = (max_size / 32).clamp(4 << 20, 64 << 20);
    let log_pages = log_size / SQLITE_PAGE_SIZE;
    let pool = |connections: u32, cache_kib: u32| {
        let pragmas = format!(
            "PRAGMA busy_timeout = 3000; PRAGMA temp_store = MEMORY;
             PRAGMA journal_size_limit = {log_size}; PRAGMA wal_autocheckpoint = {log_pages};
             PRAGMA cache_size = -{cache_kib}"
        );
        Pool::new(&address, connections, pragmas, &faults)
    };
    let mut database = Database {
        readers: pool(READERS, READER_CACHE_KIB),
        writer: pool(1, WRITER_CACHE_KIB),
        follower: pool(1, FOLLOWER_CACHE_KIB),
        address,
        faults,
        file: None,
    };
    use_write_ahead_log(&database.writer).await?;
    migrate(&database, &presoak_migrations::sqlite()).await?;
    database.file = Some(Arc::new(SqliteFile::as_it_is(file)));
    Ok(database)
}

async fn open_postgres(url: &Url) -> Result<Database> {
    let address = Address::of_postgres(url)?;
    try_once(&address, "SELECT 1").await?;
    let faults = Arc::new(Faults::default());
    let pool = |connections: u32, more_settings: &str| {
        let settings = format!("{POSTGRES_SESSION}; {more_settings}");
        Pool::new(&address, connections, settings, &faults)
    };
    let database = Database {
        readers: pool(READERS, ""),
        writer: pool(1, WAIT_FOR_DISK),
        follower: pool(1, "SET synchronous_commit = off"),
        address,
        faults,
        file: None,
    };
    migrate(&database, &presoak_migrations::postgres()).await?;
    Ok(database)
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
    let begin = database.durable_begin_statement();
    let mut writer = database.writer.borrow().await?;
    writer.migrate(begin, migrator).await
}

/// Gives a server that is slow to answer at first more time than a pool would.
async fn try_once(address: &Address, statement: &str) -> Result<()> {
    let connect = Connection::open(address, statement, Arc::default());
    let connected = tokio::time::timeout(FIRST_CONNECTION_TIMEOUT, connect).await;
    connected.map_err(|_| Error::too_slow())??.close().await;
    Ok(())
}

async fn use_write_ahead_log(writer: &Pool) -> Result<()> {
    let mut attempts = 0;
    loop {
        let mode: String = scalar(writer, "PRAGMA journal_mode", values![]).await?;
        if mode == "wal" {
            return Ok(());
        }
        let switch = "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL";
        let Err(error) = writer.borrow().await?.execute_script(switch).await else {
            return Ok(());
        };
        // Switching to WAL ignores `busy_timeout`, so retry while the database is locked.
        if attempts >= MOST_WAL_SWITCH_ATTEMPTS || !error.is_locked() {
            return Err(error);
        }
        attempts += 1;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
