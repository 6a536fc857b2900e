//! Answers a read with its `default_reply`, and has the real answer fetched when it can be.

use std::sync::Arc;
use std::time::Duration;

use presoak_config::{FieldMatch, Invalidation};
use presoak_soap::{Request, WriteItem};
use presoak_store::{BlockingWrite, Reason};
use tokio_util::task::TaskTracker;

use crate::consistency::health::DatabaseHealth;
use crate::entries::tiers::Entries;
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::model::outcome::Outcome;
use crate::services::read::Read;
use crate::services::registry::Services;
use crate::write::queue::{QueuedRequest, WriteQueue};

/// How long an answer waits for its read to be recorded as wanted, in case the database is locked.
const WANT_TIMEOUT: Duration = Duration::from_millis(100);
const MOST_WRITES_SEARCHED: usize = 32;
/// A larger request is not kept for the daemon. It is fetched only when a caller repeats it.
const LARGEST_WANTED: usize = 64 << 10;

pub struct DefaultReplies {
    pub entries: Arc<Entries>,
    pub queue: Arc<WriteQueue>,
    pub health: Arc<DatabaseHealth>,
    pub services: Arc<Services>,
    pub clock: Clock,
    pub tasks: TaskTracker,
}

impl DefaultReplies {
    /// `None` if the read has no `default_reply`. The reply may quote one of the `blocking` writes.
    pub async fn answer(
        &self,
        read: &Read,
        reason: Reason,
        blocking: &[BlockingWrite],
    ) -> Option<Answer> {
        let template = read.default_reply()?;
        let item = if template.uses_write() {
            self.write_asked_about(read, blocking).await
        } else {
            None
        };
        let answer = Answer::from_template(
            template,
            &read.request,
            item.as_ref(),
            Outcome::Default(reason),
        );
        self.want(read).await;
        Some(answer)
    }

    /// The newest of this caller's own writes that the read asks about.
    async fn write_asked_about(
        &self,
        read: &Read,
        blocking: &[BlockingWrite],
    ) -> Option<WriteItem> {
        let caller = self.services.caller(&read.service, &read.request);
        let own_writes = blocking.iter().filter(|write| write.caller == caller.0);
        for write in own_writes.take(MOST_WRITES_SEARCHED) {
            if let Some(item) = self.item_in(write, read).await {
                return Some(item);
            }
        }
        None
    }

    async fn item_in(&self, write: &BlockingWrite, read: &Read) -> Option<WriteItem> {
        let service = self.services.get(&write.service)?;
        let QueuedRequest::Known(request) = self.queue.request(write.id).await.ok()? else {
            return None;
        };
        let settings = service
            .policy
            .settings_of(service.policy.classify(&request).operation())?;
        let rules = settings.invalidates.as_ref()?;
        rules
            .iter()
            .find_map(|rule| item_by_rule(rule, read, &request))
    }

    async fn want(&self, read: &Read) {
        if read.request.body.len() > LARGEST_WANTED
            || !self.health.is_healthy()
            || !read.service.may_repeat(&read.request)
        {
            return;
        }
        let entries = self.entries.clone();
        let read = read.clone();
        let task = self.tasks.spawn(async move { entries.want(&read).await });
        let _ = tokio::time::timeout(self.clock.database_timeout(WANT_TIMEOUT), task).await;
    }
}

/// The part of `write` that the read asks about. The values must be exactly equal: one BPEL engine
/// calls for many people, and a loose match could quote somebody else's write.
fn item_by_rule(rule: &Invalidation, read: &Read, write: &Request) -> Option<WriteItem> {
    if rule.service != read.service.name() || rule.operation.as_ref() != Some(&read.operation) {
        return None;
    }
    let mut asked = Vec::new();
    for FieldMatch { in_read, in_write } in &rule.matches {
        match read.request.envelope.values(in_read).as_slice() {
            [value] if !value.is_empty() => asked.push((in_write, value.clone())),
            _ => return None,
        }
    }
    WriteItem::matching(write.clone(), &asked)
}
