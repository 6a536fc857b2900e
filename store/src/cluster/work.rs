//! What background work there is, for all services in one statement.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, scalar};
use crate::database::value::values;
use crate::model::error::Result;

#[derive(Clone)]
pub struct WorkTable(pub(crate) Database);

/// While this stays the same, a service has no new work that is more urgent than what it had.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Work {
    pub service: String,
    first_due_at: Option<Timestamp>,
    first_write: Option<i64>,
    first_write_state: Option<String>,
    first_write_attempts: Option<i64>,
    last_wanted: Option<i64>,
    first_expected_at: Option<Timestamp>,
}

/// A number that changes when any process changes what it names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    OfEverything(i64),
    OfEntries(i64),
}

from_columns!(Work {
    service,
    first_due_at,
    first_write,
    first_write_state,
    first_write_attempts,
    last_wanted,
    first_expected_at
});

impl WorkTable {
    pub async fn version(&self) -> Result<Version> {
        if self.0.is_shared() {
            // Triggers rewrite this row with each entry, and so does each batch of uses.
            let sql = "SELECT xmin::text::bigint FROM state";
            let number = scalar(&self.0.readers, sql, values![]).await?;
            return Ok(Version::OfEntries(number));
        }
        // It counts the commits of other connections than this one, which never writes.
        let number = scalar(&self.0.follower, "PRAGMA data_version", values![]).await?;
        Ok(Version::OfEverything(number))
    }

    /// Of the services that have any.
    pub async fn all(&self) -> Result<Vec<Work>> {
        let sql = "
            WITH firsts AS MATERIALIZED (
                SELECT name AS service,
                    (SELECT MIN(due_at) FROM entries
                     WHERE service = name AND due_at IS NOT NULL AND cold = 0) AS first_due_at,
                    (SELECT MIN(id) FROM queue WHERE service = name AND is_ahead = 1) AS first_write,
                    (SELECT MAX(id) FROM wanted WHERE service = name) AS last_wanted,
                    (SELECT MIN(due_at) FROM expected_reads WHERE service = name) AS first_expected_at
                FROM services
            )
            SELECT firsts.*, state AS first_write_state, attempts AS first_write_attempts
            FROM firsts LEFT JOIN queue ON id = first_write
            WHERE COALESCE(first_due_at, first_write, last_wanted, first_expected_at) IS NOT NULL";
        all(&self.0.readers, sql, values![]).await
    }
}
