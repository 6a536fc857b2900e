//! Sends a queued write.

use std::sync::Arc;

use futures_util::FutureExt;
use presoak_soap::Renewal;
use presoak_store::{AttemptResult, Deliveries, OutcomeKind, QueuedWrite, Reason, Scope};

use crate::evidence::collector::{Collector, SentCall};
use crate::model::clock::Clock;
use crate::model::failure::Failure;
use crate::model::rejection::Rejection;
use crate::model::reply_room::WithoutRoom;
use crate::model::response::{Arrival, Response, Verdict};
use crate::model::secret::Secret;
use crate::origin::endpoints::WriteProbe;
use crate::origin::exchange::{SendKind, Sending, new_renewal};
use crate::origin::http_client::LastCheck;
use crate::origin::permits::Permit;
use crate::origin::sender::Sender;
use crate::policy::classify::Policy;
use crate::policy::delivery::{DeliveryVerdict, classify_delivery, in_doubt};
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::telemetry::recorder::Recorder;
use crate::write::queue::{QueuedRequest, WriteQueue};

pub struct Delivery {
    pub(crate) table: Deliveries,
    pub(crate) queue: Arc<WriteQueue>,
    pub(crate) sender: Arc<Sender>,
    pub(crate) collector: Arc<Collector>,
    pub(crate) recorder: Arc<Recorder>,
    pub(crate) services: Arc<Services>,
    pub(crate) secret: Arc<Secret>,
    pub(crate) clock: Clock,
}

pub struct Attempt {
    pub result: AttemptResult,
    /// What the write invalidates under the current config.
    pub scopes: Vec<Scope>,
}

impl Delivery {
    /// Makes one attempt with a write that the caller has leased.
    pub async fn attempt(
        &self,
        service: &LoadedService,
        write: &QueuedWrite,
        permit: Permit,
        probe: Option<WriteProbe>,
    ) -> Attempt {
        let unsent = |result| Attempt {
            result,
            scopes: Vec::new(),
        };
        let request = match self.queue.request(write.id).await {
            Ok(QueuedRequest::Known(request)) => Arc::from(request),
            // It is held, since a process with the right secret can still deliver it.
            Ok(QueuedRequest::Undecryptable) => {
                return unsent(AttemptResult::Unanswered(Reason::Undecryptable));
            }
            Ok(QueuedRequest::Gone) | Err(_) => {
                return unsent(AttemptResult::Unanswered(Reason::Database));
            }
        };
        let began = self.clock.now();
        let sending = Sending {
            kind: SendKind::Write {
                id: write.write,
                round: write.round,
            },
            without_room: WithoutRoom::ReadAnyway,
            has_fallback: true,
            probe,
            is_background: true,
            // The write keeps its MessageID, so that the partner can recognise a repeat.
            renewal: Some(Renewal {
                message_id: None,
                ..new_renewal(&self.clock, &self.secret)
            }),
            last_check: Some(self.mark_sending(write)),
            ..Sending::default()
        };
        let sent = self
            .sender
            .send(&service.endpoints, &request, sending, Some(permit))
            .await;
        if Arrival::of(&sent).has_left() {
            let response = sent.as_ref().ok();
            let sent = SentCall::new(service, &request, response, began, &self.clock);
            self.collector.add_call(&sent);
        }
        let result = self.result_of(&service.policy, write, &sent);
        let operation = write.operation.as_str();
        self.recorder.background_call(
            service.name(),
            operation,
            OutcomeKind::Replay,
            result.reason(),
            began,
        );
        let scopes = self
            .services
            .scopes_of_write(service, Some(operation), &request);
        Attempt { result, scopes }
    }

    /// The write is sent only after the state `sending` is committed. After a crash, that state
    /// shows that the write may have arrived.
    fn mark_sending(&self, write: &QueuedWrite) -> LastCheck {
        let table = self.table.clone();
        let write = write.clone();
        Arc::new(move || {
            let table = table.clone();
            let write = write.clone();
            async move { table.mark_sending(&write).await == Ok(true) }.boxed()
        })
    }

    fn result_of(
        &self,
        policy: &Policy,
        write: &QueuedWrite,
        sent: &Result<Response, Failure>,
    ) -> AttemptResult {
        match sent {
            Ok(response) => match response.verdict {
                Verdict::Answered => self.result_of_answer(policy, write, response),
                Verdict::Declined | Verdict::Unavailable => {
                    AttemptResult::SendAgain(Reason::Outage)
                }
                Verdict::Broken => in_doubt(policy, &write.operation, Reason::Outage),
            },
            Err(failure) if failure.never_left() || failure.origin_knows_repeats => {
                AttemptResult::Unanswered(failure.reason)
            }
            Err(failure) => in_doubt(policy, &write.operation, failure.reason),
        }
    }

    fn result_of_answer(
        &self,
        policy: &Policy,
        write: &QueuedWrite,
        response: &Response,
    ) -> AttemptResult {
        match classify_delivery(policy, &write.operation, response) {
            DeliveryVerdict::CarriedOut => AttemptResult::Delivered,
            DeliveryVerdict::TurnedAway(reason) => AttemptResult::SendAgain(reason),
            DeliveryVerdict::Unclear(reason) => in_doubt(policy, &write.operation, reason),
            DeliveryVerdict::TooLarge => AttemptResult::InDoubt(Reason::TooLarge),
            DeliveryVerdict::Rejected(reason) => {
                let body = response.body.whole().cloned().unwrap_or_default();
                let rejection = Rejection::new(response.status, &response.headers, &body);
                let reply = self.secret.seal(&rejection.pack(), &write.write.0);
                AttemptResult::Rejected { reason, reply }
            }
        }
    }
}
