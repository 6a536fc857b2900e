//! Counts entries' uses, so that pruning can keep those that were used often and lately.
//!
//! Each use adds to its entry's weight. So that no statement has to visit every entry, old weights
//! stay as they are, and what a new use adds (`use_weight`) grows instead. It doubles every eight
//! hours, so a use from this morning counts half as much as one this evening. It also doubles with
//! traffic: in a cache of 1,000 entries, after every 3,000 hits.

use jiff::{SignedDuration, Timestamp};

use crate::database::connection::Connection;
use crate::database::row::from_columns;
use crate::database::sql::{one, run, run_for_rows};
use crate::database::value::values;
use crate::model::error::Result;
use crate::stats::rows::{CountBatch, EntryUses};

const DOUBLING_TIME: SignedDuration = SignedDuration::from_hours(8);
/// `use_weight` doubles after this many hits per entry. Misses do not count, so a scan of new keys
/// does not push out entries that are used often.
const DOUBLING_HITS_PER_ENTRY: f64 = 3.0;
/// A cache with fewer entries counts as having this many.
const FEWEST_ENTRIES: f64 = 100.0;
const MOST_DOUBLINGS_AT_ONCE: f64 = 100.0;
/// Past this, all weights are scaled down, before they can overflow.
const LARGEST_USE_WEIGHT: f64 = 1e200;

struct Ageing {
    use_weight: f64,
    aged_at: Option<Timestamp>,
    entries: i64,
}

from_columns!(Ageing {
    use_weight,
    aged_at,
    entries
});

impl Ageing {
    fn next_use_weight(&self, hits: u64, now: Timestamp) -> f64 {
        let entries = FEWEST_ENTRIES.max(self.entries as f64);
        let by_hits = hits as f64 / (DOUBLING_HITS_PER_ENTRY * entries);
        let by_time = match self.aged_at {
            Some(then) => now
                .duration_since(then)
                .div_duration_f64(DOUBLING_TIME)
                .max(0.0),
            None => 0.0,
        };
        self.use_weight * (by_hits + by_time).min(MOST_DOUBLINGS_AT_ONCE).exp2()
    }
}

pub async fn add_uses(on: &mut Connection, batch: &CountBatch, now: Timestamp) -> Result<()> {
    let sql = "SELECT use_weight, aged_at, entries FROM state";
    let ageing: Ageing = one(&mut *on, sql, values![]).await?;
    let hits = batch.uses.iter().map(|uses| uses.times).sum();
    let mut use_weight = ageing.next_use_weight(hits, now);
    if use_weight > LARGEST_USE_WEIGHT {
        let sql = "UPDATE entries SET weight = CASE WHEN weight > 1 THEN weight / $1 ELSE 0 END";
        run(&mut *on, sql, values![use_weight]).await?;
        use_weight = 1.0;
    }
    let sql = "UPDATE state SET use_weight = $1, aged_at = $2, untraced = untraced + $3";
    run(&mut *on, sql, values![use_weight, now, batch.untraced]).await?;

    let sql = "
        WITH used (digest, times, weight, at) AS (VALUES {rows})
        UPDATE entries SET
            uses = uses + used.times, weight = entries.weight + used.weight, cold = 0,
            used_at = CASE WHEN used.at > used_at THEN used.at ELSE used_at END
        FROM used WHERE entries.digest = used.digest";
    let row = |uses: &EntryUses| {
        values![
            uses.digest,
            uses.times,
            uses.times as f64 * use_weight,
            uses.last_at
        ]
    };
    run_for_rows(on, sql, batch.uses.iter().map(row).collect()).await?;
    Ok(())
}
