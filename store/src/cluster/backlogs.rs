//! Which services have more refreshes to make than their limits allow.

use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, first, run};
use crate::database::value::values;
use crate::model::error::Result;

#[derive(Clone)]
pub struct BacklogTable(pub(crate) Database);

#[derive(Debug, Clone, PartialEq)]
pub struct Backlog {
    pub service: String,
    /// The entries that are to be kept fresh.
    pub wanted: u64,
    /// Those of them that are late, or left out.
    pub behind: u64,
    /// The rate of calls that would be enough.
    pub needed_per_second: f64,
    /// The highest worth among those that are behind. No prefetch is made for less.
    pub worth_waiting: f64,
}

from_columns!(Backlog {
    service,
    wanted,
    behind,
    needed_per_second,
    worth_waiting
});

impl BacklogTable {
    pub async fn all(&self) -> Result<Vec<Backlog>> {
        all(&self.0.readers, "SELECT * FROM backlogs", values![]).await
    }

    pub async fn of(&self, service: &str) -> Result<Option<Backlog>> {
        let sql = "SELECT * FROM backlogs WHERE service = $1";
        first(&self.0.readers, sql, values![service]).await
    }

    pub async fn set(&self, backlog: &Backlog) -> Result<()> {
        let sql = "
            INSERT INTO backlogs (service, wanted, behind, needed_per_second, worth_waiting)
            VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (service) DO UPDATE SET
                wanted = excluded.wanted, behind = excluded.behind,
                needed_per_second = excluded.needed_per_second,
                worth_waiting = excluded.worth_waiting";
        let row = values![
            &backlog.service,
            backlog.wanted,
            backlog.behind,
            backlog.needed_per_second,
            backlog.worth_waiting
        ];
        let mut writing = self.0.begin().await?;
        run(&mut *writing, sql, row).await?;
        writing.commit().await
    }

    /// Also makes the entries that were left out active again.
    pub async fn end(&self, service: &str) -> Result<()> {
        let mut writing = self.0.begin().await?;
        for sql in [
            "DELETE FROM backlogs WHERE service = $1",
            "UPDATE entries SET cold = 0 WHERE service = $1 AND cold = 2",
        ] {
            run(&mut *writing, sql, values![service]).await?;
        }
        writing.commit().await
    }
}
