//! Counts entries' uses. A use also has a suspended entry refreshed again.

use crate::database::connection::Connection;
use crate::database::sql::{run, run_for_rows};
use crate::database::value::values;
use crate::model::error::Result;
use crate::stats::rows::{CountBatch, EntryUses};

pub async fn add_uses(on: &mut Connection, batch: &CountBatch) -> Result<()> {
    let sql = "UPDATE state SET untraced = untraced + $1";
    run(&mut *on, sql, values![batch.untraced]).await?;

    let sql = "
        WITH used (digest, times, at) AS (VALUES {rows})
        UPDATE entries SET
            uses = uses + used.times, cold = 0,
            used_at = CASE WHEN used.at > used_at THEN used.at ELSE used_at END
        FROM used WHERE entries.digest = used.digest";
    let row = |uses: &EntryUses| values![uses.digest, uses.times, uses.last_at];
    run_for_rows(on, sql, batch.uses.iter().map(row).collect()).await?;
    Ok(())
}
