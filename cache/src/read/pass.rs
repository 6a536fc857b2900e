//! Passes a read through that cannot be cached.

use std::sync::Arc;

use presoak_soap::{Hazard, Request};
use presoak_store::{Place, Reason};

use crate::model::answer::Answer;
use crate::model::outcome::Outcome;
use crate::origin::exchange::{SendKind, Sending};
use crate::origin::sender::Sender;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::write::queue::{QueueWait, WaitLimit, WriteQueue};

pub struct PassThrough {
    pub queue: Arc<WriteQueue>,
    pub sender: Arc<Sender>,
    pub services: Arc<Services>,
}

impl PassThrough {
    /// Sends the read once no queued write affects it. `reason` is why it is not cached.
    pub async fn answer(
        &self,
        service: &LoadedService,
        operation: &str,
        request: &Arc<Request>,
        reason: Reason,
    ) -> Answer {
        let tags = &self.services.tags(service, operation, request);
        let place = Place {
            service: service.name(),
            operation,
            tags,
        };
        match self
            .queue
            .wait_for_read(service, place, WaitLimit::Timeout)
            .await
        {
            QueueWait::NotNeeded | QueueWait::Over => {}
            QueueWait::Blocked(_) | QueueWait::Unknown => {
                return Answer::refusal(request, Reason::Queued);
            }
        }
        let sending = Sending {
            kind: send_kind(request, reason),
            ..Sending::default()
        };
        let outcome = Outcome::Bypass(reason);
        match self
            .sender
            .send(&service.endpoints, request, sending, None)
            .await
        {
            Ok(response) => Answer::from_response(response, outcome),
            Err(failure) => Answer::from_failure(service.name(), request, &failure, outcome),
        }
    }
}

/// A call that may have side effects is not made twice.
fn send_kind(request: &Request, reason: Reason) -> SendKind {
    let may_have_side_effects = request.hazard.is_some_and(Hazard::can_wait)
        || matches!(reason, Reason::ReliableMessaging | Reason::Transaction);
    if may_have_side_effects {
        SendKind::Once
    } else {
        SendKind::PassedRead
    }
}
