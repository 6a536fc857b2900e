//! Tells a PostgreSQL connection that has gone silent from one whose statement only takes long.

use std::time::Duration;

use sqlx::SqlStr;
use tokio::time::{sleep, timeout};

use crate::database::driver::{Address, Driver};
use crate::database::value::values;

const ASK_EVERY: Duration = Duration::from_secs(2);
/// The answer of a statement that has just ended may still be on its way.
const TIME_IN_TRANSIT: Duration = Duration::from_secs(1);

/// A process that waits for its client counts as working only while a large value may be passing.
const IS_WORKING: &str = "
    SELECT COUNT(*) FROM pg_stat_activity
    WHERE pid = $1 AND state IN ('active', 'disabled') AND (
        wait_event_type IS DISTINCT FROM 'Client' OR query_start > now() - interval '10 seconds'
    )";

/// The server's process for one connection.
pub struct ServerProcess {
    address: Address,
    id: i64,
}

impl ServerProcess {
    /// `None` for SQLite.
    pub async fn of(driver: &mut Driver, address: &Address) -> sqlx::Result<Option<Self>> {
        let Driver::Postgres(connection) = driver else {
            return Ok(None);
        };
        let id: i32 = sqlx::query_scalar("SELECT pg_backend_pid()")
            .fetch_one(connection)
            .await?;
        Ok(Some(Self {
            address: address.clone(),
            id: id.into(),
        }))
    }

    /// Ends once a new connection does not find this process at work on a statement.
    pub async fn until_silent(&self) {
        loop {
            sleep(ASK_EVERY).await;
            // Boxed, because few statements get this far.
            let is_working = timeout(ASK_EVERY, Box::pin(self.is_working())).await;
            if is_working != Ok(Some(true)) {
                return sleep(TIME_IN_TRANSIT).await;
            }
        }
    }

    async fn is_working(&self) -> Option<bool> {
        let mut other = self.address.connect().await.ok()?;
        let sql = SqlStr::from_static(IS_WORKING);
        let rows = other.fetch(sql, values![self.id]).await.ok()?;
        let _ = other.close().await;
        rows.first()?.first_column().ok()
    }
}
