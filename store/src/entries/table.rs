//! The entries, as other crates use them.

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::row::{FromRow, Row, from_columns};
use crate::database::sql::{all, first, one, run_for_rows, scalars};
use crate::database::value::values;
use crate::entries::lookup::{Lookup, StoredRequest, look_up};
use crate::entries::new_entry::NewEntry;
use crate::entries::save::save;
use crate::entries::used_entry::UsedEntry;
use crate::forget;
use crate::log::changes::append;
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::scope::Scope;
use crate::model::times::Times;

#[derive(Clone)]
pub struct EntryTable(pub(crate) Database);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Saved {
    Stored,
    /// It was invalidated or replaced while it was fetched.
    Superseded,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Totals {
    pub entries: u64,
    pub bytes: u64,
    /// Calls that are counted, but were left out of the trace under overload.
    pub untraced: u64,
}

pub struct EntrySummary {
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub size: u64,
    pub uses: u64,
    pub times: Times,
}

/// The read that an entry is for.
struct EntryRead {
    service: String,
    operation: String,
}

from_columns!(EntryRead { service, operation });
from_columns!(Totals {
    entries,
    bytes,
    untraced
});

impl FromRow for EntrySummary {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            digest: row.get("digest")?,
            service: row.get("service")?,
            operation: row.get("operation")?,
            size: row.get("size")?,
            uses: row.get("uses")?,
            times: row.times()?,
        })
    }
}

impl EntryTable {
    /// What is found for each digest, in their order. A reply of more than `largest` bytes is not
    /// read.
    pub async fn look_up(&self, digests: &[Digest], largest: u64) -> Result<Vec<Lookup>> {
        let mut connection = self.0.reader().await?;
        look_up(&mut connection, digests, largest).await
    }

    /// The request of an entry, or of a read that is wanted or expected.
    pub async fn request(&self, service: &str, digest: Digest) -> Result<Option<StoredRequest>> {
        let sql = "
            SELECT proof, request FROM live_entries JOIN bodies USING (id)
            WHERE digest = $1 AND service = $2
            UNION ALL
            SELECT proof, request FROM wanted WHERE digest = $1 AND service = $2
            UNION ALL
            SELECT proof, request FROM expected_reads WHERE digest = $1 AND service = $2";
        first(&self.0.readers, sql, values![digest, service]).await
    }

    /// Stores the entries in one transaction, and says what became of each.
    pub async fn save(&self, batch: Vec<NewEntry>) -> Result<Vec<Saved>> {
        let mut results = vec![Saved::Superseded; batch.len()];
        let mut writing = self.0.begin().await?;
        for index in save(&mut writing, batch).await? {
            results[index] = Saved::Stored;
        }
        writing.commit().await?;
        Ok(results)
    }

    /// Edges keep their copies, which are still good.
    pub async fn remove(&self, digests: &[Digest]) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "DELETE FROM entries WHERE digest IN (VALUES {rows})";
        let rows = digests.iter().map(|digest| values![*digest]).collect();
        run_for_rows(&mut writing, sql, rows).await?;
        append(&mut writing, None, digests).await?;
        writing.commit().await
    }

    /// Removes an entry that must not answer any more, here and on edges, and what was learned
    /// of it.
    pub async fn purge(&self, digest: Digest) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "DELETE FROM entries WHERE digest = $1 RETURNING service, operation";
        let removed: Option<EntryRead> = first(&mut *writing, sql, values![digest]).await?;
        let copies =
            removed.map(|read| Scope::copies_at_edges(read.service, read.operation, digest));
        append(&mut writing, copies.as_ref(), &[digest]).await?;
        forget::key(&mut writing, digest).await?;
        writing.commit().await
    }

    /// Has edges remove their copies of an entry, which stays here.
    pub async fn purge_at_edges(&self, digest: Digest) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "SELECT service, operation FROM entries WHERE digest = $1";
        if let Some(read) = first::<EntryRead>(&mut *writing, sql, values![digest]).await? {
            let copies = Scope::copies_at_edges(read.service, read.operation, digest);
            append(&mut writing, Some(&copies), &[]).await?;
        }
        writing.commit().await
    }

    pub async fn totals(&self) -> Result<Totals> {
        one(
            &self.0.readers,
            "SELECT entries, bytes, untraced FROM state",
            values![],
        )
        .await
    }

    /// The newest first.
    pub async fn newest(&self, service: Option<&str>, most: u64) -> Result<Vec<EntrySummary>> {
        let sql = "
            SELECT digest, service, operation, size, uses, asked_at, fetched_at, stated_until,
                   stated_age
            FROM live_entries WHERE service = COALESCE($1, service) ORDER BY id DESC LIMIT $2";
        all(&self.0.readers, sql, values![service, most]).await
    }

    /// The most used first.
    pub async fn most_used(
        &self,
        service: &str,
        operation: &str,
        most: u64,
    ) -> Result<Vec<UsedEntry>> {
        let sql = "
            SELECT * FROM entries_with_uses WHERE service = $1 AND operation = $2
            ORDER BY uses DESC LIMIT $3";
        all(&self.0.readers, sql, values![service, operation, most]).await
    }

    /// Of these entries, those that a caller on any node has used since the time beside each.
    pub async fn used_since(&self, entries: &[(Digest, Timestamp)]) -> Result<Vec<Digest>> {
        let sql = "
            WITH asked (digest, since) AS (VALUES {rows})
            SELECT digest FROM asked JOIN entries USING (digest) WHERE used_at >= since";
        let rows = entries
            .iter()
            .map(|(digest, since)| values![*digest, *since])
            .collect();
        let mut connection = self.0.reader().await?;
        scalars(&run_for_rows(&mut connection, sql, rows).await?)
    }
}
