//! The values that are bound to a statement.

use jiff::{SignedDuration, Timestamp};

use crate::model::ids::{LogId, NodeId, QueueId, ReceiptId, WriteId};
use crate::model::outcome_kind::OutcomeKind;
use crate::model::reason::Reason;

/// A NULL keeps its type, because PostgreSQL needs it.
#[derive(Debug, Clone)]
pub enum Value {
    Integer(Option<i64>),
    Real(f64),
    Text(Option<String>),
    Blob(Option<Vec<u8>>),
}

/// A statement's values, or one row's.
macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::database::value::Value::from($value)),*] };
}
pub(crate) use values;

macro_rules! conversions {
    ($($from:ty => |$value:ident| $to:expr;)*) => {
        $(impl From<$from> for Value {
            fn from($value: $from) -> Self {
                $to
            }
        })*
    };
}

conversions! {
    i64 => |number| Self::Integer(Some(number));
    u64 => |number| Self::from(i64::try_from(number).unwrap_or(i64::MAX));
    u32 => |number| Self::from(i64::from(number));
    bool => |flag| Self::from(i64::from(flag));
    f64 => |number| Self::Real(number);
    Timestamp => |time| Self::from(time.as_microsecond());
    Option<Timestamp> => |time| Self::Integer(time.map(Timestamp::as_microsecond));
    SignedDuration => |length| Self::from(i64::try_from(length.as_micros()).unwrap_or(i64::MAX));
    Option<SignedDuration> => |length| length.map_or(Self::Integer(None), Self::from);
    &str => |text| Self::Text(Some(text.to_owned()));
    &String => |text| Self::Text(Some(text.clone()));
    Option<&str> => |text| Self::Text(text.map(str::to_owned));
    Vec<u8> => |bytes| Self::Blob(Some(bytes));
    Option<Vec<u8>> => |bytes| Self::Blob(bytes);
    [u8; 16] => |bytes| Self::from(bytes.to_vec());
    [u8; 32] => |bytes| Self::from(bytes.to_vec());
    LogId => |id| Self::from(id.0);
    NodeId => |id| Self::from(id.0);
    QueueId => |id| Self::from(id.0);
    ReceiptId => |id| Self::from(id.0);
    WriteId => |id| Self::from(id.0);
    OutcomeKind => |outcome| Self::from(outcome.word());
    Option<Reason> => |reason| Self::from(reason.map_or("", Reason::word));
}
