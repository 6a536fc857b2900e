//! The rows of the write queue.

use jiff::Timestamp;
use serde::{Deserialize, Serialize, Serializer};

use crate::database::row::{Column, FromRow, Row, from_columns};
use crate::database::sql::{Target, first};
use crate::database::value::{Value, values};
use crate::model::error::Result;
use crate::model::ids::{CallerHash, QueueId, WriteId};
use crate::model::reason::Reason;
use crate::model::scope::Scope;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WriteState {
    Waiting,
    /// It is on its way to the partner.
    Sending,
    /// It may have arrived.
    InDoubt,
    Rejected,
    /// On an edge: the hub has queued it. It is only listed here, and is never sent again.
    AtHub(StateAtHub),
}

/// Hubs send this to edges, so the variants must keep their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum StateAtHub {
    Waiting,
    InDoubt,
    Rejected,
}

pub struct NewWrite<'a> {
    pub write: WriteId,
    pub service: &'a str,
    pub operation: &'a str,
    pub caller: CallerHash,
    pub request: Vec<u8>,
    pub scopes: &'a [Scope],
    pub accepted_at: Timestamp,
    /// A write that is not `Waiting` is only put on record, and nothing waits for it.
    pub state: WriteState,
    pub reason: Reason,
    /// Whether its delivery counts towards `background_limit`.
    pub is_paced: bool,
    /// How often the origin has answered it.
    pub round: i64,
}

#[derive(Debug, Clone)]
pub struct QueuedWrite {
    pub id: QueueId,
    pub write: WriteId,
    pub service: String,
    pub operation: String,
    pub accepted_at: Timestamp,
    pub state: WriteState,
    /// Why it is in that state. `None` once an operator has retried it.
    pub reason: Option<Reason>,
    /// Whether later writes, and the reads that it affects, wait for it.
    pub holds_others: bool,
    pub is_paced: bool,
    pub attempts: i64,
    /// How often the origin has answered it.
    pub round: i64,
    pub lease_until: Option<Timestamp>,
}

/// Both messages are encrypted, with `write` as their owner.
pub struct QueuedMessages {
    pub write: WriteId,
    pub request: Vec<u8>,
    /// The reply that rejected it.
    pub fault: Option<Vec<u8>>,
}

pub struct QueueCount {
    pub service: String,
    pub state: WriteState,
    pub writes: u64,
}

from_columns!(QueuedMessages {
    write,
    request,
    fault
});
from_columns!(QueueCount {
    service,
    state,
    writes
});

/// A statement that gives `QueuedWrite`s.
macro_rules! select_writes {
    ($condition:literal) => {
        concat!(
            "SELECT id, write, service, operation, accepted_at, state, detail, is_ahead, is_paced,
                    attempts, round, lease_until
             FROM queue ",
            $condition
        )
    };
}
pub(crate) use select_writes;

/// The first write in a service's queue. A leased write stays first, even if an operator retries an
/// older one meanwhile.
pub async fn head(on: impl Into<Target<'_>>, service: &str) -> Result<Option<QueuedWrite>> {
    // `id + 0` makes SQLite use the index of leased writes. With plain `id`, it scans the queue.
    let sql = select_writes!(
        "WHERE id = COALESCE(
            (SELECT MIN(id + 0) FROM queue WHERE service = $1 AND lease_until IS NOT NULL),
            (SELECT MIN(id) FROM queue WHERE service = $1 AND is_ahead = 1)
        )"
    );
    first(on, sql, values![service]).await
}

impl QueuedWrite {
    /// Whether a process has the right to send it.
    pub fn is_leased(&self, now: Timestamp) -> bool {
        self.lease_until.is_some_and(|until| until > now)
    }
}

impl FromRow for QueuedWrite {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.get("id")?,
            write: row.get("write")?,
            service: row.get("service")?,
            operation: row.get("operation")?,
            accepted_at: row.get("accepted_at")?,
            state: row.get("state")?,
            reason: row.reason()?,
            holds_others: row.get("is_ahead")?,
            is_paced: row.get("is_paced")?,
            attempts: row.get("attempts")?,
            round: row.get("round")?,
            lease_until: row.get("lease_until")?,
        })
    }
}

impl WriteState {
    /// Its name in SQL, reports and the metrics.
    pub fn word(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Sending => "sending",
            Self::InDoubt => "in-doubt",
            Self::Rejected => "rejected",
            Self::AtHub(StateAtHub::Waiting) => "at-hub",
            Self::AtHub(StateAtHub::InDoubt) => "in-doubt-at-hub",
            Self::AtHub(StateAtHub::Rejected) => "rejected-at-hub",
        }
    }
}

impl Column for WriteState {
    type Stored = String;

    /// A state that this Presoak does not know is taken as in doubt, so the write is not sent.
    fn from_stored(word: String) -> Self {
        let mut others = [
            Self::Waiting,
            Self::Sending,
            Self::Rejected,
            Self::AtHub(StateAtHub::Waiting),
            Self::AtHub(StateAtHub::InDoubt),
            Self::AtHub(StateAtHub::Rejected),
        ]
        .into_iter();
        others
            .find(|state| state.word() == word)
            .unwrap_or(Self::InDoubt)
    }
}

impl From<WriteState> for Value {
    fn from(state: WriteState) -> Self {
        state.word().into()
    }
}

impl Serialize for WriteState {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_str(self.word())
    }
}
