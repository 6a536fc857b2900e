//! What a hub keeps for its edges.

use jiff::{SignedDuration, Timestamp};

use crate::sql::{all, array, one, run, time, values};
use crate::{Digest, Result, Store, WriteId};

const RECEIPTS_KEPT: SignedDuration = SignedDuration::from_hours(90 * 24);

pub enum Receipt {
    /// The write is the asker's to carry out.
    New,
    Unanswered {
        since: Timestamp,
    },
    Answered(Vec<u8>),
}

impl Store {
    pub async fn open_receipt(&self, id: WriteId, now: Timestamp) -> Result<Receipt> {
        let mut writing = self.begin_durable().await?;
        match all::<(i64, Option<Vec<u8>>)>(
            &mut *writing,
            "SELECT at, answer FROM receipts WHERE id = $1",
            values![id],
        )
        .await?
        .pop()
        {
            Some((_, Some(answer))) => return Ok(Receipt::Answered(answer)),
            Some((at, None)) => return Ok(Receipt::Unanswered { since: time(at) }),
            None => {
                run(
                    &mut *writing,
                    "INSERT INTO receipts (id, at) VALUES ($1, $2)",
                    values![id, now],
                )
                .await?
            }
        };
        run(
            &mut *writing,
            "DELETE FROM receipts WHERE at < $1",
            values![now - RECEIPTS_KEPT],
        )
        .await?;
        writing.commit().await?;
        Ok(Receipt::New)
    }

    pub async fn answer_receipt(&self, id: WriteId, answer: Vec<u8>) -> Result<()> {
        let mut writing = self.begin_durable().await?;
        run(
            &mut *writing,
            "UPDATE receipts SET answer = $2 WHERE id = $1",
            values![id, answer],
        )
        .await?;
        Ok(writing.commit().await?)
    }

    /// Tells this change log from any other. It is `fresh` if it had none yet.
    pub async fn log_id(&self, fresh: [u8; 16]) -> Result<[u8; 16]> {
        let mut writing = self.begin().await?;
        run(
            &mut *writing,
            "INSERT INTO knowledge (name, content) VALUES ('log', $1) ON CONFLICT DO NOTHING",
            values![fresh],
        )
        .await?;
        let (id,): (Vec<u8>,) = one(
            &mut *writing,
            "SELECT content FROM knowledge WHERE name = 'log'",
            values![],
        )
        .await?;
        writing.commit().await?;
        Ok(array(&id))
    }

    /// With each one's weight, heaviest first.
    pub async fn most_used(
        &self,
        service: &str,
        operation: &str,
        most: u64,
    ) -> Result<Vec<(Digest, f64)>> {
        let sql = "SELECT digest, weight FROM live_entries WHERE service = $1 AND operation = $2 ORDER BY weight DESC LIMIT $3";
        let rows =
            all::<(Vec<u8>, f64)>(&self.readers, sql, values![service, operation, most]).await?;
        Ok(rows
            .iter()
            .map(|(digest, weight)| (array(digest), *weight))
            .collect())
    }
}
