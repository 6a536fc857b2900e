//! The evidence, which is kept in pieces for each operation.

use jiff::Timestamp;

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::row::{FromRow, Row, from_columns};
use crate::database::sql::{all, run_for_rows};
use crate::database::value::values;
use crate::model::error::Result;

#[derive(Clone)]
pub struct EvidenceTable(pub(crate) Database);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OperationName {
    pub service: String,
    /// Empty for the calls whose operation cannot be told.
    pub operation: String,
}
from_columns!(OperationName { service, operation });

pub struct Piece {
    pub id: i64,
    pub content: Vec<u8>,
}
from_columns!(Piece { id, content });

pub struct NewPiece {
    pub name: OperationName,
    pub content: Vec<u8>,
}

/// How much evidence one operation has.
pub struct EvidenceSize {
    pub name: OperationName,
    pub bytes: u64,
    pub small_pieces: u64,
    /// When its oldest piece was written.
    pub oldest_at: Timestamp,
}

impl FromRow for EvidenceSize {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            name: OperationName::from_row(row)?,
            bytes: row.get("bytes")?,
            small_pieces: row.get("small_pieces")?,
            oldest_at: row.get("oldest_at")?,
        })
    }
}

impl OperationName {
    pub fn new(service: &str, operation: &str) -> Self {
        Self {
            service: service.to_owned(),
            operation: operation.to_owned(),
        }
    }
}

impl EvidenceTable {
    /// A piece of fewer bytes is small.
    pub const SMALL: u64 = 32 << 10;

    pub async fn add(&self, pieces: &[NewPiece], now: Timestamp) -> Result<()> {
        let mut writing = self.0.begin().await?;
        insert(&mut writing, pieces, now).await?;
        writing.commit().await
    }

    /// Changes nothing, and returns `false`, if another process has removed any of `old`.
    pub async fn replace(&self, old: &[i64], new: &[NewPiece], now: Timestamp) -> Result<bool> {
        let mut writing = self.0.begin().await?;
        let sql = "DELETE FROM evidence WHERE id IN (VALUES {rows}) RETURNING id";
        let ids = old.iter().map(|id| values![*id]).collect();
        if run_for_rows(&mut writing, sql, ids).await?.len() < old.len() {
            return Ok(false);
        }
        insert(&mut writing, new, now).await?;
        writing.commit().await?;
        Ok(true)
    }

    pub async fn sizes(&self) -> Result<Vec<EvidenceSize>> {
        let sql = "
            SELECT service, operation, CAST(SUM(size) AS BIGINT) AS bytes, MIN(at) AS oldest_at,
                   COUNT(CASE WHEN size < $1 THEN 1 END) AS small_pieces
            FROM evidence GROUP BY service, operation";
        all(&self.0.readers, sql, values![Self::SMALL]).await
    }

    /// Those of fewer than `size_limit` bytes, in the order in which they were written.
    pub async fn pieces(&self, name: &OperationName, size_limit: u64) -> Result<Vec<Piece>> {
        let sql = "
            SELECT id, content FROM evidence
            WHERE service = $1 AND operation = $2 AND size < $3 ORDER BY id";
        let values = values![&name.service, &name.operation, size_limit];
        all(&self.0.readers, sql, values).await
    }
}

async fn insert(on: &mut Connection, pieces: &[NewPiece], now: Timestamp) -> Result<()> {
    let sql = "INSERT INTO evidence (service, operation, at, size, content) VALUES {rows}";
    let row = |NewPiece { name, content }: &NewPiece| {
        let size = content.len() as u64;
        values![&name.service, &name.operation, now, size, content.clone()]
    };
    run_for_rows(on, sql, pieces.iter().map(row).collect()).await?;
    Ok(())
}
