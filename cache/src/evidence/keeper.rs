//! Writes the samples to the database, and keeps what is there within its room.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::SignedDuration;
use presoak_store::{
    EvidenceSize, EvidenceTable, KnowledgeTable, NewPiece, OperationName, Piece, Result, Store,
    Topic,
};

use crate::evidence::collector::{Collector, rules_of};
use crate::evidence::log::Log;
use crate::evidence::sampling::Sampling;
use crate::evidence::thinning::{thin_reads, thin_writes};
use crate::model::clock::Clock;
use crate::services::registry::Services;

/// All evidence has one part in this many of `max_size`, within the next two limits.
const SHARE_OF_MAX_SIZE: u64 = 8;
const LEAST_ROOM: u64 = 2 << 20;
const MOST_ROOM: u64 = 48 << 20;
const MOST_ROOM_OF_ONE: u64 = 4 << 20;
const MOST_SMALL_PIECES: u64 = 64;
/// The database is tidied after this many writes, or this many bytes.
const TIDY_AFTER_WRITES: u32 = 32;
const TIDY_AFTER_BYTES: usize = 128 << 10;
const THIN_AT_LEAST_EVERY: SignedDuration = SignedDuration::from_hours(24);

/// By service and operation, as they are stored.
type Samplings = BTreeMap<(String, String), Sampling>;

pub struct Keeper {
    collector: Arc<Collector>,
    services: Arc<Services>,
    table: EvidenceTable,
    knowledge: KnowledgeTable,
    clock: Clock,
    /// Pieces that the database has not taken yet.
    unwritten: Vec<NewPiece>,
    writes_since_tidying: u32,
    bytes_since_tidying: usize,
}

impl Keeper {
    pub fn new(
        collector: Arc<Collector>,
        services: Arc<Services>,
        store: &Store,
        clock: Clock,
    ) -> Self {
        Self {
            collector,
            services,
            table: store.evidence.clone(),
            knowledge: store.knowledge.clone(),
            clock,
            unwritten: Vec::new(),
            // The first write learns how other processes sample.
            writes_since_tidying: TIDY_AFTER_WRITES,
            bytes_since_tidying: 0,
        }
    }

    pub async fn write(&mut self) -> Result<()> {
        self.write_unwritten().await?;
        let logs = self.collector.take_logs().into_iter();
        self.unwritten = logs.map(|(name, log)| piece(name, &log)).collect();
        self.write_unwritten().await
    }

    /// Joins small pieces, thins what has outgrown its room, and learns how to sample.
    pub async fn tidy_if_due(&mut self) -> Result<()> {
        let is_due = self.writes_since_tidying > TIDY_AFTER_WRITES
            || self.bytes_since_tidying > TIDY_AFTER_BYTES;
        if !is_due {
            return Ok(());
        }
        self.writes_since_tidying = 0;
        self.bytes_since_tidying = 0;

        let sizes = self.table.sizes().await?;
        let room = self.room_of_each(&sizes);
        let mut samplings = unpack(self.knowledge.get(Topic::Sampling).await?);
        let mut current = HashMap::new();
        for size in sizes {
            let name = size.name;
            let stored_name = (name.service.clone(), name.operation.clone());
            let mut sampling = samplings.remove(&stored_name).unwrap_or_default();
            if size.bytes > room || self.clock.since(size.oldest_at) > THIN_AT_LEAST_EVERY {
                sampling = self.thin(&name, sampling, room).await?;
            } else if size.small_pieces > MOST_SMALL_PIECES {
                let pieces = self.table.pieces(&name, EvidenceTable::SMALL).await?;
                self.replace(&name, &pieces, &Log::join(&pieces)).await?;
            }
            current.insert(name, Arc::new(sampling));
        }
        self.collector.set_samplings(current);
        Ok(())
    }

    async fn write_unwritten(&mut self) -> Result<()> {
        if self.unwritten.is_empty() {
            return Ok(());
        }
        self.table.add(&self.unwritten, self.clock.now()).await?;
        self.writes_since_tidying += 1;
        for piece in self.unwritten.drain(..) {
            self.bytes_since_tidying += piece.content.len();
        }
        Ok(())
    }

    /// The operations that have more than a small piece share the room evenly.
    fn room_of_each(&self, sizes: &[EvidenceSize]) -> u64 {
        let max_size = self.services.config().cache.max_size;
        let in_all = (max_size / SHARE_OF_MAX_SIZE).clamp(LEAST_ROOM, MOST_ROOM);
        let large = sizes
            .iter()
            .filter(|size| size.bytes > EvidenceTable::SMALL)
            .count();
        (in_all / large.max(1) as u64).clamp(EvidenceTable::SMALL, MOST_ROOM_OF_ONE)
    }

    /// Returns how the operation is sampled from now on.
    async fn thin(&self, name: &OperationName, old: Sampling, room: u64) -> Result<Sampling> {
        let pieces = self.table.pieces(name, u64::MAX).await?;
        let service = self.services.get(&name.service);
        let of_read = service.filter(|service| service.settings().is_read(&name.operation));
        let rules = of_read.as_deref().map(rules_of);
        let mut sampling = old.clone();
        let now = self.clock.now().as_microsecond();
        // A third is left free, so that the next thinning is not due at once.
        let room = (room * 2 / 3) as usize;
        let thinning = tokio::task::spawn_blocking(move || {
            let log = Log::join(&pieces);
            if rules != Some(sampling.rules) {
                sampling = Sampling::default();
                sampling.rules = rules.unwrap_or_default();
            }
            let log = match rules {
                Some(_) => thin_reads(log, &mut sampling, room, now),
                None => thin_writes(log, room, now),
            };
            (pieces, log, sampling)
        });
        let Ok((pieces, log, sampling)) = thinning.await else {
            return Ok(old);
        };
        if !self.replace(name, &pieces, &log).await? {
            return Ok(old);
        }
        if sampling != old && sampling.level.max(old.level) > 0 {
            self.share(name, &sampling).await?;
        }
        Ok(sampling)
    }

    /// Returns `false` if another process was first.
    async fn replace(&self, name: &OperationName, old: &[Piece], log: &Log) -> Result<bool> {
        let ids: Vec<i64> = old.iter().map(|piece| piece.id).collect();
        let mut new = Vec::new();
        if !log.samples.is_empty() {
            new.push(piece(name.clone(), log));
        }
        self.table.replace(&ids, &new, self.clock.now()).await
    }

    async fn share(&self, name: &OperationName, sampling: &Sampling) -> Result<()> {
        let change = |stored| {
            let mut samplings = unpack(stored);
            samplings.insert(
                (name.service.clone(), name.operation.clone()),
                sampling.clone(),
            );
            samplings.retain(|_, it| it.level > 0);
            postcard::to_stdvec(&samplings).unwrap_or_default()
        };
        self.knowledge.update(Topic::Sampling, change).await
    }
}

fn piece(name: OperationName, log: &Log) -> NewPiece {
    NewPiece {
        name,
        content: log.pack(),
    }
}

fn unpack(stored: Option<Vec<u8>>) -> Samplings {
    postcard::from_bytes(&stored.unwrap_or_default()).unwrap_or_default()
}
