//! Moves entries and wanted reads to new keys, a batch at a time.

use jiff::Timestamp;

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::row::from_columns;
use crate::database::sql::{all, first, run};
use crate::database::value::values;
use crate::log::changes::append;
use crate::model::error::Result;
use crate::model::ids::{Digest, Proof};
use crate::model::scope::HAS_HUBS_DIGEST;
use crate::stats::knowledge::{self, Topic};

const MOST_ENTRIES: u64 = 500;
/// Other processes cannot write during a batch.
const MOST_BYTES: u64 = 4 << 20;
const FINISHED: i64 = i64::MAX;

#[derive(Clone)]
pub struct Rekeying(pub(crate) Database);

/// The encrypted messages of an entry, or of a wanted read, which has no reply.
pub struct OldMessages {
    pub service: String,
    pub proof: Proof,
    pub request: Vec<u8>,
    pub reply: Option<Vec<u8>>,
}

pub struct Rekeyed {
    pub digest: Digest,
    pub proof: Proof,
    pub request: Vec<u8>,
    pub reply: Option<Vec<u8>>,
}

/// `None` removes the entry. It may be given its own result again.
type Rekey<'a> = &'a (dyn Fn(&OldMessages) -> Option<Rekeyed> + Sync);

struct EntryRow {
    id: i64,
    digest: Digest,
    size: u64,
    asked_at: Timestamp,
}

from_columns!(EntryRow {
    id,
    digest,
    size,
    asked_at
});
from_columns!(OldMessages {
    service,
    proof,
    request,
    reply
});

/// One transaction.
struct Batch<'a> {
    on: &'a mut Connection,
    rekey: Rekey<'a>,
    /// Of the entries that were moved or removed, which other processes may hold in memory.
    old_digests: Vec<Digest>,
}

impl Rekeying {
    /// Returns false once all entries follow the rules of this `version`, or of a later one.
    pub async fn next_batch(&self, version: u32, rekey: Rekey<'_>) -> Result<bool> {
        let mut writing = self.0.begin().await?;
        let progress = knowledge::read(&mut *writing, Topic::Rekeying).await?;
        let after = last_id_done(progress.as_deref().unwrap_or_default(), version);
        if after == FINISHED {
            writing.commit().await?;
            return Ok(false);
        }
        let mut batch = Batch {
            on: &mut writing,
            rekey,
            old_digests: Vec::new(),
        };
        let last = batch.run(after).await?;
        let progress = [version.to_be_bytes().as_slice(), &last.to_be_bytes()].concat();
        knowledge::replace(&mut writing, Topic::Rekeying, progress).await?;
        writing.commit().await?;
        Ok(last != FINISHED)
    }
}

/// `progress` has a version, and then the id of the last entry that follows it.
fn last_id_done(progress: &[u8], version: u32) -> i64 {
    let Some((stored_version, id)) = progress.split_first_chunk() else {
        return 0;
    };
    match u32::from_be_bytes(*stored_version) {
        stored if stored < version => 0,
        stored if stored > version => FINISHED,
        _ => id.try_into().map_or(0, i64::from_be_bytes),
    }
}

impl Batch<'_> {
    /// Returns the id of its last entry.
    async fn run(&mut self, after: i64) -> Result<i64> {
        let sql = "SELECT id, digest, size, asked_at FROM live_entries WHERE id > $1 ORDER BY id LIMIT $2";
        let entries: Vec<EntryRow> = all(&mut *self.on, sql, values![after, MOST_ENTRIES]).await?;
        if entries.is_empty() {
            self.move_wanted_reads().await?;
            return Ok(FINISHED);
        }
        let mut last = after;
        let mut bytes = 0;
        for entry in entries {
            self.move_entry(entry.id).await?;
            last = entry.id;
            bytes += entry.size;
            if bytes > MOST_BYTES {
                break;
            }
        }
        if !self.old_digests.is_empty() {
            append(self.on, None, &self.old_digests).await?;
        }
        Ok(last)
    }

    async fn move_entry(&mut self, id: i64) -> Result<()> {
        // It is read anew, since an earlier entry of the batch may have had it moved.
        let sql = "SELECT id, digest, size, asked_at FROM entries WHERE id = $1";
        let Some(entry) = &first::<EntryRow>(&mut *self.on, sql, values![id]).await? else {
            return Ok(());
        };
        let Some(new) = self.rekey_or_remove(entry).await? else {
            return Ok(());
        };
        // An entry whose turn is yet to come may be about to give this key up.
        if new.digest != entry.digest
            && let Some(holder) = self.holder_of(new.digest).await?
            && holder.id > entry.id
            && let Some(holders_new) = self.rekey_or_remove(&holder).await?
        {
            self.keep_newest(&holder, holders_new).await?;
        }
        self.keep_newest(entry, new).await
    }

    async fn rekey_or_remove(&mut self, entry: &EntryRow) -> Result<Option<Rekeyed>> {
        let sql = "SELECT service, proof, request, reply FROM entries JOIN bodies USING (id) WHERE id = $1";
        let old: Option<OldMessages> = first(&mut *self.on, sql, values![entry.id]).await?;
        let new = old.and_then(|old| (self.rekey)(&old));
        if new.is_none() {
            self.remove(entry).await?;
        }
        Ok(new)
    }

    async fn holder_of(&mut self, digest: Digest) -> Result<Option<EntryRow>> {
        let sql = "SELECT id, digest, size, asked_at FROM live_entries WHERE digest = $1";
        first(&mut *self.on, sql, values![digest]).await
    }

    async fn keep_newest(&mut self, entry: &EntryRow, new: Rekeyed) -> Result<()> {
        if new.digest != entry.digest {
            match self.holder_of(new.digest).await? {
                Some(holder) if holder.asked_at > entry.asked_at => {
                    return self.merge(entry, &holder).await;
                }
                Some(holder) => self.merge(&holder, entry).await?,
                None => {}
            }
            self.set_digest(entry, new.digest).await?;
        }
        let reply = new.reply.unwrap_or_default();
        // Its `size` stays, since the messages differ by a few bytes at most.
        let sql = "UPDATE bodies SET proof = $2, request = $3, reply = $4 WHERE id = $1";
        run(
            &mut *self.on,
            sql,
            values![entry.id, new.proof, new.request, reply],
        )
        .await?;
        Ok(())
    }

    async fn set_digest(&mut self, entry: &EntryRow, digest: Digest) -> Result<()> {
        // An invalidated entry keeps its row until the tracer comes by.
        let sql = "DELETE FROM entries WHERE digest = $1";
        run(&mut *self.on, sql, values![digest]).await?;
        let sql = "UPDATE entries SET digest = $2 WHERE id = $1";
        run(&mut *self.on, sql, values![entry.id, digest]).await?;
        // The hub's digest for it will change too.
        let sql = "DELETE FROM tags WHERE id = $1 AND tag = $2";
        run(&mut *self.on, sql, values![entry.id, HAS_HUBS_DIGEST]).await?;
        self.old_digests.push(entry.digest);
        Ok(())
    }

    /// The entry that stays gets the other's uses.
    async fn merge(&mut self, older: &EntryRow, newer: &EntryRow) -> Result<()> {
        let sql = "
            UPDATE entries SET uses = entries.uses + older.uses,
                used_at = CASE WHEN older.used_at > entries.used_at
                          THEN older.used_at ELSE entries.used_at END
            FROM entries AS older WHERE older.id = $1 AND entries.id = $2";
        run(&mut *self.on, sql, values![older.id, newer.id]).await?;
        self.remove(older).await
    }

    async fn remove(&mut self, entry: &EntryRow) -> Result<()> {
        let sql = "DELETE FROM entries WHERE id = $1";
        run(&mut *self.on, sql, values![entry.id]).await?;
        self.old_digests.push(entry.digest);
        Ok(())
    }

    async fn move_wanted_reads(&mut self) -> Result<()> {
        // PostgreSQL would take a bare NULL for text.
        let sql =
            "SELECT service, proof, request, NULLIF(proof, proof) AS reply FROM wanted ORDER BY id";
        let wanted: Vec<OldMessages> = all(&mut *self.on, sql, values![]).await?;
        run(&mut *self.on, "DELETE FROM wanted", values![]).await?;
        for old in wanted {
            let Some(new) = (self.rekey)(&old) else {
                continue;
            };
            let sql = "
                INSERT INTO wanted (service, digest, proof, request) VALUES ($1, $2, $3, $4)
                ON CONFLICT DO NOTHING";
            let row = values![&old.service, new.digest, new.proof, new.request];
            run(&mut *self.on, sql, row).await?;
        }
        Ok(())
    }
}
