//! The write queue: accepting writes, and what operators do with them.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::sql::{all, first, rows, run, scalar, scalars};
use crate::database::value::values;
use crate::log::intents::remove_intent;
use crate::model::error::{Error, Result};
use crate::model::ids::QueueId;
use crate::model::scope::Place;
use crate::queue::holds::{self, BlockingWrite};
use crate::queue::rows::{
    NewWrite, QueueCount, QueuedMessages, QueuedWrite, WriteState, head, select_writes,
};

/// About what a write's rows and index items take beside its message.
const WRITE_OVERHEAD: u64 = 256;

#[derive(Clone)]
pub struct QueueTable(pub(crate) Database);

impl QueueTable {
    /// Commits a write and its invalidation. `None` if the queue would grow past `max_queue`.
    pub async fn enqueue(&self, new: NewWrite<'_>, max_queue: u64) -> Result<Option<QueueId>> {
        let size = new.request.len() as u64 + WRITE_OVERHEAD;
        let mut writing = self.0.begin_durable().await?;
        let taken: u64 = scalar(&mut *writing, "SELECT queue_size FROM state", values![]).await?;
        if taken + size > max_queue {
            return Ok(None);
        }
        let holds_others = new.state == WriteState::Waiting;
        let sql = "
            INSERT INTO queue (write, service, operation, caller, accepted_at, size, state, detail,
                               is_ahead, is_paced, request, round)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) RETURNING id";
        let row = values![
            new.write,
            new.service,
            new.operation,
            new.caller,
            new.accepted_at,
            size,
            new.state,
            Some(new.reason),
            holds_others,
            new.is_paced,
            new.request,
            new.round,
        ];
        let id = scalar(&mut *writing, sql, row).await?;
        holds::add(&mut writing, id, new.scopes).await?;
        if holds_others {
            holds::log_change(&mut writing, new.scopes).await?;
            remove_intent(&mut writing, new.write).await?;
        }
        self.0.check_file()?;
        match writing.commit().await {
            Ok(()) => Ok(Some(id)),
            Err(error) if !self.0.is_shared() => Err(error),
            Err(error) => Err(Error::Unconfirmed(error.to_string())),
        }
    }

    /// The first write in a service's queue.
    pub async fn head(&self, service: &str) -> Result<Option<QueuedWrite>> {
        head(&self.0.readers, service).await
    }

    /// The services that have writes which later ones must not overtake.
    pub async fn services_with_writes(&self) -> Result<Vec<String>> {
        // The size spares the look at each service while nothing is queued.
        let sql = "
            SELECT name FROM state CROSS JOIN services
            WHERE queue_size > 0
              AND EXISTS (SELECT 1 FROM queue WHERE service = name AND is_ahead = 1)";
        scalars(&rows(&self.0.follower, sql, values![]).await?)
    }

    /// The queued writes that affect a read, newest first.
    pub async fn blocking(&self, read: Place<'_>) -> Result<Vec<BlockingWrite>> {
        let mut connection = self.0.reader().await?;
        holds::blocking(&mut connection, read).await
    }

    /// The first `most` that wait here, that wait at a hub, and of the rest, in the order of
    /// acceptance.
    pub async fn list(&self, most: u64) -> Result<Vec<QueuedWrite>> {
        let sql = select_writes!(
            "WHERE id IN (SELECT id FROM queue WHERE state NOT IN ('waiting', 'at-hub')
                          ORDER BY id LIMIT $1)
                OR id IN (SELECT id FROM queue WHERE state = 'at-hub' ORDER BY id LIMIT $1)
                OR id IN (SELECT id FROM queue WHERE state = 'waiting' ORDER BY id LIMIT $1)
             ORDER BY id"
        );
        all(&self.0.readers, sql, values![most]).await
    }

    /// How many writes each service has in each state.
    pub async fn counts(&self) -> Result<Vec<QueueCount>> {
        let sql = "SELECT service, state, COUNT(*) AS writes FROM queue GROUP BY service, state";
        all(&self.0.readers, sql, values![]).await
    }

    pub async fn messages(&self, id: QueueId) -> Result<Option<QueuedMessages>> {
        let sql = "SELECT write, request, fault FROM queue WHERE id = $1";
        first(&self.0.readers, sql, values![id]).await
    }

    /// Puts a write back in its old place in the queue, unless it is being sent or is at a hub.
    /// Returns its previous state.
    pub async fn retry(&self, id: QueueId, now: Timestamp) -> Result<Option<WriteState>> {
        let sql = "
            UPDATE queue
            SET state = 'waiting', detail = '', is_ahead = 1, lease_until = NULL, fault = NULL
            WHERE id = $1";
        self.change_unless_sending(id, now, sql).await
    }

    /// Removes a write, unless it is being sent or is at a hub. Returns the state that it was in.
    pub async fn cancel(&self, id: QueueId, now: Timestamp) -> Result<Option<WriteState>> {
        self.change_unless_sending(id, now, "DELETE FROM queue WHERE id = $1")
            .await
    }

    async fn change_unless_sending(
        &self,
        id: QueueId,
        now: Timestamp,
        change: &'static str,
    ) -> Result<Option<WriteState>> {
        let mut writing = self.0.begin_durable().await?;
        let sql = select_writes!("WHERE id = $1");
        let Some(write) = first::<QueuedWrite>(&mut *writing, sql, values![id]).await? else {
            return Ok(None);
        };
        let state = match write.state {
            WriteState::Sending if write.is_leased(now) => return Ok(Some(WriteState::Sending)),
            // The lease has run out, so the sender has stopped.
            WriteState::Sending => WriteState::InDoubt,
            WriteState::AtHub(_) => return Ok(Some(write.state)),
            other => other,
        };
        holds::invalidate_again(&mut writing, id, &[]).await?;
        run(&mut *writing, change, values![id]).await?;
        writing.commit().await?;
        Ok(Some(state))
    }
}
