//! Delivers queued writes in order. A lease makes one sender for each service, and its attempt's number is its proof.

use jiff::Timestamp;
use sqlx::{Any, Executor};

use crate::queue::{QueuedRow, invalidate_for, select_queued};
use crate::sql::{all, run, values};
use crate::{Queued, Result, Scope, Store, WriteState};

/// How an attempt ended, with the reason in a word.
#[derive(Debug, Clone)]
pub enum Fate {
    Delivered,
    /// It is safe to send again.
    Waiting(&'static str),
    /// The other side has answered, and it is to be sent again.
    TurnedAway(&'static str),
    InDoubt(&'static str),
    /// With the partner's reply, encrypted.
    Rejected(&'static str, Vec<u8>),
}

impl Store {
    /// The write that a service's others wait for.
    pub async fn queue_head(&self, service: &str) -> Result<Option<Queued>> {
        head(&self.readers, service).await
    }

    /// Starts an attempt, if the write is still first and nobody else has one.
    pub async fn lease_write(
        &self,
        write: &Queued,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<Option<Queued>> {
        let mut writing = self.begin().await?;
        let is_free = |head: &Queued| {
            head.id == write.id
                && head.state == WriteState::Waiting
                && head.lease_until.is_none_or(|end| end <= now)
        };
        let Some(head) = head(&mut *writing, &write.service).await?.filter(is_free) else {
            return Ok(None);
        };
        let sql = "UPDATE queue SET attempts = attempts + 1, lease_until = $2 WHERE id = $1";
        run(&mut *writing, sql, values![head.id, until]).await?;
        writing.commit().await?;
        Ok(Some(Queued {
            attempts: head.attempts + 1,
            lease_until: Some(until),
            ..head
        }))
    }

    pub async fn extend_write_lease(&self, write: &Queued, until: Timestamp) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "UPDATE queue SET lease_until = $3 WHERE id = $1 AND attempts = $2 AND lease_until IS NOT NULL";
        run(&mut *writing, sql, values![write.id, write.attempts, until]).await?;
        Ok(writing.commit().await?)
    }

    /// The write may leave only once this has returned true.
    pub async fn mark_sending(&self, write: &Queued) -> Result<bool> {
        let mut writing = self.begin_durable().await?;
        let sql = "UPDATE queue SET state = 'sending'
                   WHERE id = $1 AND attempts = $2 AND state = 'waiting' AND lease_until IS NOT NULL";
        let marked = run(&mut *writing, sql, values![write.id, write.attempts]).await?;
        writing.commit().await?;
        Ok(marked > 0)
    }

    /// A write that reached the partner invalidates again, and `scopes` with it.
    pub async fn end_attempt(&self, write: &Queued, fate: Fate, scopes: &[Scope]) -> Result<()> {
        let mut writing = self.begin_durable().await?;
        if !matches!(fate, Fate::Waiting(_)) {
            invalidate_for(&mut writing, write.id, scopes).await?;
        }
        let was_answered = !matches!(fate, Fate::Waiting(_));
        let (state, detail, fault) = match fate {
            Fate::Delivered => {
                run(
                    &mut *writing,
                    "DELETE FROM queue WHERE id = $1",
                    values![write.id],
                )
                .await?;
                return Ok(writing.commit().await?);
            }
            Fate::Waiting(detail) | Fate::TurnedAway(detail) => (WriteState::Waiting, detail, None),
            Fate::InDoubt(detail) => (WriteState::InDoubt, detail, None),
            Fate::Rejected(detail, fault) => (WriteState::Rejected, detail, Some(fault)),
        };
        let sql = "UPDATE queue SET state = $3, detail = $4, fault = $5, is_ahead = $6, round = round + $7, lease_until = NULL
                   WHERE id = $1 AND attempts = $2 AND lease_until IS NOT NULL";
        let is_ahead = state != WriteState::Rejected;
        run(
            &mut *writing,
            sql,
            values![
                write.id,
                write.attempts,
                state.word(),
                detail,
                fault,
                is_ahead,
                was_answered
            ],
        )
        .await?;
        Ok(writing.commit().await?)
    }
}

/// A write that an operator retries goes back to its old place, but not past one that is on its way.
async fn head(on: impl Executor<'_, Database = Any>, service: &str) -> Result<Option<Queued>> {
    let sql = select_queued!(
        "WHERE id = COALESCE((SELECT MIN(id + 0) FROM queue WHERE service = $1 AND lease_until IS NOT NULL),
                             (SELECT MIN(id) FROM queue WHERE service = $1 AND is_ahead = 1))"
    );
    Ok(all::<QueuedRow>(on, sql, values![service])
        .await?
        .pop()
        .map(Queued::from))
}
