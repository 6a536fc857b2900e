//! Reads and stores entries.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use jiff::Timestamp;

use crate::changes::{append, read};
use crate::sql::{Value, all, array, for_rows, one, run_for_rows, time, values};
use crate::{Digest, Due, Log, Position, Result, Store, Tag};

/// About what an entry's rows and index items take beside its messages.
const OVERHEAD: u64 = 256;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stored {
    pub proof: [u8; 32],
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
    pub reply: Vec<u8>,
}

#[derive(Debug, Clone)]
pub struct NewEntry {
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub tags: Vec<Tag>,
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
        (self.request.len() + self.stored.reply.len() + 48 * self.tags.len()) as u64 + OVERHEAD
    }

    fn row(&self) -> Vec<Value> {
        let Stored { asked_at, fetched_at, .. } = self.stored;
        values![
            self.digest,
            &self.service,
            &self.operation,
            self.size(),
            asked_at,
            fetched_at,
            if self.is_used { fetched_at } else { Timestamp::UNIX_EPOCH },
            i64::from(self.is_used),
            self.due.map(|due| due.ready_at),
            self.due.map(|due| due.at),
        ]
    }
}

/// An entry that was asked for while this one's fetch ran is newer, and stays.
const UPSERT: &str = "
    WITH new (digest, service, operation, size, asked_at, fetched_at, used_at, uses, ready_at, due_at) AS (VALUES {rows})
    INSERT INTO entries (digest, service, operation, size, asked_at, fetched_at, used_at, uses, ready_at, due_at, weight)
    SELECT new.*, new.uses * (SELECT use_weight FROM state) FROM new WHERE TRUE
    ON CONFLICT (digest) DO UPDATE SET
        service = excluded.service, operation = excluded.operation, size = excluded.size,
        asked_at = excluded.asked_at, fetched_at = excluded.fetched_at,
        used_at = CASE WHEN excluded.uses > 0 THEN excluded.used_at ELSE entries.used_at END,
        uses = entries.uses + excluded.uses, weight = entries.weight + excluded.weight,
        ready_at = excluded.ready_at, due_at = excluded.due_at, failures = 0, cold = 0
    WHERE entries.asked_at NOT BETWEEN excluded.asked_at + 1 AND excluded.fetched_at + 5000000
    RETURNING digest, id";

impl Store {
    /// An entry, and the change log's position at the moment when it was read.
    pub async fn entry(&self, digest: Digest) -> Result<(Option<Stored>, Position)> {
        type EntryRow = (i64, Option<Vec<u8>>, Option<i64>, Option<i64>, Option<Vec<u8>>);
        let sql = "SELECT (SELECT MAX(position) FROM changes), proof, asked_at, fetched_at, reply
                   FROM state LEFT JOIN entries ON digest = $1 LEFT JOIN bodies ON bodies.id = entries.id";
        Ok(match one::<EntryRow>(&self.readers, sql, values![digest]).await? {
            (position, Some(proof), Some(asked_at), Some(fetched_at), Some(reply)) => {
                let (asked_at, fetched_at) = (time(asked_at), time(fetched_at));
                (Some(Stored { proof: array(&proof), asked_at, fetched_at, reply }), position)
            }
            (position, ..) => (None, position),
        })
    }

    /// An entry's proof and its request, and the change log's position.
    pub async fn request(&self, digest: Digest) -> Result<Option<([u8; 32], Vec<u8>, Position)>> {
        let sql = "SELECT proof, request, (SELECT MAX(position) FROM changes)
                   FROM entries JOIN bodies USING (id) WHERE digest = $1";
        let row = all::<(Vec<u8>, Vec<u8>, i64)>(&self.readers, sql, values![digest]).await?.pop();
        Ok(row.map(|(proof, request, position)| (array(&proof), request, position)))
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
            let Some(Log::Changes(changes)) = logs.get(&entry.begun_at) else { continue };
            if !changes.iter().any(|change| change.covers(&entry.digest, &entry.service, &entry.operation, &entry.tags))
                && admitted.get(&entry.digest).is_none_or(|(_, other)| other.stored.asked_at <= entry.stored.asked_at)
            {
                admitted.insert(entry.digest, (index, entry));
            }
        }
        let rows = admitted.values().map(|(_, entry)| entry.row()).collect();
        let (mut bodies, mut tags, mut refreshed) = (Vec::new(), Vec::new(), Vec::new());
        for (digest, id) in for_rows::<(Vec<u8>, i64)>(&mut writing, UPSERT, rows).await? {
            let Some((index, entry)) = admitted.remove(&array::<16>(&digest)) else { continue };
            saved[index] = true;
            tags.extend(entry.tags.iter().map(|tag| values![id, *tag]));
            refreshed.extend(entry.is_refresh.then_some(entry.digest));
            bodies.push(values![id, entry.stored.proof, entry.stored.reply, entry.request]);
        }
        let sql = "INSERT INTO bodies (id, proof, reply, request) VALUES {rows} ON CONFLICT (id)
                   DO UPDATE SET proof = excluded.proof, reply = excluded.reply, request = excluded.request";
        run_for_rows(&mut writing, sql, bodies).await?;
        run_for_rows(&mut writing, "INSERT INTO tags (id, tag) VALUES {rows} ON CONFLICT DO NOTHING", tags).await?;
        if !refreshed.is_empty() {
            append(&mut writing, None, &refreshed).await?;
        }
        writing.commit().await?;
        Ok(saved)
    }
}
