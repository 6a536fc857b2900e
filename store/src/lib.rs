//! Every SQL statement. Messages arrive here encrypted, and times as arguments.

mod changes;
mod delivery;
mod due;
mod entries;
mod error;
mod holds;
mod hub;
mod knowledge;
mod nodes;
mod notes;
mod open;
mod overview;
mod pace;
mod prune;
mod queue;
mod scope;
mod settings;
mod sql;
mod tally;
mod wanted;

use sqlx::{Any, AnyPool, Transaction};
use url::Url;

pub use changes::{Change, Log, Position};
pub use delivery::Fate;
pub use due::{Due, Upcoming};
pub use entries::{Found, NewEntry, Stored};
pub use error::{Error, Result};
pub use holds::Awaited;
pub use hub::Receipt;
pub use nodes::{LEASE, NodeId};
pub use notes::{Ending, WriteId};
pub use overview::Listed;
pub use pace::Pace;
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
    /// For the change log and the lease, which must never wait behind other work.
    follower: AnyPool,
    /// PostgreSQL's address.
    server: Option<Url>,
}

type Writing = Transaction<'static, Any>;

/// A sequence would number changes out of their commit order, so PostgreSQL's writers take turns as SQLite's do.
const BEGIN_IN_TURN: &str = "BEGIN; SELECT pg_advisory_xact_lock(31650947158466923)";

impl Store {
    /// Whether other machines may use it too.
    pub fn is_shared(&self) -> bool {
        self.server.is_some()
    }

    /// Writers take turns, so a transaction sees no change but its own. It outlasts a crash of the process.
    async fn begin(&self) -> Result<Writing> {
        let begin = if self.is_shared() {
            BEGIN_IN_TURN
        } else {
            "PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE"
        };
        Ok(self.writer.begin_with(begin).await?)
    }

    /// Like `begin`, for what must outlast a power cut too.
    async fn begin_durable(&self) -> Result<Writing> {
        let begin = if self.is_shared() {
            BEGIN_IN_TURN
        } else {
            "PRAGMA synchronous = FULL; BEGIN IMMEDIATE"
        };
        Ok(self.writer.begin_with(begin).await?)
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.follower.close().await;
        self.writer.close().await;
    }
}
