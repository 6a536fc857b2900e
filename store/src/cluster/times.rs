//! Corrects the stored times after the clock was set back.

use jiff::{SignedDuration, Timestamp};

use crate::database::pools::Database;
use crate::database::sql::{run, scalar};
use crate::database::value::values;
use crate::model::error::Result;

/// No lease that is still held reaches further ahead.
const LONGEST_LEASE: SignedDuration = SignedDuration::from_secs(5);
const ENTRIES_AT_ONCE: i64 = 2000;

#[derive(Clone)]
pub struct StoredTimes(pub(crate) Database);

impl StoredTimes {
    /// Shortens the leases and the waits that would otherwise last until the clock has caught up.
    pub async fn shorten_waits(&self, now: Timestamp) -> Result<()> {
        let mut writing = self.0.begin().await?;
        for sql in [
            "UPDATE queue SET lease_until = $1 WHERE lease_until > $1",
            "UPDATE nodes SET lease_until = $1 WHERE lease_until > $1",
            "UPDATE state SET pruned_until = $1 WHERE pruned_until > $1",
            "UPDATE receipts SET at = $1 WHERE at > $1",
        ] {
            run(&mut *writing, sql, values![now + LONGEST_LEASE]).await?;
        }
        writing.commit().await
    }

    /// Moves the times of all entries and intents back by `step`, so that each keeps its age.
    pub async fn move_back(&self, step: SignedDuration) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "UPDATE notes SET deadline = deadline - $1";
        run(&mut *writing, sql, values![step]).await?;
        let sql = "SELECT COALESCE(MAX(id), 0) FROM entries";
        let last_id: i64 = scalar(&mut *writing, sql, values![]).await?;
        writing.commit().await?;

        let mut done_up_to = 0;
        while done_up_to < last_id {
            done_up_to = self.move_some_back(step, done_up_to, last_id).await?;
        }
        Ok(())
    }

    /// Each batch has its own transaction, so that other writers get their turn. Returns the last
    /// id that it has dealt with.
    async fn move_some_back(&self, step: SignedDuration, after: i64, last: i64) -> Result<i64> {
        let mut writing = self.0.begin().await?;
        let sql = "
            SELECT COALESCE(MAX(id), $2) FROM (
                SELECT id FROM entries WHERE id > $1 AND id <= $2 ORDER BY id LIMIT $3
            ) AS batch";
        let up_to = scalar(&mut *writing, sql, values![after, last, ENTRIES_AT_ONCE]).await?;
        let sql = "
            UPDATE entries
            SET asked_at = asked_at - $3, fetched_at = fetched_at - $3, used_at = used_at - $3,
                ready_at = ready_at - $3, due_at = due_at - $3, stated_until = stated_until - $3
            WHERE id > $1 AND id <= $2";
        run(&mut *writing, sql, values![after, up_to, step]).await?;
        let sql = "
            UPDATE key_uses SET used_at = used_at - $3
            WHERE digest IN (SELECT digest FROM entries WHERE id > $1 AND id <= $2)";
        run(&mut *writing, sql, values![after, up_to, step]).await?;
        writing.commit().await?;
        Ok(up_to)
    }
}
