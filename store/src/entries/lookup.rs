//! Looks several keys up in one statement.

use crate::database::connection::Connection;
use crate::database::row::{FromRow, Row, from_columns};
use crate::database::sql::{CHUNK_SIZES, run_for_rows, structs};
use crate::database::value::values;
use crate::entries::new_entry::StoredReply;
use crate::model::error::Result;
use crate::model::ids::{Digest, Position, Proof};

/// Each result row costs a thread switch, so keys without an entry get no row. The first key always
/// gets one, to carry the log position and the queue size. A reply is read only up to `largest`.
const LOOK_UP: &str = "
    WITH asked (place, digest, largest) AS (VALUES {rows})
    SELECT place,
           (SELECT MAX(position) FROM changes) AS log_position,
           (SELECT queue_size FROM state) AS queue_size,
           proof, asked_at, fetched_at, stated_until, stated_age,
           CAST(LENGTH(reply) AS BIGINT) AS reply_size,
           CASE WHEN LENGTH(reply) <= largest THEN reply END AS reply
    FROM asked LEFT JOIN live_entries USING (digest) LEFT JOIN bodies USING (id)
    WHERE place = 0 OR proof IS NOT NULL";

/// The `place` of a row that only pads the statement to one of `CHUNK_SIZES`.
const PADDING: i64 = -1;

/// What the database held for a key at one moment.
#[derive(Debug)]
pub struct Lookup {
    pub stored: Option<StoredReply>,
    /// The size of a reply that was too large to be read. `stored` is then `None`.
    pub unread_size: Option<u64>,
    pub position: Position,
    /// Whether any write was queued, for any service.
    pub has_queue: bool,
}

/// An encrypted request, with the proof that it was encrypted for.
pub struct StoredRequest {
    pub proof: Proof,
    pub request: Vec<u8>,
}

struct LookupRow {
    /// The index of its digest among those that were asked for.
    place: i64,
    log_position: Position,
    queue_size: i64,
    stored: Option<StoredReply>,
    unread_size: Option<u64>,
}

from_columns!(StoredRequest { proof, request });

impl FromRow for LookupRow {
    fn from_row(row: &Row) -> Result<Self> {
        let mut stored = None;
        let mut unread_size = None;
        match row.get("reply")? {
            Some(reply) => {
                stored = Some(StoredReply {
                    proof: row.get("proof")?,
                    times: row.times()?,
                    reply,
                });
            }
            None => unread_size = row.get("reply_size")?,
        }
        Ok(Self {
            place: row.get("place")?,
            log_position: row.get("log_position")?,
            queue_size: row.get("queue_size")?,
            stored,
            unread_size,
        })
    }
}

pub async fn look_up(on: &mut Connection, digests: &[Digest], largest: u64) -> Result<Vec<Lookup>> {
    let mut asked = Vec::new();
    for (place, digest) in (0_i64..).zip(digests) {
        asked.push(values![place, *digest, largest]);
    }
    // One padded statement is quicker than several smaller ones.
    if let Some(size) = CHUNK_SIZES.into_iter().rfind(|size| *size >= asked.len()) {
        asked.resize(size, values![PADDING, Vec::new(), largest]);
    }
    let rows: Vec<LookupRow> = structs(&run_for_rows(on, LOOK_UP, asked).await?)?;
    let Some(earliest) = rows.iter().min_by_key(|row| row.log_position) else {
        return Ok(Vec::new());
    };
    let without_entry = |_| Lookup {
        stored: None,
        unread_size: None,
        position: earliest.log_position,
        has_queue: earliest.queue_size > 0,
    };
    let mut lookups: Vec<Lookup> = digests.iter().map(without_entry).collect();
    for row in rows {
        if let Ok(place) = usize::try_from(row.place)
            && let Some(lookup) = lookups.get_mut(place)
        {
            lookup.stored = row.stored;
            lookup.unread_size = row.unread_size;
        }
    }
    Ok(lookups)
}
