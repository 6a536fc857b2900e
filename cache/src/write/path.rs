//! Answers a write. The steps are those of "One write" in docs/ARCHITECTURE.md.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_soap::{Content, Request, WriteItem};
use presoak_store::{Reason, WriteId};
use tokio_util::task::TaskTracker;

use crate::consistency::intents::{NotRecorded, WriteIntents};
use crate::consistency::pending::UnrecordedWrite;
use crate::evidence::collector::{Collector, SentCall};
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::failure::{Failure, Refusal};
use crate::model::outcome::Outcome;
use crate::model::reply_room::WithoutRoom;
use crate::model::response::{Arrival, Response};
use crate::model::secret::Secret;
use crate::origin::connection_shares::{ConnectionShare, ConnectionShares};
use crate::origin::exchange::{SendKind, Sending};
use crate::origin::sender::Sender;
use crate::origin::slow_replies::SlowReply;
use crate::origin::wire::own_connection::OwnConnection;
use crate::policy::classify::Call;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::telemetry::context::CallContext;
use crate::telemetry::feed::CallFeed;
use crate::write::invalidation::{INVALIDATE_AGAIN_AFTER, WriteInvalidation};
use crate::write::queue::{Write, WriteQueue};
use crate::write::waits::{Ahead, QueueWaits};

pub struct WritePath {
    pub queue: Arc<WriteQueue>,
    pub waits: Arc<QueueWaits>,
    pub shares: Arc<ConnectionShares>,
    pub intents: Arc<WriteIntents>,
    pub invalidation: WriteInvalidation,
    pub sender: Arc<Sender>,
    pub collector: Arc<Collector>,
    pub call_feed: Arc<CallFeed>,
    pub services: Arc<Services>,
    pub secret: Arc<Secret>,
    pub clock: Clock,
    pub tasks: TaskTracker,
}

/// A write, and what may be done with it.
struct WriteCall {
    write: Write,
    may_queue: bool,
    is_observed: bool,
    deadline: Deadline,
    caller_has_own_queue: bool,
    slow_reply: SlowReply,
    own_connection: Option<Arc<OwnConnection>>,
    /// What is reported if it is sent, and not queued.
    outcome: Outcome,
}

/// Whether a write may go ahead of the queue.
enum Order {
    SendNow(ConnectionShare),
    Enqueue(Reason),
}

/// Whether a write was queued after the attempt to send it.
enum Enqueued {
    Yes(Box<Answer>),
    /// It was not carried out, and the queue does not take it.
    Refused(Refusal),
    /// Not queued. The caller gets the response or the failure.
    No,
}

/// An error is a write that was neither carried out nor queued.
type Answered = Result<Answer, Refusal>;

impl WritePath {
    pub async fn answer(
        self: &Arc<Self>,
        service: &Arc<LoadedService>,
        call: Call<'_>,
        request: &Arc<Request>,
        context: CallContext<'_>,
    ) -> Answer {
        let waiting = service.endpoints.permits.register_waiting_caller();
        let observed = match request.content {
            Content::Empty => None,
            _ => self
                .call_feed
                .begin(service, call.operation(), request, None, context),
        };
        let call = self.prepare(service, call, request, context);
        let outcome = call.outcome;
        // The write runs in its own task, so that it finishes even if the caller hangs up.
        let path = self.clone();
        let answer = match self
            .tasks
            .spawn(async move { path.run_steps(&call).await })
            .await
        {
            Ok(Ok(answer)) => answer,
            Ok(Err(refusal)) => Answer::refusal(request, refusal),
            Err(error) => Answer::from_failure(
                service.name(),
                request,
                &Failure::from_lost_task(&error),
                outcome,
            ),
        };
        drop(waiting);
        self.call_feed.end(observed, &answer);
        answer
    }

    async fn run_steps(&self, call: &WriteCall) -> Answered {
        let write = &call.write;
        let _share = match self.keep_order(call).await? {
            Order::SendNow(share) => share,
            Order::Enqueue(reason) => return self.enqueue(write, reason).await,
        };
        // Held until the write's scopes are invalidated.
        let _guard_if_database_is_down = self.write_intent(call).await?;
        let asked_at = self.clock.now();
        let sent = self.send(call).await;
        let arrival = Arrival::of(&sent);
        if arrival.has_left() && write.request.content != Content::Empty {
            let response = sent.as_ref().ok();
            let sent = SentCall::new(
                &write.service,
                &write.request,
                response,
                asked_at,
                &self.clock,
            );
            self.collector.add_call(&sent);
        }
        let mut answered = match self.enqueue_if_safe_to_repeat(call, arrival).await {
            // Queueing the write has already invalidated its scopes.
            Enqueued::Yes(answer) => return Ok(*answer),
            Enqueued::Refused(refusal) => Err(refusal),
            Enqueued::No => Ok(answer_of(call, sent)),
        };
        let body = answered.as_mut().ok().map(|answer| &mut answer.body);
        self.invalidation.run(write, arrival, body).await;
        answered
    }

    /// Works out what the write invalidates.
    fn prepare(
        &self,
        service: &Arc<LoadedService>,
        call: Call<'_>,
        request: &Arc<Request>,
        context: CallContext<'_>,
    ) -> WriteCall {
        let (operation, reason) = match call {
            Call::Unknown(reason) => (None, reason),
            _ => (Some(call.operation()), Reason::Write),
        };
        let scopes = match request.content {
            Content::Empty => Vec::new(),
            _ => self.services.scopes_of_write(service, operation, request),
        };
        let is_observed = service.policy.observes(call.operation()) || context.is_observed();
        let may_queue = !is_observed
            && operation.is_some_and(|operation| service.policy.may_queue(operation, request));
        WriteCall {
            write: Write {
                id: context.write_id().unwrap_or(WriteId(self.secret.random())),
                service: service.clone(),
                operation: call.operation().to_owned(),
                request: request.clone(),
                scopes,
            },
            may_queue,
            is_observed,
            deadline: service.deadline(),
            caller_has_own_queue: context.has_own_queue(),
            slow_reply: context.slow_reply(may_queue),
            own_connection: context.own_connection.cloned(),
            outcome: Outcome::Bypass(reason),
        }
    }

    /// A write that cannot be queued waits here, so that it does not overtake those that are.
    async fn keep_order(&self, call: &WriteCall) -> Result<Order, Refusal> {
        let service = &call.write.service;
        let ahead = match call.write.request.content {
            // It changes nothing, so it overtakes nothing.
            Content::Empty => Ahead::Nothing,
            _ => self.waits.ahead_of_write(service).await,
        };
        let is_behind_others = match ahead {
            Ahead::Nothing => false,
            Ahead::Write(_) => true,
            Ahead::Unknown(_) if call.may_queue => true,
            Ahead::Unknown(refusal) => return Err(refusal),
        };
        if call.may_queue && !service.settings().window.is_open(self.clock.now()) {
            return Ok(Order::Enqueue(Reason::Closed));
        }
        if call.may_queue && is_behind_others {
            return Ok(Order::Enqueue(Reason::Queued));
        }
        let share = match self.shares.take(service.name()) {
            Some(share) => share,
            None if call.may_queue => return Ok(Order::Enqueue(Reason::Crowded)),
            None => return Err(Reason::Crowded.into()),
        };
        if is_behind_others {
            let latest_start = call.deadline.for_starting_a_write();
            self.waits.until_empty(service, latest_start).await?;
        }
        Ok(Order::SendNow(share))
    }

    async fn write_intent(&self, call: &WriteCall) -> Result<Option<UnrecordedWrite<'_>>, Refusal> {
        let write = &call.write;
        if write.scopes.is_empty() {
            return Ok(None);
        }
        let timeout = write.service.settings().transport.timeout;
        let deadline = self.clock.now() + timeout + INVALIDATE_AGAIN_AFTER;
        let recorded = self.intents.record(write.id, &write.scopes, deadline).await;
        recorded.map_err(|NotRecorded(error)| {
            tracing::warn!(
                service = write.service.name(),
                error = error.as_ref().map(tracing::field::display),
                "a write was refused, because it could not be noted"
            );
            Refusal::of_database(error)
        })
    }

    async fn send(&self, call: &WriteCall) -> Result<Response, Failure> {
        if call.deadline.for_starting_a_write().has_passed() {
            let cause = "it was so slow that too little of `timeout` was left";
            return Err(Failure::new(Reason::Database, cause));
        }
        let write = &call.write;
        let sending = Sending {
            is_observed: call.is_observed,
            kind: SendKind::Write {
                id: write.id,
                round: 0,
            },
            without_room: WithoutRoom::ReadAnyway,
            slow_reply: call.slow_reply,
            own_connection: call.own_connection.clone(),
            has_fallback: call.may_queue,
            deadline: Some(call.deadline),
            ..Sending::default()
        };
        self.sender
            .send(&write.service.endpoints, &write.request, sending, None)
            .await
    }

    async fn enqueue_if_safe_to_repeat(&self, call: &WriteCall, arrival: Arrival) -> Enqueued {
        if !call.may_queue {
            return Enqueued::No;
        }
        let write = &call.write;
        let is_idempotent = write.service.policy.is_idempotent(&write.operation);
        let reason = match arrival {
            Arrival::Answered => return Enqueued::No,
            Arrival::NeverLeft(reason) | Arrival::Repeatable(reason) => reason,
            Arrival::TurnedAway => Reason::Outage,
            Arrival::InDoubt(reason) if is_idempotent => reason,
            Arrival::InDoubt(reason) => {
                // A caller with its own queue lists the write itself. If it were listed here too,
                // an operator could retry it twice.
                if !call.caller_has_own_queue {
                    self.queue.list_as_in_doubt(write, reason).await;
                }
                return Enqueued::No;
            }
        };
        match self.enqueue(write, reason).await {
            Ok(answer) => Enqueued::Yes(Box::new(answer)),
            // This write may have arrived, so a refusal ("not sent") would be untrue.
            Err(_) if arrival.is_unknown() => Enqueued::No,
            Err(refusal) => Enqueued::Refused(refusal),
        }
    }

    async fn enqueue(&self, write: &Write, reason: Reason) -> Answered {
        self.queue.accept(write, reason).await?;
        Ok(queued_answer(
            &write.service,
            &write.operation,
            &write.request,
            reason,
        ))
    }
}

/// What the caller of a queued write gets: its `default_reply`, or an empty 202.
fn queued_answer(
    service: &LoadedService,
    operation: &str,
    request: &Request,
    reason: Reason,
) -> Answer {
    let template = service.policy.default_reply(operation);
    let outcome = Outcome::Queued {
        reason,
        has_reply: template.is_some(),
    };
    let Some(template) = template else {
        return Answer::accepted(request, outcome);
    };
    let item = WriteItem::whole(request.clone());
    Answer::from_template(template, request, Some(&item), outcome)
}

/// For a write that is found in the queue when its caller repeats it.
pub fn already_queued(service: &LoadedService, request: &Request, now: Timestamp) -> Answer {
    let operation = service.policy.classify(request).operation();
    let mut answer = queued_answer(service, operation, request, Reason::Queued);
    answer.add_cache_headers(now);
    answer
}

fn answer_of(call: &WriteCall, sent: Result<Response, Failure>) -> Answer {
    let write = &call.write;
    match sent {
        Ok(response) => Answer::from_response(response, call.outcome),
        Err(failure) => {
            Answer::from_failure(write.service.name(), &write.request, &failure, call.outcome)
        }
    }
}
