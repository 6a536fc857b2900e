//! One connection, and what its last statement has left it fit for.
//!
//! The futures that call sqlx are boxed. Otherwise each crate that awaits one would compile sqlx's
//! generic code again.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use sqlx::migrate::Migrator;
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

use crate::database::driver::{Address, Driver};
use crate::database::faults::Faults;
use crate::database::row::Row;
use crate::database::silence::ServerProcess;
use crate::database::value::Value;
use crate::model::error::{Error, Result};

pub struct Connection {
    driver: Driver,
    watch: Watch,
    is_in_transaction: bool,
}

/// Sees each statement of a connection through.
struct Watch {
    server: Option<ServerProcess>,
    faults: Arc<Faults>,
    /// Whether a statement was sent, and the database has not answered it.
    is_unanswered: bool,
}

pub enum Condition {
    Ready,
    NeedsRollback,
    Unusable,
}

impl Watch {
    async fn run<T>(&mut self, statement: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
        self.is_unanswered = true;
        let result = match &self.server {
            None => statement.await,
            Some(server) => tokio::select! {
                biased;
                result = statement => result,
                () = server.until_silent() => return Err(Error::too_slow()),
            },
        };
        self.is_unanswered = !matches!(result, Ok(_) | Err(sqlx::Error::Database(_)));
        let result = result.map_err(Error::from);
        if let Err(error) = &result {
            self.faults.note(error);
        }
        result
    }
}

impl Connection {
    /// `settings` are statements that it runs first.
    pub fn open<'a>(
        address: &'a Address,
        settings: &'a str,
        faults: Arc<Faults>,
    ) -> BoxFuture<'a, Result<Self>> {
        Box::pin(async move {
            let mut driver = address.connect().await?;
            let settings = AssertSqlSafe(settings.to_owned()).into_sql_str();
            driver.execute_script(settings).await?;
            let watch = Watch {
                server: ServerProcess::of(&mut driver, address).await?,
                faults,
                is_unanswered: false,
            };
            Ok(Self {
                driver,
                watch,
                is_in_transaction: false,
            })
        })
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self.driver, Driver::Sqlite(_))
    }

    /// SQLite always finishes a statement that nobody waits for. PostgreSQL's connection may be the
    /// reason why there was no answer.
    pub fn condition(&self) -> Condition {
        if self.watch.is_unanswered && !self.is_sqlite() {
            Condition::Unusable
        } else if self.is_in_transaction {
            Condition::NeedsRollback
        } else {
            Condition::Ready
        }
    }

    pub fn execute(&mut self, sql: SqlStr, values: Vec<Value>) -> BoxFuture<'_, Result<u64>> {
        Box::pin(self.watch.run(self.driver.execute(sql, values)))
    }

    pub fn fetch(&mut self, sql: SqlStr, values: Vec<Value>) -> BoxFuture<'_, Result<Vec<Row>>> {
        Box::pin(self.watch.run(self.driver.fetch(sql, values)))
    }

    pub fn execute_script(&mut self, sql: &'static str) -> BoxFuture<'_, Result<()>> {
        let script = self.driver.execute_script(SqlStr::from_static(sql));
        Box::pin(self.watch.run(script))
    }

    pub async fn begin(&mut self, statement: &'static str) -> Result<()> {
        self.is_in_transaction = true;
        self.execute_script(statement).await
    }

    pub async fn commit(&mut self) -> Result<()> {
        self.execute_script("COMMIT").await?;
        self.is_in_transaction = false;
        Ok(())
    }

    pub async fn roll_back(&mut self) {
        // SQLite refuses this if an error has already ended the transaction.
        let _ = self.execute_script("ROLLBACK").await;
        self.is_in_transaction = false;
    }

    pub async fn migrate(&mut self, begin: &'static str, migrator: &Migrator) -> Result<()> {
        Ok(self.driver.migrate(begin, migrator).await?)
    }

    pub fn ping(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async { Ok(self.driver.ping().await?) })
    }

    pub fn close(self) -> BoxFuture<'static, ()> {
        Box::pin(async {
            let _ = self.driver.close().await;
        })
    }
}
