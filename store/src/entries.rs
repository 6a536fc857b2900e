//! Reads and stores entries.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use jiff::Timestamp;

use crate::changes::{append, read};
use crate::sql::{CHUNK_SIZES, Value, all, array, for_rows, run_for_rows, time, values};
use crate::{Digest, Due, Log, Place, Position, Result, Store, Tags};

/// About what an entry's rows and index items take beside its messages.
const OVERHEAD: u64 = 256;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stored {
    pub proof: [u8; 32],
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
    pub reply: Vec<u8>,
}

/// What the database held for a key at one moment.
#[derive(Debug)]
pub struct Found {
    pub stored: Option<Stored>,
    pub position: Position,
    /// Whether any write was queued.
    pub has_queue: bool,
}

#[derive(Debug, Clone)]
pub struct NewEntry {
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub tags: Tags,
    pub request: Vec<u8>,
    pub stored: Stored,
    pub due: Option<Due>,
    /// Whether a caller asked for it, which is its first use.
    pub is_used: bool,
    /// Whether it replaces an entry that other processes may still hold as fresh.
    pub is_refresh: bool,
    /// The change log's position when its fetch began.
    pub begun_at: Position,
}

impl NewEntry {
    pub fn size(&self) -> u64 {
        (self.request.len() + self.stored.reply.len() + 48 * self.tags.values.len()) as u64
            + OVERHEAD
    }

    fn place(&self) -> Place<'_> {
        Place {
            service: &self.service,
            operation: &self.operation,
            tags: &self.tags,
        }
    }

    fn row(&self) -> Vec<Value> {
        let Stored {
            asked_at,
            fetched_at,
            ..
        } = self.stored;
        values![
            self.digest,
            &self.service,
            &self.operation,
            self.tags.scheme,
            self.size(),
            asked_at,
            fetched_at,
            if self.is_used {
                fetched_at
            } else {
                Timestamp::UNIX_EPOCH
            },
            self.is_used,
            self.due.map(|due| due.ready_at),
            self.due.map(|due| due.at),
            self.begun_at,
        ]
    }
}

/// An entry that was asked for while this one's fetch ran is newer, and stays.
const UPSERT: &str = "
    WITH new (digest, service, operation, scheme, size, asked_at, fetched_at, used_at, uses, ready_at, due_at, position) AS (VALUES {rows})
    INSERT INTO entries (digest, service, operation, scheme, size, asked_at, fetched_at, used_at, uses, ready_at, due_at, position, weight)
    SELECT new.*, new.uses * (SELECT use_weight FROM state) FROM new WHERE TRUE
    ON CONFLICT (digest) DO UPDATE SET
        service = excluded.service, operation = excluded.operation, scheme = excluded.scheme, size = excluded.size,
        asked_at = excluded.asked_at, fetched_at = excluded.fetched_at,
        used_at = CASE WHEN excluded.uses > 0 THEN excluded.used_at ELSE entries.used_at END,
        uses = entries.uses + excluded.uses, weight = entries.weight + excluded.weight,
        ready_at = excluded.ready_at, due_at = excluded.due_at, position = excluded.position, failures = 0, cold = 0
    WHERE entries.asked_at NOT BETWEEN excluded.asked_at + 1 AND excluded.fetched_at + 5000000
    RETURNING digest, id";

impl Store {
    /// What is found for each digest, in their order.
    pub async fn entries(&self, digests: &[Digest]) -> Result<Vec<Found>> {
        type EntryRow = (
            i64,
            i64,
            i64,
            Option<Vec<u8>>,
            Option<i64>,
            Option<i64>,
            Option<Vec<u8>>,
        );
        // Each row costs a switch of threads, so only the first comes without an entry.
        let sql = "WITH asked (place, digest) AS (VALUES {rows})
                   SELECT place, (SELECT MAX(position) FROM changes), (SELECT queue_size FROM state), proof, asked_at, fetched_at, reply
                   FROM asked LEFT JOIN live_entries USING (digest) LEFT JOIN bodies USING (id) WHERE place = 0 OR proof IS NOT NULL";
        let mut rows: Vec<_> = (0_i64..)
            .zip(digests)
            .map(|(place, digest)| values![place, *digest])
            .collect();
        // One statement with rows to spare is quicker than several.
        let size = CHUNK_SIZES
            .into_iter()
            .rfind(|size| *size >= rows.len())
            .unwrap_or(rows.len());
        rows.resize(size, values![-1_i64, Vec::new()]);
        let rows = for_rows::<EntryRow>(&mut *self.readers.acquire().await?, sql, rows).await?;
        let Some(&(_, position, queue_size, ..)) = rows.iter().min_by_key(|row| row.1) else {
            return Ok(Vec::new());
        };
        let mut found: Vec<_> = digests
            .iter()
            .map(|_| Found {
                stored: None,
                position,
                has_queue: queue_size > 0,
            })
            .collect();
        for (place, _, _, proof, asked_at, fetched_at, reply) in rows {
            let stored = || {
                Some(Stored {
                    proof: array(&proof?),
                    asked_at: time(asked_at?),
                    fetched_at: time(fetched_at?),
                    reply: reply?,
                })
            };
            if let Some(found) = usize::try_from(place)
                .ok()
                .and_then(|place| found.get_mut(place))
            {
                found.stored = stored();
            }
        }
        Ok(found)
    }

    /// The proof and the request of an entry, or of a read that is wanted.
    pub async fn request(
        &self,
        service: &str,
        digest: Digest,
    ) -> Result<Option<([u8; 32], Vec<u8>)>> {
        let sql = "SELECT proof, request FROM live_entries JOIN bodies USING (id) WHERE digest = $1 AND service = $2
                   UNION ALL SELECT proof, request FROM wanted WHERE digest = $1 AND service = $2";
        let row = all::<(Vec<u8>, Vec<u8>)>(&self.readers, sql, values![digest, service])
            .await?
            .into_iter()
            .next();
        Ok(row.map(|(proof, request)| (array(&proof), request)))
    }

    /// Stores each entry that no change has covered since its fetch began, and says which those were.
    pub async fn save(&self, entries: Vec<NewEntry>) -> Result<Vec<bool>> {
        let mut saved = vec![false; entries.len()];
        let mut writing = self.begin().await?;
        let mut logs = HashMap::new();
        let mut admitted: HashMap<Digest, (usize, NewEntry)> = HashMap::new();
        for (index, entry) in entries.into_iter().enumerate() {
            if let Entry::Vacant(vacant) = logs.entry(entry.begun_at) {
                vacant.insert(read(&mut *writing, entry.begun_at).await?);
            }
            let Some(Log::Changes(changes)) = logs.get(&entry.begun_at) else {
                continue;
            };
            if !changes
                .iter()
                .any(|change| change.covers(&entry.digest, entry.place()))
                && admitted
                    .get(&entry.digest)
                    .is_none_or(|(_, other)| other.stored.asked_at <= entry.stored.asked_at)
            {
                admitted.insert(entry.digest, (index, entry));
            }
        }
        let rows = admitted.values().map(|(_, entry)| entry.row()).collect();
        let (mut bodies, mut tags, mut refreshed) = (Vec::new(), Vec::new(), Vec::new());
        for (digest, id) in for_rows::<(Vec<u8>, i64)>(&mut writing, UPSERT, rows).await? {
            let Some((index, entry)) = admitted.remove(&array::<16>(&digest)) else {
                continue;
            };
            saved[index] = true;
            tags.extend(entry.tags.values.iter().map(|tag| values![id, *tag]));
            refreshed.extend(entry.is_refresh.then_some(entry.digest));
            bodies.push(values![
                id,
                entry.stored.proof,
                entry.stored.reply,
                entry.request
            ]);
        }
        let sql = "INSERT INTO bodies (id, proof, reply, request) VALUES {rows} ON CONFLICT (id)
                   DO UPDATE SET proof = excluded.proof, reply = excluded.reply, request = excluded.request";
        run_for_rows(&mut writing, sql, bodies).await?;
        run_for_rows(
            &mut writing,
            "INSERT INTO tags (id, tag) VALUES {rows} ON CONFLICT DO NOTHING",
            tags,
        )
        .await?;
        if !refreshed.is_empty() {
            append(&mut writing, None, &refreshed).await?;
        }
        writing.commit().await?;
        Ok(saved)
    }
}
