//! sqlx's two drivers behind one face.
//!
//! sqlx's own `Any` driver is not used. It takes only a URL, and so cannot leave out a start-up
//! parameter that PgBouncer refuses.

use std::path::Path;

use sqlx::any::AnyRow;
use sqlx::migrate::Migrator;
use sqlx::postgres::PgConnectOptions;
use sqlx::query::Query;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{
    ConnectOptions, Connection, Database, Encode, Executor, PgConnection, SqlStr, SqliteConnection,
    Type,
};
use url::Url;

use crate::database::row::Row;
use crate::database::value::Value;

#[derive(Clone)]
pub enum Address {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

pub enum Driver {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// Evaluates the same expression for either kind of connection.
macro_rules! with_either {
    ($driver:expr, $connection:ident => $work:expr) => {
        match $driver {
            Driver::Sqlite($connection) => $work,
            Driver::Postgres($connection) => $work,
        }
    };
}

impl Address {
    /// Connecting fails if there is no such file.
    pub fn of_sqlite(file: &Path) -> Self {
        Self::Sqlite(Box::new(SqliteConnectOptions::new().filename(file)))
    }

    pub fn of_new_sqlite(file: &Path) -> Self {
        let options = SqliteConnectOptions::new().filename(file);
        Self::Sqlite(Box::new(options.create_if_missing(true)))
    }

    pub fn of_postgres(url: &Url) -> sqlx::Result<Self> {
        let options = PgConnectOptions::from_url(url)?.extra_float_digits(None);
        Ok(Self::Postgres(Box::new(options)))
    }

    pub async fn connect(&self) -> sqlx::Result<Driver> {
        Ok(match self {
            Self::Sqlite(options) => Driver::Sqlite(options.connect().await?),
            Self::Postgres(options) => Driver::Postgres(options.connect().await?),
        })
    }
}

impl Driver {
    /// Returns the number of rows that it changed.
    pub async fn execute(&mut self, sql: SqlStr, values: Vec<Value>) -> sqlx::Result<u64> {
        with_either!(self, connection => {
            let query = query(sql, values);
            Ok(query.execute(connection).await?.rows_affected())
        })
    }

    pub async fn fetch(&mut self, sql: SqlStr, values: Vec<Value>) -> sqlx::Result<Vec<Row>> {
        with_either!(self, connection => {
            let query = query(sql, values);
            let rows = query.fetch_all(connection).await?;
            rows.into_iter().map(|row| AnyRow::try_from(&row).map(Row)).collect()
        })
    }

    /// For several statements without values.
    pub async fn execute_script(&mut self, sql: SqlStr) -> sqlx::Result<()> {
        with_either!(self, connection => {
            connection.execute(sql).await?;
            Ok(())
        })
    }

    /// Migrates in one transaction, which the statement `begin` starts.
    pub async fn migrate(&mut self, begin: &'static str, migrator: &Migrator) -> sqlx::Result<()> {
        with_either!(self, connection => {
            let mut transaction = connection.begin_with(begin).await?;
            migrator.run_direct(None, &mut *transaction, false).await?;
            transaction.commit().await
        })
    }

    pub async fn ping(&mut self) -> sqlx::Result<()> {
        with_either!(self, connection => connection.ping().await)
    }

    pub async fn close(self) -> sqlx::Result<()> {
        with_either!(self, connection => connection.close().await)
    }
}

fn query<DB: Database>(sql: SqlStr, values: Vec<Value>) -> Query<'static, DB, DB::Arguments>
where
    Option<i64>: Encode<'static, DB> + Type<DB>,
    f64: Encode<'static, DB> + Type<DB>,
    Option<String>: Encode<'static, DB> + Type<DB>,
    Option<Vec<u8>>: Encode<'static, DB> + Type<DB>,
{
    let mut query = sqlx::query(sql);
    for value in values {
        query = match value {
            Value::Integer(number) => query.bind(number),
            Value::Real(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
            Value::Blob(bytes) => query.bind(bytes),
        };
    }
    query
}
