//! Opens a database, and brings it to the current format.

use std::path::Path;
use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::migrate::Migrator;
use sqlx::{AnyPool, Executor};
use url::Url;

use crate::sql::{one, values};
use crate::{Error, Result, Store};

const READERS: u32 = 4;
/// How long a statement waits for a connection, and then for another process's lock.
const PATIENCE: Duration = Duration::from_secs(3);
const PRAGMAS: &str = "PRAGMA busy_timeout = 3000; PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY";

impl Store {
    /// Makes the file if there is none.
    pub async fn open(file: &Path) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let url = std::path::absolute(file).ok().and_then(|file| Url::from_file_path(file).ok());
        let url = url.ok_or_else(|| Error::Database("its path is not valid".into()))?;
        let url = format!("sqlite://{}?mode=rwc", url.path());
        let writer = pool(1).connect(&url).await?;
        use_write_ahead_log(&writer).await?;
        let store = Self { readers: pool(READERS).connect_lazy(&url)?, writer };
        store.migrate(&presoak_migrations::SQLITE).await?;
        Ok(store)
    }

    async fn migrate(&self, migrator: &Migrator) -> Result<()> {
        let known = migrator.iter().map(|migration| migration.version).max().unwrap_or(0);
        let applied = one(&self.writer, "SELECT COALESCE(MAX(version), 0) FROM _sqlx_migrations", values![]).await;
        match applied.unwrap_or((0,)) {
            (found,) if found > known => return Err(Error::Newer { found, known }),
            (found,) if found == known => return Ok(()),
            _ => {}
        }
        // sqlx has no migration lock for SQLite, and a server and a daemon may start together.
        let mut writing = self.begin_durable().await?;
        migrator.run_direct(None, &mut *writing, false).await.map_err(|error| Error::Database(error.to_string()))?;
        Ok(writing.commit().await?)
    }
}

fn pool(connections: u32) -> AnyPoolOptions {
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .idle_timeout(None)
        .max_lifetime(None)
        .after_connect(|connection, _| Box::pin(async move { connection.execute(PRAGMAS).await.map(drop) }))
}

async fn use_write_ahead_log(writer: &AnyPool) -> Result<()> {
    let mut attempts = 0;
    loop {
        let (mode,): (String,) = one(writer, "PRAGMA journal_mode", values![]).await?;
        if mode == "wal" {
            return Ok(());
        }
        // This switch does not wait for a lock by itself.
        match writer.execute("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL").await {
            Err(error) if attempts < 100 && error.to_string().contains("locked") => attempts += 1,
            done => return Ok(done.map(drop)?),
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
