//! The write queue: accepting writes, and what operators do with them.

use jiff::Timestamp;
use sqlx::{Any, AnyConnection, Executor};

use crate::changes::invalidate;
use crate::sql::{all, array, one, run, time, values};
use crate::{Error, Result, Scope, Store, WriteId, holds};

/// About what a write's rows and index items take beside its message.
const OVERHEAD: u64 = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WriteState {
    Waiting,
    /// It is on its way to the partner.
    Sending,
    /// It may have arrived.
    InDoubt,
    Rejected,
}

pub struct NewWrite<'a> {
    pub write: WriteId,
    pub service: &'a str,
    pub operation: &'a str,
    pub caller: [u8; 32],
    pub request: Vec<u8>,
    pub scopes: &'a [Scope],
    pub accepted_at: Timestamp,
    /// A write that is not `Waiting` is only put on record, and nothing waits for it.
    pub state: WriteState,
    pub detail: &'a str,
    /// Whether its delivery counts towards `background_limit`.
    pub is_paced: bool,
    pub was_answered: bool,
}

#[derive(Debug, Clone)]
pub struct Queued {
    pub id: i64,
    pub write: WriteId,
    pub service: String,
    pub operation: String,
    pub accepted_at: Timestamp,
    pub state: WriteState,
    /// Why it is in that state, in a word.
    pub detail: String,
    /// Whether later writes, and the reads that it affects, wait for it.
    pub is_ahead: bool,
    pub is_paced: bool,
    pub attempts: i64,
    /// How often the other side has answered it.
    pub round: i64,
    pub lease_until: Option<Timestamp>,
}

pub(crate) type QueuedRow = (
    i64,
    Vec<u8>,
    String,
    String,
    i64,
    String,
    String,
    i64,
    i64,
    i64,
    i64,
    Option<i64>,
);

macro_rules! select_queued {
    ($rest:literal) => {
        concat!(
            "SELECT id, write, service, operation, accepted_at, state, detail, is_ahead, is_paced, attempts, round, lease_until
             FROM queue ",
            $rest
        )
    };
}
pub(crate) use select_queued;

impl WriteState {
    pub fn word(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Sending => "sending",
            Self::InDoubt => "in-doubt",
            Self::Rejected => "rejected",
        }
    }
}

impl From<QueuedRow> for Queued {
    fn from(row: QueuedRow) -> Self {
        let (
            id,
            write,
            service,
            operation,
            accepted_at,
            state,
            detail,
            is_ahead,
            is_paced,
            attempts,
            round,
            lease_until,
        ) = row;
        let states = [
            WriteState::Waiting,
            WriteState::Sending,
            WriteState::Rejected,
        ];
        Self {
            id,
            write: array(&write),
            service,
            operation,
            accepted_at: time(accepted_at),
            state: states
                .into_iter()
                .find(|known| known.word() == state)
                .unwrap_or(WriteState::InDoubt),
            detail,
            is_ahead: is_ahead != 0,
            is_paced: is_paced != 0,
            attempts,
            round,
            lease_until: lease_until.map(time),
        }
    }
}

impl Store {
    /// Commits a write and its invalidation, unless the queue would grow past `max_size`.
    pub async fn enqueue(&self, new: NewWrite<'_>, max_size: u64) -> Result<Option<i64>> {
        let size = new.request.len() as u64 + OVERHEAD;
        let mut writing = self.begin_durable().await?;
        let (taken,): (i64,) =
            one(&mut *writing, "SELECT queue_size FROM state", values![]).await?;
        if taken.unsigned_abs() + size > max_size {
            return Ok(None);
        }
        let sql = "INSERT INTO queue (write, service, operation, caller, accepted_at, size, state, detail, is_ahead, is_paced, request, round)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) RETURNING id";
        let NewWrite {
            write,
            service,
            operation,
            caller,
            request,
            scopes,
            accepted_at,
            state,
            detail,
            is_paced,
            was_answered,
        } = new;
        let is_ahead = state == WriteState::Waiting;
        let row = values![
            write,
            service,
            operation,
            caller,
            accepted_at,
            size,
            state.word(),
            detail,
            is_ahead,
            is_paced,
            request,
            was_answered
        ];
        let (id,): (i64,) = one(&mut *writing, sql, row).await?;
        holds::add(&mut writing, id, scopes).await?;
        if is_ahead {
            invalidate(&mut writing, scopes).await?;
            run(
                &mut *writing,
                "DELETE FROM notes WHERE write = $1",
                values![write],
            )
            .await?;
        }
        writing
            .commit()
            .await
            .map_err(|error| Error::Unconfirmed(error.to_string()))?;
        Ok(Some(id))
    }

    /// The first `most` that need an operator, and the first `most` of the rest, in order.
    pub async fn queued(&self, most: u64) -> Result<Vec<Queued>> {
        let sql = select_queued!(
            "WHERE id IN (SELECT id FROM queue WHERE state <> 'waiting' ORDER BY id LIMIT $1)
                OR id IN (SELECT id FROM queue WHERE state = 'waiting' ORDER BY id LIMIT $1) ORDER BY id"
        );
        Ok(all::<QueuedRow>(&self.readers, sql, values![most])
            .await?
            .into_iter()
            .map(Queued::from)
            .collect())
    }

    /// How many writes each service has in each state.
    pub async fn queue_counts(&self) -> Result<Vec<(String, String, i64)>> {
        all(
            &self.readers,
            "SELECT service, state, COUNT(*) FROM queue GROUP BY service, state",
            values![],
        )
        .await
    }

    /// A write's request, and the reply that rejected it.
    pub async fn queued_messages(
        &self,
        id: i64,
    ) -> Result<Option<(WriteId, Vec<u8>, Option<Vec<u8>>)>> {
        let sql = "SELECT write, request, fault FROM queue WHERE id = $1";
        let row = all::<(Vec<u8>, Vec<u8>, Option<Vec<u8>>)>(&self.readers, sql, values![id])
            .await?
            .pop();
        Ok(row.map(|(write, request, fault)| (array(&write), request, fault)))
    }

    /// Has a write that is in doubt or rejected sent again, from its old place. Returns the state that it was in.
    pub async fn retry_write(&self, id: i64, now: Timestamp) -> Result<Option<WriteState>> {
        let sql = "UPDATE queue SET state = 'waiting', detail = '', is_ahead = 1, lease_until = NULL, fault = NULL WHERE id = $1";
        self.handle_write(id, now, sql).await
    }

    /// Removes a write, unless it is being sent. Returns the state that it was in.
    pub async fn cancel_write(&self, id: i64, now: Timestamp) -> Result<Option<WriteState>> {
        self.handle_write(id, now, "DELETE FROM queue WHERE id = $1")
            .await
    }

    async fn handle_write(
        &self,
        id: i64,
        now: Timestamp,
        sql: &'static str,
    ) -> Result<Option<WriteState>> {
        let mut writing = self.begin_durable().await?;
        let Some(write) = find(&mut *writing, id).await? else {
            return Ok(None);
        };
        let is_leased = write.lease_until.is_some_and(|until| until > now);
        let state = match write.state {
            WriteState::Sending if is_leased => return Ok(Some(WriteState::Sending)),
            WriteState::Sending => WriteState::InDoubt,
            other => other,
        };
        invalidate_for(&mut writing, id, &[]).await?;
        run(&mut *writing, sql, values![id]).await?;
        writing.commit().await?;
        Ok(Some(state))
    }
}

async fn find(on: impl Executor<'_, Database = Any>, id: i64) -> Result<Option<Queued>> {
    Ok(
        all::<QueuedRow>(on, select_queued!("WHERE id = $1"), values![id])
            .await?
            .pop()
            .map(Queued::from),
    )
}

/// Invalidates what the write did when it was accepted, and `more`.
pub(crate) async fn invalidate_for(on: &mut AnyConnection, id: i64, more: &[Scope]) -> Result<()> {
    let mut scopes = [&holds::scopes(on, id).await?, more].concat();
    scopes.sort();
    scopes.dedup();
    invalidate(on, &scopes).await.map(drop)
}
