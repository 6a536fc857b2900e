//! Stores a batch of entries, but none that a change has covered since its fetch began.

use std::collections::HashMap;
use std::collections::hash_map::Entry::Vacant;

use jiff::Timestamp;

use crate::database::connection::Connection;
use crate::database::row::from_columns;
use crate::database::sql::{run_for_rows, structs};
use crate::database::value::{Value, values};
use crate::entries::new_entry::NewEntry;
use crate::log::changes::{ChangesSince, append, changes_since};
use crate::model::error::Result;
use crate::model::ids::Digest;

/// The last condition keeps the stored entry if it is the newer one: if it was asked for after the
/// new entry was. That holds only up to five seconds after the new entry's fetch ended, so that an
/// entry dated in the future can still be replaced.
const UPSERT_ENTRIES: &str = "
    WITH new (digest, service, operation, scheme, size, asked_at, fetched_at, used_at, uses,
              ready_at, due_at, position, stated_until, stated_age) AS (VALUES {rows})
    INSERT INTO entries (digest, service, operation, scheme, size, asked_at, fetched_at, used_at,
                         uses, ready_at, due_at, position, stated_until, stated_age, weight)
    SELECT new.*, 0 FROM new WHERE TRUE
    ON CONFLICT (digest) DO UPDATE SET
        service = excluded.service, operation = excluded.operation, scheme = excluded.scheme,
        size = excluded.size, asked_at = excluded.asked_at, fetched_at = excluded.fetched_at,
        used_at = CASE WHEN excluded.uses > 0 THEN excluded.used_at ELSE entries.used_at END,
        uses = entries.uses + excluded.uses,
        stated_until = excluded.stated_until, stated_age = excluded.stated_age,
        ready_at = excluded.ready_at, due_at = excluded.due_at, position = excluded.position,
        failures = 0, cold = 0
    WHERE entries.asked_at NOT BETWEEN excluded.asked_at + 1 AND excluded.fetched_at + 5000000
    RETURNING digest, id";

const UPSERT_BODIES: &str = "
    INSERT INTO bodies (id, proof, reply, request) VALUES {rows}
    ON CONFLICT (id) DO UPDATE SET
        proof = excluded.proof, reply = excluded.reply, request = excluded.request";

const INSERT_TAGS: &str = "INSERT INTO tags (id, tag) VALUES {rows} ON CONFLICT DO NOTHING";

struct Candidate {
    /// Its place in the batch.
    index: usize,
    entry: NewEntry,
}

struct UpsertedRow {
    digest: Digest,
    id: i64,
}

from_columns!(UpsertedRow { digest, id });

/// Returns the indices of the entries that it stored.
pub async fn save(on: &mut Connection, batch: Vec<NewEntry>) -> Result<Vec<usize>> {
    let mut candidates = still_valid(on, batch).await?;
    let rows = candidates
        .values()
        .map(|candidate| entry_row(&candidate.entry));
    let upserted: Vec<UpsertedRow> =
        structs(&run_for_rows(on, UPSERT_ENTRIES, rows.collect()).await?)?;

    let mut saved = Vec::new();
    let mut bodies = Vec::new();
    let mut tags = Vec::new();
    let mut refreshed = Vec::new();
    for UpsertedRow { digest, id } in upserted {
        let Some(Candidate { index, entry }) = candidates.remove(&digest) else {
            continue;
        };
        saved.push(index);
        tags.extend(entry.tags.values.iter().map(|tag| values![id, *tag]));
        if entry.is_refresh {
            refreshed.push(digest);
        }
        bodies.push(values![
            id,
            entry.stored.proof,
            entry.stored.reply,
            entry.request
        ]);
    }
    run_for_rows(on, UPSERT_BODIES, bodies).await?;
    run_for_rows(on, INSERT_TAGS, tags).await?;
    if !refreshed.is_empty() {
        append(on, None, &refreshed).await?;
    }
    Ok(saved)
}

/// The entries that no change has covered since their fetch began. Of several with the same key,
/// only the newest is kept.
async fn still_valid(
    on: &mut Connection,
    batch: Vec<NewEntry>,
) -> Result<HashMap<Digest, Candidate>> {
    let mut changes_by_position = HashMap::new();
    let mut candidates: HashMap<Digest, Candidate> = HashMap::new();
    for (index, entry) in batch.into_iter().enumerate() {
        if let Vacant(vacant) = changes_by_position.entry(entry.start_position) {
            vacant.insert(changes_since(&mut *on, entry.start_position).await?);
        }
        let Some(ChangesSince::Known(changes)) = changes_by_position.get(&entry.start_position)
        else {
            continue;
        };
        let is_covered = changes
            .iter()
            .any(|change| change.covers(&entry.digest, entry.place()));
        let has_newer = candidates
            .get(&entry.digest)
            .is_some_and(|other| other.entry.stored.times.asked_at > entry.stored.times.asked_at);
        if !is_covered && !has_newer {
            candidates.insert(entry.digest, Candidate { index, entry });
        }
    }
    Ok(candidates)
}

fn entry_row(entry: &NewEntry) -> Vec<Value> {
    let (uses, used_at) = if entry.is_used {
        (1_u32, entry.stored.times.fetched_at)
    } else {
        (0, Timestamp::UNIX_EPOCH)
    };
    values![
        entry.digest,
        &entry.service,
        &entry.operation,
        entry.tags.scheme,
        entry.size(),
        entry.stored.times.asked_at,
        entry.stored.times.fetched_at,
        used_at,
        uses,
        entry.due.map(|due| due.ready_at),
        entry.due.map(|due| due.at),
        entry.start_position,
        entry.stored.times.stated.until,
        entry.stored.times.stated.age,
    ]
}
