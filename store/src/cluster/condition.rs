//! Whether the database has a fault that lasts, and whether that is over.

use crate::database::faults::Fault;
use crate::database::pools::Database;
use crate::database::sql::{run, scalar};
use crate::database::value::values;
use crate::model::error::{Error, Result};

/// More than the free pages that a full disk is likely to have left in the file.
const TRIAL_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct DatabaseCondition(pub(crate) Database);

impl DatabaseCondition {
    pub fn fault(&self) -> Option<Fault> {
        self.0.faults.current()
    }

    /// Forgets the fault if a trial succeeds, and no statement has failed since `seen`.
    pub async fn clear_if_over(&self, seen: &Fault) {
        let trial = match seen.error {
            Error::Damaged(_) => self.is_whole().await,
            _ => self.takes_data().await,
        };
        if trial == Ok(true) {
            self.0.faults.clear(seen);
        }
    }

    /// PostgreSQL has no such check built in, so there the next failure must show it again.
    async fn is_whole(&self) -> Result<bool> {
        if self.0.is_shared() {
            return Ok(true);
        }
        let found: String = scalar(&self.0.readers, "PRAGMA quick_check(1)", values![]).await?;
        Ok(found == "ok")
    }

    async fn takes_data(&self) -> Result<bool> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "
            INSERT INTO knowledge (name, content) VALUES ('trial', $1)
            ON CONFLICT (name) DO UPDATE SET content = excluded.content";
        run(&mut *writing, sql, values![vec![0; TRIAL_BYTES]]).await?;
        writing.commit().await?;

        let mut writing = self.0.begin().await?;
        let sql = "DELETE FROM knowledge WHERE name = 'trial'";
        run(&mut *writing, sql, values![]).await?;
        writing.commit().await?;
        Ok(true)
    }
}
