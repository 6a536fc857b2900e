//! Stores how an attempt to deliver a write has ended, and tells the operator what needs a person.

use std::sync::Arc;

use presoak_cache::{Attempt, Cache, ChangeLog};
use presoak_store::{AttemptResult, Deliveries, QueuedWrite, Reason, Result, Store};

const FAILURES_BEFORE_WARNING: u32 = 5;

pub struct AttemptResults {
    deliveries: Deliveries,
    changes: Arc<ChangeLog>,
    /// One that the database has not taken yet.
    unsaved: Option<EndedAttempt>,
}

pub struct EndedAttempt {
    pub write: QueuedWrite,
    pub attempt: Attempt,
    /// How many of the service's attempts have failed in a row.
    pub failures: u32,
}

impl AttemptResults {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            deliveries: store.deliveries.clone(),
            changes: cache.changes.clone(),
            unsaved: None,
        }
    }

    /// Keeps it until a `save` succeeds.
    pub fn hold(&mut self, ended: EndedAttempt) {
        self.unsaved = Some(ended);
    }

    pub async fn save(&mut self) -> Result<()> {
        let Some(ended) = &self.unsaved else {
            return Ok(());
        };
        let Attempt { result, scopes } = &ended.attempt;
        self.deliveries
            .end_attempt(&ended.write, result, scopes)
            .await?;
        warn_if_stuck(ended);
        self.unsaved = None;
        self.changes.follow().await;
        Ok(())
    }
}

fn warn_if_stuck(ended: &EndedAttempt) {
    let (reason, what) = match &ended.attempt.result {
        AttemptResult::InDoubt(reason) => (
            reason,
            "a queued write is in doubt, and those behind it wait",
        ),
        AttemptResult::Rejected { reason, .. } => (reason, "the partner rejected a queued write"),
        AttemptResult::Unanswered(reason @ Reason::Undecryptable)
            if ended.write.reason != Some(*reason) =>
        {
            (
                reason,
                "a queued write is held until the right `secret_file` is used",
            )
        }
        AttemptResult::SendAgain(reason) if ended.failures == FAILURES_BEFORE_WARNING => (
            reason,
            "the partner keeps turning a queued write away, and those behind it wait",
        ),
        AttemptResult::Delivered | AttemptResult::Unanswered(_) | AttemptResult::SendAgain(_) => {
            return;
        }
    };
    tracing::warn!(
        service = ended.write.service.as_str(),
        id = ended.write.id.0,
        reason = reason.word(),
        "{what}; see `presoak queue list`"
    );
}
