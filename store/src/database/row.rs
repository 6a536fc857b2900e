//! Reads rows into structs, by their columns' names.
//!
//! sqlx's own derive is not used, because it would have sqlx and SQLite compiled twice.

use jiff::{SignedDuration, Timestamp};
use sqlx::any::AnyRow;
use sqlx::{Any, Decode, Row as _, Type};

use crate::model::error::Result;
use crate::model::ids::{LogId, QueueId, WriteId};
use crate::model::outcome_kind::OutcomeKind;
use crate::model::reason::Reason;
use crate::model::scope::{Scope, Tags};
use crate::model::times::{Stated, Times};

pub struct Row(pub AnyRow);

pub trait FromRow: Sized {
    fn from_row(row: &Row) -> Result<Self>;
}

/// A type that one column can hold.
pub trait Column: Sized {
    type Stored: for<'r> Decode<'r, Any> + Type<Any>;

    fn from_stored(stored: Self::Stored) -> Self;
}

impl Row {
    pub fn get<T: Column>(&self, column: &str) -> Result<T> {
        Ok(T::from_stored(self.0.try_get(column)?))
    }

    pub fn first_column<T: Column>(&self) -> Result<T> {
        Ok(T::from_stored(self.0.try_get(0)?))
    }

    /// From the column `detail`.
    pub fn reason(&self) -> Result<Option<Reason>> {
        Ok(Reason::from_word(&self.get::<String>("detail")?))
    }

    /// From the columns `asked_at`, `fetched_at`, `stated_until` and `stated_age`.
    pub fn times(&self) -> Result<Times> {
        Ok(Times {
            asked_at: self.get("asked_at")?,
            fetched_at: self.get("fetched_at")?,
            stated: Stated {
                until: self.get("stated_until")?,
                age: self.get("stated_age")?,
            },
        })
    }

    /// From the columns `service`, `operation` and `tags`. `None` if there is no service.
    pub fn scope(&self) -> Result<Option<Scope>> {
        let Some(service) = self.get::<Option<String>>("service")? else {
            return Ok(None);
        };
        let tags: Option<Vec<u8>> = self.get("tags")?;
        Ok(Some(Scope {
            service,
            operation: self.get("operation")?,
            tags: tags.as_deref().and_then(Tags::unpack),
        }))
    }
}

/// Implements `FromRow` for a struct whose fields are named like their columns.
macro_rules! from_columns {
    ($name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::database::row::FromRow for $name {
            fn from_row(row: &$crate::database::row::Row) -> $crate::model::error::Result<Self> {
                Ok(Self { $($field: row.get(stringify!($field))?),* })
            }
        }
    };
}
pub(crate) use from_columns;

macro_rules! columns {
    ($($to:ty => |$value:ident: $stored:ty| $conversion:expr;)*) => {
        $(impl Column for $to {
            type Stored = $stored;

            fn from_stored($value: $stored) -> Self {
                $conversion
            }
        })*
    };
}

columns! {
    i64 => |number: i64| number;
    u64 => |number: i64| number.unsigned_abs();
    u32 => |number: i64| u32::try_from(number).unwrap_or(u32::MAX);
    bool => |number: i64| number != 0;
    f64 => |number: f64| number;
    String => |text: String| text;
    Vec<u8> => |bytes: Vec<u8>| bytes;
    Timestamp => |micros: i64| Timestamp::from_microsecond(micros).unwrap_or_default();
    SignedDuration => |micros: i64| SignedDuration::from_micros(micros);
    LogId => |bytes: Vec<u8>| LogId(Column::from_stored(bytes));
    QueueId => |number: i64| QueueId(number);
    WriteId => |bytes: Vec<u8>| WriteId(Column::from_stored(bytes));
    OutcomeKind => |word: String| OutcomeKind::from_word(&word);
}

impl<const N: usize> Column for [u8; N] {
    type Stored = Vec<u8>;

    fn from_stored(bytes: Vec<u8>) -> Self {
        bytes.try_into().unwrap_or([0; N])
    }
}

impl<T: Column> Column for Option<T> {
    type Stored = Option<T::Stored>;

    fn from_stored(stored: Self::Stored) -> Self {
        stored.map(T::from_stored)
    }
}
