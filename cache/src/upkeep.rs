//! Keeps a process and the database in step: the change log comes in, invalidations and counts go out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use presoak_store::{Ending, Log, Scope, Tally};
use tokio::sync::{Mutex, Notify};
use tokio_util::sync::CancellationToken;

use crate::Cache;

const FOLLOW_EVERY: Duration = Duration::from_millis(200);
const FLUSH_EVERY: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(2));
/// Writing counts takes no more than one part in this many of the time.
const FLUSH_SHARE: u32 = 50;

#[derive(Default)]
pub struct Upkeep {
    /// Invalidations that the database has not taken yet.
    owed: parking_lot::Mutex<Vec<Scope>>,
    owing: AtomicUsize,
    is_behind: AtomicBool,
    following: Mutex<()>,
    /// Told each time that the change log has been read.
    pub followed: Notify,
    /// A tally that the database has not taken yet.
    unsent: Mutex<Option<Tally>>,
}

impl Upkeep {
    /// Whether entries, in memory and in SQL, can be trusted.
    pub fn is_in_step(&self) -> bool {
        self.owing.load(Ordering::SeqCst) == 0 && !self.is_behind.load(Ordering::SeqCst)
    }
}

impl Cache {
    /// False while reads pass through because of the database.
    pub fn is_healthy(&self) -> bool {
        self.upkeep.is_in_step()
    }

    /// Runs until `stop`, then lets calls to partners finish and writes the last counts.
    pub async fn keep_up(self: Arc<Self>, stop: CancellationToken) {
        let follow = async {
            loop {
                tokio::time::sleep(FOLLOW_EVERY).await;
                self.catch_up().await;
            }
        };
        let flush = async {
            let mut pause = FLUSH_EVERY.0;
            while stop.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
                let began = self.clock.now();
                self.flush().await;
                pause = (self.clock.since(began).unsigned_abs() * FLUSH_SHARE).clamp(FLUSH_EVERY.0, FLUSH_EVERY.1);
            }
        };
        tokio::join!(stop.run_until_cancelled(follow), flush);
        self.tasks.close();
        self.tasks.wait().await;
        self.flush().await;
    }

    /// Makes the invalidations that are owed or overdue, and applies everyone's to memory.
    pub async fn catch_up(&self) {
        self.follow().await;
        for standing in self.store.standings().await.unwrap_or_default() {
            self.partner(&standing.service).inspect(|partner| partner.set_standing(&standing));
        }
        let owed = self.upkeep.owed.lock().clone();
        let now = self.clock.now();
        let is_paid = !owed.is_empty() && self.store.settle(&owed, None).await.is_ok();
        if self.store.settle_notes(now, now).await.unwrap_or(false) || is_paid {
            self.follow().await;
        }
        if is_paid {
            let mut still_owed = self.upkeep.owed.lock();
            let paid = owed.len().min(still_owed.len());
            still_owed.drain(..paid);
            self.upkeep.owing.store(still_owed.len(), Ordering::SeqCst);
        }
    }

    /// Writes the counts and the trace.
    pub async fn flush(&self) {
        let mut unsent = self.upkeep.unsent.lock().await;
        for _ in 0..=usize::from(unsent.is_some()) {
            let Some(tally) = unsent.take().or_else(|| self.recorder.take()) else { return };
            if self.store.add_tally(&tally, self.config.cache.max_trace.into(), self.clock.now()).await.is_err() {
                *unsent = Some(tally);
                return;
            }
        }
    }

    /// When this returns, no read here gets what the scopes cover, whether or not the database took them.
    pub(crate) async fn settle(&self, scopes: Vec<Scope>, ending: Option<Ending>) {
        match self.store.settle(&scopes, ending).await {
            Ok(()) => self.follow().await,
            Err(error) => {
                tracing::warn!(%error, "an invalidation is not stored yet; reads pass through until it is");
                let mut owed = self.upkeep.owed.lock();
                owed.extend(scopes);
                self.upkeep.owing.store(owed.len(), Ordering::SeqCst);
            }
        }
    }

    pub async fn follow(&self) {
        let _one_at_a_time = self.upkeep.following.lock().await;
        let followed = match self.store.changes_after(self.memory.position()).await {
            Ok(Log::Changes(changes)) => {
                self.memory.apply(changes);
                Ok(())
            }
            Ok(Log::MovedOn) => self.store.position().await.map(|position| self.memory.restart_at(position)),
            Err(error) => Err(error),
        };
        match (self.upkeep.is_behind.swap(followed.is_err(), Ordering::SeqCst), followed) {
            (false, Err(error)) => tracing::warn!(%error, "the database cannot be read; calls pass through"),
            (true, Ok(())) => tracing::info!("the database can be read again"),
            _ => {}
        }
        self.upkeep.followed.notify_waiters();
    }
}
