//! Runs statements. Values are always bound, never written into the text.

use std::fmt::Write;

use futures_util::future::BoxFuture;
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

use crate::database::connection::Connection;
use crate::database::pool::Pool;
use crate::database::row::{Column, FromRow, Row};
use crate::database::value::Value;
use crate::model::error::Result;

/// How many rows one statement takes. Few sizes keep the number of prepared statements small.
pub const CHUNK_SIZES: [usize; 4] = [64, 16, 4, 1];

/// Where a statement runs.
pub enum Target<'a> {
    Pool(&'a Pool),
    Connection(&'a mut Connection),
}

impl<'a> From<&'a Pool> for Target<'a> {
    fn from(pool: &'a Pool) -> Self {
        Self::Pool(pool)
    }
}

impl<'a> From<&'a mut Connection> for Target<'a> {
    fn from(connection: &'a mut Connection) -> Self {
        Self::Connection(connection)
    }
}

impl<'a> Target<'a> {
    fn execute(self, sql: &'static str, values: Vec<Value>) -> BoxFuture<'a, Result<u64>> {
        let sql = SqlStr::from_static(sql);
        match self {
            Self::Pool(pool) => {
                Box::pin(async move { pool.borrow().await?.execute(sql, values).await })
            }
            Self::Connection(connection) => connection.execute(sql, values),
        }
    }

    fn fetch(self, sql: SqlStr, values: Vec<Value>) -> BoxFuture<'a, Result<Vec<Row>>> {
        match self {
            Self::Pool(pool) => {
                Box::pin(async move { pool.borrow().await?.fetch(sql, values).await })
            }
            Self::Connection(connection) => connection.fetch(sql, values),
        }
    }
}

/// Returns the number of rows that it changed.
pub async fn run(on: impl Into<Target<'_>>, sql: &'static str, values: Vec<Value>) -> Result<u64> {
    on.into().execute(sql, values).await
}

pub async fn rows(
    on: impl Into<Target<'_>>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<Vec<Row>> {
    on.into().fetch(SqlStr::from_static(sql), values).await
}

pub async fn all<T: FromRow>(
    on: impl Into<Target<'_>>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<Vec<T>> {
    structs(&rows(on, sql, values).await?)
}

/// The first row, if there is one.
pub async fn first<T: FromRow>(
    on: impl Into<Target<'_>>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<Option<T>> {
    let rows = rows(on, sql, values).await?;
    rows.first().map(T::from_row).transpose()
}

/// For a statement that always gives one row.
pub async fn one<T: FromRow>(
    on: impl Into<Target<'_>>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<T> {
    let row = first(on, sql, values).await?;
    Ok(row.ok_or(sqlx::Error::RowNotFound)?)
}

/// For a statement that always gives one row with one column.
pub async fn scalar<T: Column>(
    on: impl Into<Target<'_>>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<T> {
    let rows = rows(on, sql, values).await?;
    rows.first().ok_or(sqlx::Error::RowNotFound)?.first_column()
}

pub fn structs<T: FromRow>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().map(T::from_row).collect()
}

/// For rows with one column.
pub fn scalars<T: Column>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().map(Row::first_column).collect()
}

/// Runs `sql` with `{rows}` replaced by `($1, $2), ($3, $4), …`, once for each chunk of `rows`.
/// Returns the result rows of all chunks.
pub async fn run_for_rows(
    on: &mut Connection,
    sql: &'static str,
    mut rows: Vec<Vec<Value>>,
) -> Result<Vec<Row>> {
    // SQLite takes quadratic time to bind numbered placeholders.
    let style = if on.is_sqlite() {
        Placeholders::Unnumbered
    } else {
        Placeholders::Numbered
    };
    let mut returned = Vec::new();
    while let Some(size) = CHUNK_SIZES.into_iter().find(|size| *size <= rows.len()) {
        let text = sql.replace("{rows}", &style.write(size, rows[0].len()));
        let values = rows.drain(..size).flatten().collect();
        let statement = AssertSqlSafe(text).into_sql_str();
        returned.extend(on.fetch(statement, values).await?);
    }
    Ok(returned)
}

#[derive(Clone, Copy)]
enum Placeholders {
    Numbered,
    Unnumbered,
}

impl Placeholders {
    fn write(self, rows: usize, columns: usize) -> String {
        let mut text = String::from("(");
        for index in 0..rows * columns {
            if index > 0 {
                text += if index % columns == 0 { "),(" } else { "," };
            }
            match self {
                Self::Numbered => {
                    let _ = write!(text, "${}", index + 1);
                }
                Self::Unnumbered => text.push('?'),
            }
        }
        text + ")"
    }
}
