//! Every SQL statement. Messages arrive here encrypted, and times as arguments.

mod changes;
mod delivery;
mod due;
mod entries;
mod error;
mod holds;
mod notes;
mod open;
mod prune;
mod queue;
mod scope;
mod settings;
mod sql;
mod tally;
mod wanted;

use sqlx::{Any, AnyPool, Transaction};

pub use changes::{Change, Log, Position};
pub use delivery::Fate;
pub use due::{Due, Pace, Upcoming};
pub use entries::{Found, NewEntry, Stored};
pub use error::{Error, Result};
pub use holds::Awaited;
pub use notes::{Ending, WriteId};
pub use prune::{Totals, Victim};
pub use queue::{NewWrite, Queued, WriteState};
pub use scope::{Place, Scope, Tags};
pub use settings::{Rules, Standing};
pub use tally::{Count, Label, Tally, Traced, Use};

/// The MD5 that an entry is looked up by.
pub type Digest = [u8; 16];
/// A keyed hash of parameters that a write can match.
pub type Tag = [u8; 16];

#[derive(Debug, Clone)]
pub struct Store {
    readers: AnyPool,
    writer: AnyPool,
}

type Writing = Transaction<'static, Any>;

impl Store {
    /// Writers take turns, so a transaction sees no change but its own. It outlasts a crash of the process.
    async fn begin(&self) -> Result<Writing> {
        Ok(self.writer.begin_with("PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE").await?)
    }

    /// Like `begin`, for what must outlast a power cut too.
    async fn begin_durable(&self) -> Result<Writing> {
        Ok(self.writer.begin_with("PRAGMA synchronous = FULL; BEGIN IMMEDIATE").await?)
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}
