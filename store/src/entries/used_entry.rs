//! An entry with all that its worth depends on: a row of `entries_with_uses`.

use jiff::Timestamp;

use crate::database::row::{FromRow, Row};
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::times::Times;

#[derive(Debug, Clone)]
pub struct UsedEntry {
    /// It is higher for an entry that was first stored later.
    pub id: i64,
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub size: u64,
    pub times: Times,
    pub uses: u64,
    /// The start of 1970 if no caller has used it.
    pub used_at: Timestamp,
    /// Its key's, packed. `None` until a use of the key is written.
    pub history: Option<Vec<u8>>,
    /// When its key is next expected, if that has a rhythm.
    pub expected_at: Option<Timestamp>,
    /// `None` if it is not to be refreshed.
    pub due_at: Option<Timestamp>,
    /// How many of its refreshes have failed in a row.
    pub failures: u32,
    pub state: RefreshState,
}

/// Its number is in the column `cold`. A use or a fetch makes an entry active again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefreshState {
    Active = 0,
    /// A refresh would not pay.
    Suspended = 1,
    /// A limit allows too few calls, and other entries are worth more.
    LeftOut = 2,
}

impl FromRow for UsedEntry {
    fn from_row(row: &Row) -> Result<Self> {
        let state = match row.get::<i64>("cold")? {
            0 => RefreshState::Active,
            2 => RefreshState::LeftOut,
            _ => RefreshState::Suspended,
        };
        Ok(Self {
            id: row.get("id")?,
            digest: row.get("digest")?,
            service: row.get("service")?,
            operation: row.get("operation")?,
            size: row.get("size")?,
            times: row.times()?,
            uses: row.get("uses")?,
            used_at: row.get("used_at")?,
            history: row.get("history")?,
            expected_at: row.get("expected_at")?,
            due_at: row.get("due_at")?,
            failures: row.get("failures")?,
            state,
        })
    }
}
