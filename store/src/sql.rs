//! Runs statements. Values are always bound, never written into the text.

use std::fmt::Write;

use jiff::{SignedDuration, Timestamp};
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Any, AnyConnection, Arguments, AssertSqlSafe, Executor, FromRow};

use crate::Result;

/// Few sizes keep the number of prepared statements small.
pub const CHUNK_SIZES: [usize; 4] = [64, 16, 4, 1];

#[derive(Debug, Clone)]
pub enum Value {
    Integer(Option<i64>),
    Real(f64),
    Text(Option<String>),
    Blob(Option<Vec<u8>>),
}

macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::sql::Value::from($value)),*] };
}
pub(crate) use values;

macro_rules! convert {
    ($($from:ty => |$value:ident| $to:expr;)*) => {
        $(impl From<$from> for Value {
            fn from($value: $from) -> Self {
                $to
            }
        })*
    };
}

convert! {
    i64 => |number| Self::Integer(Some(number));
    u64 => |number| Self::Integer(Some(i64::try_from(number).unwrap_or(i64::MAX)));
    u32 => |number| Self::Integer(Some(number.into()));
    bool => |flag| Self::Integer(Some(flag.into()));
    f64 => |number| Self::Real(number);
    Timestamp => |time| Self::Integer(Some(time.as_microsecond()));
    Option<Timestamp> => |time| Self::Integer(time.map(Timestamp::as_microsecond));
    SignedDuration => |length| Self::Integer(Some(i64::try_from(length.as_micros()).unwrap_or(i64::MAX)));
    &str => |text| Self::Text(Some(text.to_owned()));
    &String => |text| Self::Text(Some(text.clone()));
    Option<&str> => |text| Self::Text(text.map(str::to_owned));
    Vec<u8> => |bytes| Self::Blob(Some(bytes));
    Option<Vec<u8>> => |bytes| Self::Blob(bytes);
    [u8; 16] => |bytes| Self::Blob(Some(bytes.to_vec()));
    [u8; 32] => |bytes| Self::Blob(Some(bytes.to_vec()));
}

pub trait Row: for<'r> FromRow<'r, AnyRow> + Send + Unpin {}
impl<T: for<'r> FromRow<'r, AnyRow> + Send + Unpin> Row for T {}

/// Returns the number of rows that it changed.
pub async fn run(
    on: impl Executor<'_, Database = Any>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<u64> {
    Ok(sqlx::query_with(sql, arguments(values)?)
        .execute(on)
        .await?
        .rows_affected())
}

pub async fn all<T: Row>(
    on: impl Executor<'_, Database = Any>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<Vec<T>> {
    Ok(sqlx::query_as_with(sql, arguments(values)?)
        .fetch_all(on)
        .await?)
}

pub async fn one<T: Row>(
    on: impl Executor<'_, Database = Any>,
    sql: &'static str,
    values: Vec<Value>,
) -> Result<T> {
    Ok(all(on, sql, values)
        .await?
        .pop()
        .ok_or(sqlx::Error::RowNotFound)?)
}

/// Runs `sql` with `{rows}` standing for `($1, $2), ($3, $4), …`, as often as the rows need.
pub async fn for_rows<T: Row>(
    on: &mut AnyConnection,
    sql: &'static str,
    mut rows: Vec<Vec<Value>>,
) -> Result<Vec<T>> {
    let (mut returned, is_numbered) = (Vec::new(), on.backend_name() != "SQLite");
    while let Some(size) = CHUNK_SIZES.into_iter().find(|size| *size <= rows.len()) {
        let text = sql.replace("{rows}", &placeholders(size, rows[0].len(), is_numbered));
        let arguments = arguments(rows.drain(..size).flatten().collect())?;
        returned.extend(
            sqlx::query_as_with(AssertSqlSafe(text), arguments)
                .fetch_all(&mut *on)
                .await?,
        );
    }
    Ok(returned)
}

/// `for_rows`, for a statement that returns nothing.
pub async fn run_for_rows(
    on: &mut AnyConnection,
    sql: &'static str,
    rows: Vec<Vec<Value>>,
) -> Result<()> {
    for_rows::<()>(on, sql, rows).await.map(drop)
}

/// SQLite takes quadratic time to bind numbered ones.
fn placeholders(rows: usize, width: usize, is_numbered: bool) -> String {
    let mut text = String::new();
    for index in 0..rows * width {
        let before = match index % width {
            0 if index == 0 => "(",
            0 => "),(",
            _ => ",",
        };
        let _ = if is_numbered {
            write!(text, "{before}${}", index + 1)
        } else {
            write!(text, "{before}?")
        };
    }
    text + ")"
}

fn arguments(values: Vec<Value>) -> Result<AnyArguments> {
    let mut arguments = AnyArguments::default();
    for value in values {
        match value {
            Value::Integer(number) => arguments.add(number),
            Value::Real(number) => arguments.add(number),
            Value::Text(text) => arguments.add(text),
            Value::Blob(bytes) => arguments.add(bytes),
        }
        .map_err(sqlx::Error::Encode)?;
    }
    Ok(arguments)
}

pub fn time(microseconds: i64) -> Timestamp {
    Timestamp::from_microsecond(microseconds).unwrap_or_default()
}

pub fn array<const N: usize>(bytes: &[u8]) -> [u8; N] {
    bytes.try_into().unwrap_or([0; N])
}

pub fn arrays(bytes: &[u8]) -> Vec<[u8; 16]> {
    bytes.as_chunks().0.to_vec()
}
