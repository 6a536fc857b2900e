//! Runs the housekeeping jobs by the wall clock.
//!
//! The cron scheduler only says which job is due. One loop runs them all, so no two ever overlap.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_cron_scheduler::{Job as CronJob, JobScheduler, JobSchedulerError};
use tokio_util::sync::CancellationToken;

use crate::tracer::housekeeping::{Housekeeping, Job};

/// Jobs of the same second come from separate tasks, a moment apart.
const GATHER_FOR: Duration = Duration::from_millis(20);
const EVERY_SECOND: &str = "* * * * * *";
const EVERY_MINUTE: &str = "0 * * * * *";

fn schedule_of(job: Job) -> &'static str {
    match job {
        Job::Sweep | Job::Prune | Job::Shrink => EVERY_SECOND,
        Job::Forget => EVERY_MINUTE,
    }
}

pub async fn run(housekeeping: &Housekeeping, stop: &CancellationToken) {
    let (sender, due) = unbounded_channel();
    let mut scheduler = match start_scheduler(&sender).await {
        Ok(scheduler) => scheduler,
        Err(error) => {
            tracing::error!(%error, "the tracer cannot start, so nothing will be pruned");
            return;
        }
    };
    stop.run_until_cancelled(run_due_jobs(housekeeping, due))
        .await;
    let _ = scheduler.shutdown().await;
}

async fn start_scheduler(due: &UnboundedSender<Job>) -> Result<JobScheduler, JobSchedulerError> {
    let scheduler = JobScheduler::new().await?;
    for job in Job::ALL {
        let due = due.clone();
        let cron_job = CronJob::new(schedule_of(job), move |_, _| {
            // This fails only after the stop.
            let _ = due.send(job);
        })?;
        scheduler.add(cron_job).await?;
    }
    scheduler.start().await?;
    Ok(scheduler)
}

async fn run_due_jobs(housekeeping: &Housekeeping, mut due: UnboundedReceiver<Job>) {
    let mut failing = BTreeSet::new();
    while let Some(jobs) = next_jobs(&mut due).await {
        for job in jobs {
            let Err(error) = housekeeping.run(job).await else {
                failing.remove(&job);
                continue;
            };
            // One warning is enough, until every job works again.
            if failing.is_empty() {
                tracing::warn!(%error, "pruning waits for the database");
            }
            failing.insert(job);
        }
    }
}

/// Waits for a job to come due, and takes all that are.
async fn next_jobs(due: &mut UnboundedReceiver<Job>) -> Option<BTreeSet<Job>> {
    let mut jobs = BTreeSet::from([due.recv().await?]);
    tokio::time::sleep(GATHER_FOR).await;
    while let Ok(job) = due.try_recv() {
        jobs.insert(job);
    }
    Some(jobs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn jobs_that_came_due_during_a_long_one_run_once_each_in_their_order() {
        let (sender, mut due) = unbounded_channel();
        for job in [
            Job::Shrink,
            Job::Forget,
            Job::Prune,
            Job::Sweep,
            Job::Prune,
            Job::Shrink,
        ] {
            sender.send(job).unwrap();
        }
        let jobs = next_jobs(&mut due).await.unwrap();
        assert_eq!(Vec::from_iter(jobs), Job::ALL);
        assert!(due.is_empty());
    }
}
