//! Keeps a process with another secret away from the database.

use crate::cluster::nodes::NodeTable;
use crate::cluster::processes::{Processes, Role};
use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{Target, one, run};
use crate::database::value::values;
use crate::model::error::{Error, Result};
use crate::model::ids::NodeId;

#[derive(Clone)]
pub struct SecretCheck {
    pub(crate) database: Database,
    /// `None` for PostgreSQL.
    pub(crate) processes: Option<Processes>,
}

struct StateRow {
    secret_check: Option<Vec<u8>>,
    has_messages: bool,
}

from_columns!(StateRow {
    secret_check,
    has_messages
});

impl SecretCheck {
    /// Whether only the secret that it was last used with may open the database.
    pub async fn is_bound_to_secret(&self) -> Result<bool> {
        let state = read_state(&self.database.readers).await?;
        Ok(self.is_bound(&state, None))
    }

    /// Fails if the database is bound to another secret. `check` is a hash keyed with the secret.
    /// On SQLite, `node` must have registered as running.
    pub async fn verify(&self, check: [u8; 32], node: NodeId) -> Result<()> {
        let mut writing = self.database.begin_durable().await?;
        let state = read_state(&mut *writing).await?;
        if state.secret_check.as_deref() == Some(&check) {
            return Ok(());
        }
        if self.is_bound(&state, Some(node)) {
            return Err(Error::OtherSecret);
        }
        let sql = "UPDATE state SET secret_check = $1";
        run(&mut *writing, sql, values![check]).await?;
        writing.commit().await
    }

    /// Has no effect while there are entries or queued writes, or a process runs with the secret.
    pub async fn forget(&self) -> Result<()> {
        let mut writing = self.database.begin().await?;
        let is_in_use = match &self.processes {
            Some(processes) => processes.has_other(None, Role::Running),
            None => NodeTable(self.database.clone()).count_live().await? > 0,
        };
        if is_in_use {
            return Ok(());
        }
        let sql = "UPDATE state SET secret_check = NULL WHERE entries + queue_size = 0";
        run(&mut *writing, sql, values![]).await?;
        writing.commit().await
    }

    /// PostgreSQL is bound until `forget`, since a node may be out of touch. SQLite is bound only
    /// while it holds messages, or another process runs on it.
    fn is_bound(&self, state: &StateRow, own: Option<NodeId>) -> bool {
        if state.secret_check.is_none() {
            return false;
        }
        match &self.processes {
            Some(processes) => state.has_messages || processes.has_other(own, Role::Running),
            None => true,
        }
    }
}

/// A hub's receipts count too: under another secret, it would carry an edge's write out again.
async fn read_state(on: impl Into<Target<'_>>) -> Result<StateRow> {
    let sql = "
        SELECT secret_check,
               entries + queue_size + (SELECT COUNT(*) FROM (SELECT 1 FROM receipts LIMIT 1) AS one)
                   AS has_messages
        FROM state";
    one(on, sql, values![]).await
}
