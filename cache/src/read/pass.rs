//! Passes a read through that cannot be cached.

use std::sync::Arc;

use presoak_config::WhileQueued;
use presoak_soap::Request;
use presoak_store::{Place, Reason};
use tokio_util::task::TaskTracker;

use crate::evidence::collector::{Collector, SentCall};
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::failure::Failure;
use crate::model::outcome::Outcome;
use crate::origin::connection_shares::ConnectionShares;
use crate::origin::endpoint_call::Sent;
use crate::origin::exchange::{SendKind, Sending};
use crate::origin::sender::Sender;
use crate::read::one_way::{OneWayWatch, SentRead, Shown};
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::telemetry::context::CallContext;
use crate::write::waits::{QueueWait, QueueWaits, WaitLimit};

pub struct PassThrough {
    pub queue: Arc<QueueWaits>,
    pub shares: Arc<ConnectionShares>,
    pub sender: Arc<Sender>,
    pub one_ways: Arc<OneWayWatch>,
    pub services: Arc<Services>,
    pub collector: Arc<Collector>,
    pub clock: Clock,
    pub tasks: TaskTracker,
}

#[derive(Clone, Copy)]
pub struct PassedRead<'a> {
    pub service: &'a Arc<LoadedService>,
    pub operation: &'a str,
    pub request: &'a Arc<Request>,
    pub deadline: Deadline,
    /// Whether it has a `default_reply` to fall back on.
    pub has_fallback: bool,
    pub context: CallContext<'a>,
}

impl PassThrough {
    /// Sends the read once no queued write affects it. `reason` is why it is not cached.
    pub async fn answer(&self, read: PassedRead<'_>, reason: Reason) -> Answer {
        let PassedRead {
            service, request, ..
        } = read;
        if service.settings().while_queued == WhileQueued::Wait {
            let place = Place {
                service: service.name(),
                operation: read.operation,
                tags: &self.services.tags(service, read.operation, request),
            };
            let limit = WaitLimit::Until(read.deadline);
            if let QueueWait::Blocked(blocked) = self.queue.for_read(service, place, limit).await {
                return Answer::refusal(request, blocked.refusal);
            }
        }
        read.answer_with(self.send(read).await, reason)
    }

    /// Runs in a task of its own, so it finishes even if its caller hangs up. The call may be a
    /// one-way write, and the breaker must learn of a partner that hangs.
    pub async fn send(&self, read: PassedRead<'_>) -> Sent {
        let share = self.shares.take_or_fail(read.service.name())?;
        let service = read.service.clone();
        let operation = read.operation.to_owned();
        let request = read.request.clone();
        let is_observed = service.policy.observes(&operation) || read.context.is_observed();
        let kind = if !is_observed && service.may_repeat(&request) {
            SendKind::PassedRead
        } else {
            SendKind::Once
        };
        let sending = Sending {
            kind,
            is_observed,
            has_fallback: read.has_fallback,
            deadline: Some(read.deadline),
            without_room: read.context.without_room(),
            slow_reply: read.context.slow_reply(read.has_fallback),
            own_connection: read.context.own_connection.cloned(),
            ..Sending::default()
        };
        let sender = self.sender.clone();
        let one_ways = self.one_ways.clone();
        let collector = self.collector.clone();
        let clock = self.clock.clone();
        let task = self.tasks.spawn(async move {
            let asked_at = clock.now();
            let sent = sender
                .send(&service.endpoints, &request, sending, None)
                .await;
            let response = sent.as_ref().ok();
            collector.add_call(&SentCall::new(
                &service, &request, response, asked_at, &clock,
            ));
            let read = SentRead {
                service: &service,
                operation: &operation,
                request: &request,
            };
            one_ways.learn(read, Shown::by(read, &sent)).await;
            drop(share);
            sent
        });
        task.await
            .unwrap_or_else(|error| Err(Failure::from_lost_task(&error)))
    }
}

impl PassedRead<'_> {
    pub fn answer_with(self, sent: Sent, reason: Reason) -> Answer {
        let outcome = Outcome::Bypass(reason);
        match sent {
            Ok(response) => Answer::from_response(response, outcome),
            Err(failure) => {
                Answer::from_failure(self.service.name(), self.request, &failure, outcome)
            }
        }
    }
}
