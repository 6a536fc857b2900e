//! The change log, as other crates use it.

use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::time::timeout;

use crate::database::driver::Address;
use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{first, run, scalar};
use crate::database::value::values;
use crate::forget;
use crate::log::changes::{ChangesSince, changes_since};
use crate::log::invalidate::{MOST_REMOVED_AT_ONCE, Mark, invalidate, remove_some};
use crate::model::error::Result;
use crate::model::ids::{LogId, Position};
use crate::model::scope::Scope;

const RECONNECT_AFTER: Duration = Duration::from_millis(500);
/// A listener that has heard nothing for this long checks its connection.
const LONGEST_SILENCE: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct LogTable(pub(crate) Database);

from_columns!(Mark {
    service,
    operation,
    position
});

impl LogTable {
    pub async fn position(&self) -> Result<Position> {
        scalar(
            &self.0.readers,
            "SELECT MAX(position) FROM changes",
            values![],
        )
        .await
    }

    pub async fn changes_since(&self, position: Position) -> Result<ChangesSince> {
        self.0.check_file()?;
        changes_since(&self.0.follower, position).await
    }

    /// A log that has no id yet gets `if_new`.
    pub async fn id(&self, if_new: LogId) -> Result<LogId> {
        let mut writing = self.0.begin().await?;
        let sql = "INSERT INTO knowledge (name, content) VALUES ('log', $1) ON CONFLICT DO NOTHING";
        run(&mut *writing, sql, values![if_new]).await?;
        let sql = "SELECT content FROM knowledge WHERE name = 'log'";
        let id = scalar(&mut *writing, sql, values![]).await?;
        writing.commit().await?;
        Ok(id)
    }

    /// Invalidates, erases what was learned of the entries, and waits until they are removed.
    /// Returns their number.
    pub async fn purge(&self, scopes: &[Scope]) -> Result<u64> {
        // First, or a call meanwhile could have its key expected again.
        for scope in scopes {
            forget::uses_in_scope(&self.0, scope).await?;
        }
        let mut writing = self.0.begin_durable().await?;
        let removed = invalidate(&mut writing, scopes).await?;
        for scope in scopes {
            forget::operations(&mut writing, scope).await?;
        }
        forget::note_purge(&mut writing).await?;
        writing.commit().await?;
        Ok(removed + self.sweep().await?)
    }

    /// Removes the entries that marks hide, and returns their number.
    pub async fn sweep(&self) -> Result<u64> {
        let sql = "SELECT service, operation, position FROM marks LIMIT 1";
        let mut removed = 0;
        while let Some(mark) = first(&self.0.readers, sql, values![]).await? {
            removed += self.sweep_some(&mark).await?;
        }
        Ok(removed)
    }

    /// Each batch has its own transaction, so that other writers get their turn.
    async fn sweep_some(&self, mark: &Mark) -> Result<u64> {
        let mut writing = self.0.begin().await?;
        let removed = remove_some(&mut writing, mark).await?;
        if removed < MOST_REMOVED_AT_ONCE {
            let sql = "DELETE FROM marks WHERE service = $1 AND operation = $2 AND position = $3";
            let values = values![&mark.service, &mark.operation, mark.position];
            run(&mut *writing, sql, values).await?;
        }
        writing.commit().await?;
        Ok(removed)
    }

    /// Calls `on_change` whenever PostgreSQL logs a change, and never ends. Changes are missed
    /// while it reconnects, and SQLite tells of none.
    pub async fn listen(&self, on_change: impl Fn()) {
        let Address::Postgres(options) = &self.0.address else {
            return std::future::pending().await;
        };
        loop {
            if let Some(listener) = connect_listener(options).await {
                listen_until_cut_off(listener, &on_change).await;
            }
            tokio::time::sleep(RECONNECT_AFTER).await;
        }
    }
}

async fn connect_listener(options: &PgConnectOptions) -> Option<PgListener> {
    let pool = PgPoolOptions::new()
        .max_connections(1)
        .acquire_timeout(LONGEST_SILENCE)
        .connect_lazy_with(options.clone());
    let mut listener = PgListener::connect_with(&pool).await.ok()?;
    match timeout(LONGEST_SILENCE, listener.listen("presoak")).await {
        Ok(Ok(())) => Some(listener),
        Ok(Err(_)) | Err(_) => None,
    }
}

async fn listen_until_cut_off(mut listener: PgListener, on_change: &impl Fn()) {
    loop {
        match timeout(LONGEST_SILENCE, listener.recv()).await {
            Ok(Ok(_notification)) => on_change(),
            Ok(Err(_)) => return,
            Err(_silence) => {
                let check = timeout(LONGEST_SILENCE, listener.execute("SELECT 1")).await;
                if !matches!(check, Ok(Ok(_))) {
                    return;
                }
            }
        }
    }
}
