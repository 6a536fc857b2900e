//! A hub keeps a receipt for each write of an edge, so that a repeated one is not carried out
//! again.

use jiff::{SignedDuration, Timestamp};

use crate::database::pools::Database;
use crate::database::row::{FromRow, Row};
use crate::database::sql::{first, run};
use crate::database::value::values;
use crate::model::error::Result;
use crate::model::ids::ReceiptId;

const KEPT_FOR: SignedDuration = SignedDuration::from_hours(90 * 24);

#[derive(Clone)]
pub struct ReceiptTable(pub(crate) Database);

pub enum Receipt {
    /// The write is new. Whoever gets this value must carry it out.
    New,
    Unanswered {
        since: Timestamp,
    },
    /// With the answer, encrypted.
    Answered(Vec<u8>),
}

impl FromRow for Receipt {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(match row.get("answer")? {
            Some(answer) => Self::Answered(answer),
            None => Self::Unanswered {
                since: row.get("at")?,
            },
        })
    }
}

impl ReceiptTable {
    /// Makes the receipt if there is none.
    pub async fn open(&self, id: ReceiptId, now: Timestamp) -> Result<Receipt> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "SELECT at, answer FROM receipts WHERE id = $1";
        if let Some(receipt) = first(&mut *writing, sql, values![id]).await? {
            return Ok(receipt);
        }
        let sql = "INSERT INTO receipts (id, at) VALUES ($1, $2)";
        run(&mut *writing, sql, values![id, now]).await?;
        let sql = "DELETE FROM receipts WHERE at < $1";
        run(&mut *writing, sql, values![now - KEPT_FOR]).await?;
        self.0.check_file()?;
        writing.commit().await?;
        Ok(Receipt::New)
    }

    pub async fn record_answer(&self, id: ReceiptId, answer: Vec<u8>) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "UPDATE receipts SET answer = $2 WHERE id = $1";
        run(&mut *writing, sql, values![id, answer]).await?;
        writing.commit().await
    }
}
