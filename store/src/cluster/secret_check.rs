//! Keeps a process with another secret away from the database.

use crate::cluster::nodes::NodeTable;
use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{one, run};
use crate::database::value::values;
use crate::model::error::{Error, Result};

#[derive(Clone)]
pub struct SecretCheck(pub(crate) Database);

struct StateRow {
    secret_check: Option<Vec<u8>>,
    has_messages: bool,
}

from_columns!(StateRow {
    secret_check,
    has_messages
});

impl SecretCheck {
    /// Fails if the database is in use under another secret. `check` is a hash keyed with the
    /// secret. SQLite accepts a new secret if it holds nothing encrypted; PostgreSQL only after
    /// `forget`.
    pub async fn verify(&self, check: [u8; 32]) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "SELECT secret_check, entries + queue_size AS has_messages FROM state";
        let state: StateRow = one(&mut *writing, sql, values![]).await?;
        if let Some(known) = state.secret_check {
            if known == check {
                return Ok(());
            }
            if state.has_messages || self.0.is_shared() {
                return Err(Error::OtherSecret);
            }
        }
        run(
            &mut *writing,
            "UPDATE state SET secret_check = $1",
            values![check],
        )
        .await?;
        Ok(writing.commit().await?)
    }

    /// Has no effect while anything is encrypted under the secret, or a node runs with it.
    pub async fn forget(&self) -> Result<()> {
        if !self.0.is_shared() || NodeTable(self.0.clone()).count_live().await? > 0 {
            return Ok(());
        }
        let mut writing = self.0.begin().await?;
        let sql = "UPDATE state SET secret_check = NULL WHERE entries + queue_size = 0";
        run(&mut *writing, sql, values![]).await?;
        Ok(writing.commit().await?)
    }
}
