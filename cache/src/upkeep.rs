//! Keeps a process and the database in step: the change log comes in, invalidations and counts go out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use presoak_store::{Ending, Error, Log, Scope, Tally};
use tokio::sync::{Mutex, Notify, watch};
use tokio_util::sync::CancellationToken;

use crate::{Cache, Clock};

const FOLLOW_EVERY: Duration = Duration::from_millis(200);
/// A database that takes longer over the change log is taken to be down.
const PATIENCE: Duration = Duration::from_secs(2);
const FLUSH_EVERY: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(2));
/// Writing counts takes no more than one part in this many of the time.
const FLUSH_SHARE: u32 = 50;

#[derive(Default)]
pub struct Upkeep {
    is_down: watch::Sender<bool>,
    /// From when the database goes down until entries can be trusted again.
    is_degraded: AtomicBool,
    following: Mutex<()>,
    /// Told each time that the change log has been read.
    pub followed: Notify,
    /// A tally that the database has not taken yet.
    unsent: Mutex<Option<Tally>>,
}

impl Cache {
    /// False while reads pass through because of the database.
    pub fn is_healthy(&self) -> bool {
        !self.debt.is_owing() && !self.upkeep.is_degraded.load(SeqCst)
    }

    /// Runs until `stop`, then lets calls to partners finish and writes the last counts.
    pub async fn keep_up(self: Arc<Self>, stop: CancellationToken) {
        let woken = Notify::new();
        let follow = async {
            loop {
                let _ = tokio::time::timeout(FOLLOW_EVERY, woken.notified()).await;
                self.renew_and_follow().await;
            }
        };
        let chores = async {
            loop {
                tokio::time::sleep(FOLLOW_EVERY).await;
                self.chores().await;
            }
        };
        let flush = async {
            let mut pause = FLUSH_EVERY.0;
            while stop
                .run_until_cancelled(tokio::time::sleep(pause))
                .await
                .is_some()
            {
                let began = Clock::ticks();
                self.flush().await;
                let shortest = if self.recorder.is_overloaded() {
                    FLUSH_EVERY.1
                } else {
                    FLUSH_EVERY.0
                };
                pause = ((Clock::ticks() - began) * FLUSH_SHARE).clamp(shortest, FLUSH_EVERY.1);
            }
            self.tasks.close();
            self.tasks.wait().await;
        };
        tokio::select! {
            _ = async { tokio::join!(follow, chores, self.follow_hub(), self.store.listen(|| woken.notify_one())) } => {}
            () = flush => {}
        }
        self.flush().await;
        self.chores().await;
        if self.store.is_shared() && !self.debt.is_owing() {
            self.unless_down(self.store.leave(self.node.id)).await;
        }
    }

    /// Does at once all that `keep_up` does now and then, but for the counts.
    pub async fn catch_up(&self) {
        self.renew_and_follow().await;
        self.chores().await;
    }

    /// Makes the invalidations that are owed or overdue, and learns what operators have set.
    async fn chores(&self) {
        let chores = async {
            self.debt
                .pay(|scopes| async move {
                    self.store.settle(&scopes, None).await.is_ok() && self.follow().await
                })
                .await;
            for standing in self.store.standings().await.unwrap_or_default() {
                self.partner(&standing.service)
                    .inspect(|partner| partner.set_standing(&standing));
            }
            let now = self.clock.now();
            if self.store.settle_notes(now, now).await.unwrap_or(false) {
                self.follow().await;
            }
            if self.upkeep.is_degraded.load(SeqCst) && self.rejoin().await {
                self.upkeep
                    .is_degraded
                    .store(*self.upkeep.is_down.borrow(), SeqCst);
                tracing::info!("the database is in use again");
            }
        };
        self.unless_down(chores).await;
    }

    /// Writes the counts and the trace.
    pub async fn flush(&self) {
        let mut unsent = self.upkeep.unsent.lock().await;
        for _ in 0..=usize::from(unsent.is_some()) {
            let Some(tally) = unsent.take().or_else(|| self.recorder.take()) else {
                return;
            };
            let added = self
                .unless_down(self.store.add_tally(
                    &tally,
                    self.config().cache.max_trace.into(),
                    self.clock.now(),
                ))
                .await;
            if added != Some(Ok(())) {
                *unsent = Some(tally);
                return;
            }
        }
    }

    /// When this returns, no read gets what the scopes cover, whether or not the database took them.
    pub(crate) async fn settle(&self, scopes: Vec<Scope>, ending: Option<Ending>) {
        match self.unless_down(self.store.settle(&scopes, ending)).await {
            Some(Ok(())) => self.spread().await,
            failed => {
                if let Some(Err(error)) = failed {
                    tracing::warn!(%error, "an invalidation is not stored yet; reads pass through until it is");
                }
                self.debt.add(scopes);
                self.outwait_leases().await;
            }
        }
    }

    /// Returns once every node's memory has the changes that are committed now.
    pub(crate) async fn spread(&self) {
        if self.follow().await {
            self.outwait_nodes().await
        } else {
            self.outwait_leases().await
        }
    }

    /// Applies the change log to memory, and says whether it could be read.
    pub async fn follow(&self) -> bool {
        let read = async {
            let _one_at_a_time = self.upkeep.following.lock().await;
            match self.store.changes_after(self.memory.position()).await? {
                Log::Changes(changes) => self.memory.apply(changes),
                Log::MovedOn => self.memory.restart_at(self.store.position().await?),
            }
            Ok(())
        };
        let is_read = self.watched(read).await.is_some();
        self.upkeep.followed.notify_waiters();
        is_read
    }

    /// Takes the outcome of a statement that must not fail for the state of the database.
    pub(crate) async fn watched<T>(
        &self,
        statement: impl Future<Output = Result<T, Error>>,
    ) -> Option<T> {
        let outcome = tokio::time::timeout(self.clock.patience(PATIENCE), statement).await;
        let outcome =
            outcome.unwrap_or_else(|_| Err(Error::Database("it did not answer in time".into())));
        let is_news = self.upkeep.is_down.send_if_modified(|is_down| {
            std::mem::replace(is_down, outcome.is_err()) != outcome.is_err()
        });
        if let Err(error) = &outcome {
            self.store.is_shared().then(|| self.node.lose_database());
            self.upkeep.is_degraded.store(true, SeqCst);
            is_news
                .then(|| tracing::warn!(%error, "the database cannot be used; calls pass through"));
        }
        outcome.ok()
    }

    /// `None` as soon as the database is known to be down, so that no call hangs on it.
    pub(crate) async fn unless_down<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut is_down = self.upkeep.is_down.subscribe();
        tokio::select! {
            biased;
            _ = async { is_down.wait_for(|is_down| *is_down).await.map(drop) } => None,
            done = work => Some(done),
        }
    }
}
