//! Keeps a process and the database in step: the change log comes in, and invalidations, counts
//! and evidence go out.

use std::sync::Arc;
use std::time::Duration;

use presoak_config::{COUNTER_SERVICE, Problem};
use presoak_store::{CountBatch, CountTable};
use tokio::sync::{Mutex, Notify};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::consistency::change_log::ChangeLog;
use crate::consistency::clock_steps::ClockSteps;
use crate::consistency::cluster::Cluster;
use crate::consistency::fault_watch::FaultWatch;
use crate::consistency::health::DatabaseHealth;
use crate::consistency::intents::WriteIntents;
use crate::evidence::collector::Collector;
use crate::evidence::keeper::Keeper;
use crate::model::clock::Clock;
use crate::services::registry::Services;
use crate::telemetry::recorder::Recorder;
use crate::worth::use_keeper::UseKeeper;

const FOLLOW_EVERY: Duration = Duration::from_millis(200);
const SHORTEST_FLUSH_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_FLUSH_PAUSE: Duration = Duration::from_secs(2);
/// The pause after writing the counts is this many times as long as that took.
const FLUSH_PAUSE_FACTOR: u32 = 50;

pub struct Upkeep {
    /// Counts that the database has not taken yet.
    pub(crate) unwritten: Mutex<Option<CountBatch>>,
    pub(crate) counts: CountTable,
    pub(crate) collector: Arc<Collector>,
    pub(crate) use_keeper: Arc<UseKeeper>,
    pub(crate) evidence: Mutex<Keeper>,
    pub(crate) clock_steps: ClockSteps,
    pub(crate) fault_watch: FaultWatch,
    pub(crate) intents: Arc<WriteIntents>,
    pub(crate) changes: Arc<ChangeLog>,
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) health: Arc<DatabaseHealth>,
    pub(crate) recorder: Arc<Recorder>,
    pub(crate) services: Arc<Services>,
    pub(crate) clock: Clock,
    pub(crate) tasks: TaskTracker,
}

impl Upkeep {
    /// Makes this process known as one that answers callers. Call it before the first is answered.
    pub fn begin_serving(&self) -> Result<(), Problem> {
        let begun = self.cluster.begin_serving();
        begun.map_err(|error| error.problem(&self.services.config()))
    }

    /// Runs until `stop`, and then until fetches and writes have finished. `finish` must follow.
    pub async fn run(&self, stop: CancellationToken) {
        let until_calls_have_ended = async {
            self.keep_flushing(&stop).await;
            self.tasks.close();
            self.tasks.wait().await;
        };
        tokio::select! {
            () = self.keep_following() => {}
            () = self.keep_reconciling() => {}
            () = self.keep_correcting_times() => {}
            () = self.fault_watch.run() => {}
            () = until_calls_have_ended => {}
        }
    }

    /// Writes the last counts and invalidations, and leaves the cluster.
    pub async fn finish(&self) {
        self.flush_counts().await;
        self.reconcile().await;
        self.cluster.leave().await;
    }

    /// Does one round of the periodic work of `run`, except for writing the counts.
    pub async fn catch_up(&self) {
        self.changes.renew_lease_and_follow().await;
        self.reconcile().await;
        self.health.unless_down(self.clock_steps.correct()).await;
    }

    /// Writes the counts, the trace and the evidence.
    pub async fn flush_counts(&self) {
        let mut unwritten = self.unwritten.lock().await;
        if let Some(earlier) = unwritten.take() {
            *unwritten = self.write_counts(earlier).await.err();
        }
        let is_known = |service: &str, operation: &str| self.is_known(service, operation);
        if unwritten.is_none()
            && let Some(batch) = self.recorder.take_batch(&is_known)
        {
            for (name, hits) in &batch.hits {
                if let Some(service) = self.services.get(&name.service) {
                    self.collector.add_hits(&service, &name.operation, hits);
                }
            }
            // Before the counts, which have suspended entries judged again. What fails here only
            // makes the forecasts less exact.
            self.health.unless_down(self.use_keeper.write(&batch)).await;
            *unwritten = self.write_counts(batch.counts).await.err();
        }
        if unwritten.is_none() {
            self.write_evidence().await;
        }
    }

    /// What fails is tried again with the next counts.
    async fn write_evidence(&self) {
        let mut evidence = self.evidence.lock().await;
        if let Some(Ok(())) = self.health.unless_down(evidence.write()).await {
            self.health.unless_down(evidence.tidy_if_due()).await;
        }
    }

    /// Gives the batch back if the database does not take it.
    async fn write_counts(&self, batch: CountBatch) -> Result<(), CountBatch> {
        let max_trace = self.services.config().cache.max_trace.into();
        let is_known = |service: &str, operation: &str| self.is_known(service, operation);
        let add = self
            .counts
            .add(&batch, max_trace, &is_known, self.clock.now());
        match self.health.unless_down(add).await {
            Some(Ok(())) => Ok(()),
            Some(Err(_)) | None => Err(batch),
        }
    }

    fn is_known(&self, service: &str, operation: &str) -> bool {
        match self.services.get(service) {
            Some(service) => service.policy.operations.is_known(operation),
            None => service == COUNTER_SERVICE,
        }
    }

    async fn keep_flushing(&self, stop: &CancellationToken) {
        let mut pause = SHORTEST_FLUSH_PAUSE;
        while stop
            .run_until_cancelled(tokio::time::sleep(pause))
            .await
            .is_some()
        {
            let began = Clock::ticks();
            self.flush_counts().await;
            let took = Clock::ticks() - began;
            pause = if self.recorder.is_overloaded() {
                LONGEST_FLUSH_PAUSE
            } else {
                (took * FLUSH_PAUSE_FACTOR).clamp(SHORTEST_FLUSH_PAUSE, LONGEST_FLUSH_PAUSE)
            };
        }
    }

    /// Never ends.
    async fn keep_following(&self) {
        let has_change = Notify::new();
        let follow = async {
            loop {
                let _ = tokio::time::timeout(FOLLOW_EVERY, has_change.notified()).await;
                self.changes.renew_lease_and_follow().await;
            }
        };
        tokio::join!(follow, self.changes.listen(|| has_change.notify_one()));
    }

    /// Never ends.
    async fn keep_reconciling(&self) {
        loop {
            tokio::time::sleep(FOLLOW_EVERY).await;
            self.reconcile().await;
        }
    }

    /// Never ends.
    async fn keep_correcting_times(&self) {
        loop {
            tokio::time::sleep(FOLLOW_EVERY).await;
            self.health.unless_down(self.clock_steps.correct()).await;
        }
    }

    /// Applies pending and overdue invalidations, exchanges what is known of the services, and
    /// recovers from a database outage.
    async fn reconcile(&self) {
        let reconcile = async {
            self.changes.record_pending().await;
            self.services.read_statuses().await;
            let _ = self.services.sync_knowledge().await;
            self.intents.invalidate_overdue(self.clock.now()).await;
            if self.health.is_degraded() && self.changes.recover(&self.services).await {
                self.health.trust_again();
            }
        };
        self.health.unless_down(reconcile).await;
    }
}
