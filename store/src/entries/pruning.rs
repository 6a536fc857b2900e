//! Which entries may be pruned, and which process removes them.

use std::ops::RangeInclusive;

use jiff::Timestamp;

use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, one, run};
use crate::database::value::values;
use crate::entries::used_entry::UsedEntry;
use crate::model::error::Result;
use crate::model::ids::Digest;

/// Fewer free pages than this are not worth giving back.
const FEWEST_FREE_PAGES: i64 = 256;

#[derive(Clone)]
pub struct Pruning(pub(crate) Database);

struct Pages {
    freelist_count: i64,
    page_count: i64,
}

from_columns!(Pages {
    freelist_count,
    page_count
});

impl Pruning {
    /// The first entries with these digests, in their order. Those of `warm` requests
    /// are left out.
    pub async fn candidates(
        &self,
        digests: RangeInclusive<Digest>,
        most: u64,
    ) -> Result<Vec<UsedEntry>> {
        let sql = "
            SELECT * FROM entries_with_uses
            WHERE digest BETWEEN $1 AND $2 AND digest NOT IN (SELECT digest FROM pins)
            ORDER BY digest LIMIT $3";
        all(
            &self.0.readers,
            sql,
            values![*digests.start(), *digests.end(), most],
        )
        .await
    }

    /// Says whether the lease on pruning was free, and is now the caller's.
    pub async fn take_lease(&self, now: Timestamp, until: Timestamp) -> Result<bool> {
        let mut writing = self.0.begin().await?;
        let sql = "UPDATE state SET pruned_until = $2 WHERE pruned_until <= $1";
        let taken = run(&mut *writing, sql, values![now, until]).await?;
        writing.commit().await?;
        Ok(taken > 0)
    }

    /// Only for the lease's holder.
    pub async fn renew_lease(&self, until: Timestamp) -> Result<()> {
        let mut writing = self.0.begin().await?;
        run(
            &mut *writing,
            "UPDATE state SET pruned_until = $1",
            values![until],
        )
        .await?;
        writing.commit().await
    }

    /// Only for the lease's holder.
    pub async fn end_lease(&self) -> Result<()> {
        self.renew_lease(Timestamp::UNIX_EPOCH).await
    }

    /// Gives some of SQLite's free pages back, if they are over a quarter of its file.
    pub async fn shrink_file(&self) -> Result<()> {
        if self.0.is_shared() {
            return Ok(());
        }
        let sql = "SELECT freelist_count, page_count FROM pragma_freelist_count, pragma_page_count";
        let pages: Pages = one(&self.0.readers, sql, values![]).await?;
        if pages.freelist_count > FEWEST_FREE_PAGES && pages.freelist_count * 4 > pages.page_count {
            let mut writing = self.0.begin().await?;
            run(&mut *writing, "PRAGMA incremental_vacuum(2000)", values![]).await?;
            writing.commit().await?;
        }
        Ok(())
    }
}
