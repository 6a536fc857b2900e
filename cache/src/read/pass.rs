//! Passes a read through that cannot be cached.

use std::sync::Arc;

use presoak_config::WhileQueued;
use presoak_soap::Request;
use presoak_store::{Place, Reason};

use crate::model::answer::Answer;
use crate::model::deadline::Deadline;
use crate::model::outcome::Outcome;
use crate::origin::connection_shares::ConnectionShares;
use crate::origin::endpoint_call::Sent;
use crate::origin::exchange::{SendKind, Sending};
use crate::origin::sender::Sender;
use crate::read::one_way::{OneWayWatch, SentRead, Shown};
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::write::waits::{QueueWait, QueueWaits, WaitLimit};

pub struct PassThrough {
    pub queue: Arc<QueueWaits>,
    pub shares: Arc<ConnectionShares>,
    pub sender: Arc<Sender>,
    pub one_ways: Arc<OneWayWatch>,
    pub services: Arc<Services>,
}

#[derive(Clone, Copy)]
pub struct PassedRead<'a> {
    pub service: &'a LoadedService,
    pub operation: &'a str,
    pub request: &'a Arc<Request>,
    pub deadline: Deadline,
    /// Whether it has a `default_reply` to fall back on.
    pub has_fallback: bool,
}

impl PassThrough {
    /// Sends the read once no queued write affects it. `reason` is why it is not cached.
    pub async fn answer(&self, read: PassedRead<'_>, reason: Reason) -> Answer {
        let PassedRead {
            service, request, ..
        } = read;
        let Some(_share) = self.shares.take(service.name()) else {
            return Answer::refusal(request, Reason::Crowded);
        };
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

    pub async fn send(&self, read: PassedRead<'_>) -> Sent {
        let PassedRead {
            service,
            operation,
            request,
            ..
        } = read;
        let kind = if service.may_repeat(request) {
            SendKind::PassedRead
        } else {
            SendKind::Once
        };
        let sending = Sending {
            kind,
            has_fallback: read.has_fallback,
            deadline: Some(read.deadline),
            ..Sending::default()
        };
        let sent = self
            .sender
            .send(&service.endpoints, request, sending, None)
            .await;
        let sent_read = SentRead {
            service,
            operation,
            request,
        };
        self.one_ways
            .learn(sent_read, Shown::by(sent_read, &sent))
            .await;
        sent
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
