//! What becomes of a read that queued writes affect.

use std::sync::Arc;

use presoak_config::WhileQueued;
use presoak_store::Reason;

use crate::model::answer::Answer;
use crate::model::deadline::Deadline;
use crate::model::response::Verdict;
use crate::read::default_replies::DefaultReplies;
use crate::read::pass::{PassThrough, PassedRead};
use crate::services::read::Read;
use crate::write::waits::{Blocked, QueueWait, QueueWaits, WaitLimit};

pub struct QueueStep {
    pub waits: Arc<QueueWaits>,
    pub pass: Arc<PassThrough>,
    pub default_replies: Arc<DefaultReplies>,
}

pub enum AfterQueue {
    NotAffected,
    /// The writes that affected it have left the queue.
    Waited,
    Answered(Box<Answer>),
}

impl QueueStep {
    pub async fn run(&self, read: &Read, deadline: Deadline) -> AfterQueue {
        let while_queued = read.service.settings().while_queued;
        let limit = match (while_queued, read.default_reply()) {
            (WhileQueued::Ask, _) => WaitLimit::NoWait,
            (WhileQueued::Wait, Some(_)) => WaitLimit::Short(deadline),
            (WhileQueued::Wait, None) => WaitLimit::Until(deadline),
        };
        let wait = self.waits.for_read(&read.service, read.place(), limit);
        let blocked = match wait.await {
            QueueWait::NotNeeded => return AfterQueue::NotAffected,
            QueueWait::Over => return AfterQueue::Waited,
            QueueWait::Blocked(blocked) => blocked,
        };
        let answer = match while_queued {
            WhileQueued::Ask => self.ask_partner(read, &blocked, deadline).await,
            WhileQueued::Wait => match self.default_reply(read, &blocked).await {
                Some(answer) => answer,
                None => Answer::refusal(&read.request, blocked.refusal),
            },
        };
        AfterQueue::Answered(Box::new(answer))
    }

    /// The reply lacks the queued writes, so it is not stored.
    async fn ask_partner(&self, read: &Read, blocked: &Blocked, deadline: Deadline) -> Answer {
        let passed = PassedRead {
            service: &read.service,
            operation: &read.operation,
            request: &read.request,
            deadline,
            has_fallback: read.default_reply().is_some(),
        };
        let sent = self.pass.send(passed).await;
        let is_answered = matches!(&sent, Ok(response) if response.verdict == Verdict::Answered);
        if !is_answered && let Some(answer) = self.default_reply(read, blocked).await {
            return answer;
        }
        passed.answer_with(sent, Reason::Queued)
    }

    /// There is none while the writes cannot be read, since the reply may have to quote one.
    async fn default_reply(&self, read: &Read, blocked: &Blocked) -> Option<Answer> {
        if blocked.writes.is_empty() {
            return None;
        }
        self.default_replies
            .answer(read, Reason::Queued, &blocked.writes)
            .await
    }
}
