//! How large the cache is, and which entries are used least.

use jiff::Timestamp;

use crate::sql::{all, array, one, run, values};
use crate::{Digest, Result, Store};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Totals {
    pub entries: u64,
    pub bytes: u64,
    /// Calls that are counted, but were left out of the trace under overload.
    pub untraced: u64,
}

#[derive(Debug, Clone, Copy)]
pub struct Victim {
    pub digest: Digest,
    pub size: u64,
}

impl Store {
    pub async fn totals(&self) -> Result<Totals> {
        let sql = "SELECT entries, bytes, untraced FROM state";
        let (entries, bytes, untraced): (i64, i64, i64) =
            one(&self.readers, sql, values![]).await?;
        Ok(Totals {
            entries: entries.unsigned_abs(),
            bytes: bytes.unsigned_abs(),
            untraced: untraced.unsigned_abs(),
        })
    }

    /// The entries with the least weight of uses, lightest first. Pinned ones are left out.
    pub async fn least_used(&self, count: u64) -> Result<Vec<Victim>> {
        let sql = "SELECT digest, size FROM entries WHERE digest NOT IN (SELECT digest FROM pins)
                   ORDER BY weight, used_at LIMIT $1";
        let rows = all::<(Vec<u8>, i64)>(&self.readers, sql, values![count]).await?;
        Ok(rows
            .iter()
            .map(|(digest, size)| Victim {
                digest: array(digest),
                size: size.unsigned_abs(),
            })
            .collect())
    }

    /// Takes the lease on pruning if it is free at `now`. Its holder renews or ends it with `Timestamp::MAX` for `now`.
    pub async fn lease_pruning(&self, now: Timestamp, until: Timestamp) -> Result<bool> {
        let mut writing = self.begin().await?;
        let taken = run(
            &mut *writing,
            "UPDATE state SET pruned_until = $2 WHERE pruned_until <= $1",
            values![now, until],
        )
        .await?;
        writing.commit().await?;
        Ok(taken > 0)
    }

    /// Gives some of the file's free pages back, if they are over a quarter of it.
    pub async fn shrink(&self) -> Result<()> {
        if self.is_shared() {
            return Ok(());
        }
        let sql = "SELECT freelist_count, page_count FROM pragma_freelist_count, pragma_page_count";
        let (free, pages): (i64, i64) = one(&self.readers, sql, values![]).await?;
        if free > 256 && free * 4 > pages {
            let mut writing = self.begin().await?;
            run(&mut *writing, "PRAGMA incremental_vacuum(2000)", values![]).await?;
            writing.commit().await?;
        }
        Ok(())
    }
}
