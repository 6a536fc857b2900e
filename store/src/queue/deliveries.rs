//! Attempts to deliver queued writes.
//!
//! A lease allows one sender for each service. Each statement names the attempt's number, so a
//! sender whose lease was taken over changes nothing.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::sql::run;
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::reason::Reason;
use crate::model::scope::Scope;
use crate::queue::holds::invalidate_again;
use crate::queue::rows::{QueuedWrite, WriteState, head};

#[derive(Clone)]
pub struct Deliveries(pub(crate) Database);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AttemptResult {
    Delivered,
    /// There was no answer, and it is safe to send again.
    Unanswered(Reason),
    /// The origin has answered, and it is to be sent again.
    SendAgain(Reason),
    InDoubt(Reason),
    Rejected {
        reason: Reason,
        /// The partner's reply, encrypted.
        reply: Vec<u8>,
    },
}

impl AttemptResult {
    /// Why the write was not delivered.
    pub fn reason(&self) -> Option<Reason> {
        match self {
            Self::Delivered => None,
            Self::Unanswered(reason)
            | Self::SendAgain(reason)
            | Self::InDoubt(reason)
            | Self::Rejected { reason, .. } => Some(*reason),
        }
    }
}

impl Deliveries {
    /// Starts an attempt, if the write is still first in its queue and no other process has leased
    /// it.
    pub async fn lease(
        &self,
        write: &QueuedWrite,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<Option<QueuedWrite>> {
        let mut writing = self.0.begin().await?;
        let Some(head) = head(&mut *writing, &write.service).await? else {
            return Ok(None);
        };
        if head.id != write.id || head.state != WriteState::Waiting || head.is_leased(now) {
            return Ok(None);
        }
        let sql = "UPDATE queue SET attempts = attempts + 1, lease_until = $2 WHERE id = $1";
        run(&mut *writing, sql, values![head.id, until]).await?;
        writing.commit().await?;
        Ok(Some(QueuedWrite {
            attempts: head.attempts + 1,
            lease_until: Some(until),
            ..head
        }))
    }

    pub async fn renew_lease(&self, write: &QueuedWrite, until: Timestamp) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "
            UPDATE queue SET lease_until = $3
            WHERE id = $1 AND attempts = $2 AND lease_until IS NOT NULL";
        run(&mut *writing, sql, values![write.id, write.attempts, until]).await?;
        writing.commit().await
    }

    /// The write may leave only once this has returned true.
    pub async fn mark_sending(&self, write: &QueuedWrite) -> Result<bool> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "
            UPDATE queue SET state = 'sending'
            WHERE id = $1 AND attempts = $2 AND state = 'waiting' AND lease_until IS NOT NULL";
        let marked = run(&mut *writing, sql, values![write.id, write.attempts]).await?;
        writing.commit().await?;
        Ok(marked > 0)
    }

    /// Records the result. Unless that is `Unanswered`, this also invalidates `scopes`, and the
    /// scopes that the write was queued with.
    pub async fn end_attempt(
        &self,
        write: &QueuedWrite,
        result: &AttemptResult,
        scopes: &[Scope],
    ) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let ends_round = !matches!(result, AttemptResult::Unanswered(_));
        if ends_round {
            invalidate_again(&mut writing, write.id, scopes).await?;
        }
        let (state, fault) = match result {
            AttemptResult::Delivered => {
                // One that a hub has only queued stays listed.
                let sql = "DELETE FROM queue WHERE id = $1 AND state NOT LIKE '%at-hub'";
                run(&mut *writing, sql, values![write.id]).await?;
                return writing.commit().await;
            }
            AttemptResult::Unanswered(_) | AttemptResult::SendAgain(_) => {
                (WriteState::Waiting, None)
            }
            AttemptResult::InDoubt(_) => (WriteState::InDoubt, None),
            AttemptResult::Rejected { reply, .. } => (WriteState::Rejected, Some(reply.clone())),
        };
        let holds_others = state != WriteState::Rejected;
        let sql = "
            UPDATE queue
            SET state = $3, detail = $4, fault = $5, is_ahead = $6, round = round + $7,
                lease_until = NULL
            WHERE id = $1 AND attempts = $2 AND lease_until IS NOT NULL";
        let values = values![
            write.id,
            write.attempts,
            state,
            result.reason(),
            fault,
            holds_others,
            i64::from(ends_round),
        ];
        run(&mut *writing, sql, values).await?;
        writing.commit().await
    }
}
