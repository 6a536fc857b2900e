//! Answers a write: note, send once, invalidate; or queue it.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Request, Subject};
use presoak_store::{Ending, Error, NewWrite, Scope, WriteId, WriteState};

use crate::debt::Unnoted;
use crate::entry::pack_request;
use crate::fallback::SHORT_WAIT;
use crate::judge::Verdict;
use crate::send::Sending;
use crate::upstream::Response;
use crate::{Answer, Cache, Call, Failure, Outcome, Partner, Reason};

/// A partner may still carry a write out after it has timed out. Its note invalidates again this long after.
const AFTERMATH: SignedDuration = SignedDuration::from_secs(5);

struct Write {
    id: WriteId,
    partner: Arc<Partner>,
    operation: String,
    request: Arc<Request>,
    scopes: Vec<Scope>,
    may_queue: bool,
    is_from_edge: bool,
    outcome: Outcome,
}

/// What is known of a write that was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    Answered,
    /// It never left, or the partner turned it away.
    Undone(Reason),
    InDoubt(Reason),
}

impl Arrival {
    pub fn of(sent: &Result<Response, Failure>) -> Self {
        match sent.as_ref().map(|response| response.verdict) {
            Ok(Verdict::Answered) => Self::Answered,
            Ok(Verdict::Declined | Verdict::Unavailable) => Self::Undone(Reason::Outage),
            Ok(Verdict::Broken) => Self::InDoubt(Reason::Outage),
            Err(failure) if failure.never_left() => Self::Undone(failure.reason),
            Err(failure) => Self::InDoubt(failure.reason),
        }
    }
}

impl Cache {
    pub(crate) async fn write(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        call: Call<'_>,
        request: &Arc<Request>,
        is_from_edge: bool,
    ) -> Answer {
        let (operation, outcome) = match call {
            Call::Unknown(reason) => (None, Outcome::Bypass(reason)),
            _ => (Some(call.operation()), Outcome::Bypass(Reason::Write)),
        };
        let write = Write {
            id: self.secret.random(),
            partner: partner.clone(),
            operation: call.operation().to_owned(),
            request: request.clone(),
            scopes: self.scopes_of(partner, operation, request),
            may_queue: operation
                .is_some_and(|operation| partner.policy.may_queue(operation, request)),
            is_from_edge,
            outcome,
        };
        let cache = self.clone();
        let task = self.tasks.spawn(async move {
            cache
                .send_or_queue(&write)
                .await
                .unwrap_or_else(|reason| Answer::refusal(&write.request, reason))
        });
        task.await.unwrap_or_else(|error| {
            Answer::from_failure(partner.name(), request, &Failure::lost(&error), outcome)
        })
    }

    /// An error is a write that was neither sent nor queued.
    async fn send_or_queue(&self, write: &Write) -> Result<Answer, Reason> {
        let (partner, service) = (&write.partner, &write.partner.policy.service);
        let is_behind = self.has_queue(partner).await;
        match write.may_queue {
            true if !service.window.is_open(self.clock.now()) => {
                return self.queue(write, Reason::Closed).await;
            }
            true if is_behind => return self.queue(write, Reason::Queued).await,
            false if is_behind => self.outwait_writes(partner).await?,
            _ => {}
        }
        // It may wait for its turn, and at each endpoint for another caller's try and for its own.
        let longest = service.transport.timeout * (2 * partner.endpoints.len() as i32 + 1);
        let _unnoted = self
            .note(write, self.clock.now() + longest + AFTERMATH)
            .await?;
        let sent = self
            .send(
                partner,
                &write.request,
                Sending {
                    has_fallback: write.may_queue,
                    write: Some((write.id, 0)),
                    ..Sending::default()
                },
            )
            .await;
        let arrival = Arrival::of(&sent);
        let queued = match arrival {
            Arrival::Undone(reason) if write.may_queue => Some(self.queue(write, reason).await),
            Arrival::InDoubt(reason)
                if write.may_queue
                    && (partner.policy.is_idempotent(&write.operation)
                        || (self.link.is_some() && sent.is_err())) =>
            {
                self.queue(write, reason).await.ok().map(Ok)
            }
            // An edge keeps its own record. With two, it could be retried twice.
            Arrival::InDoubt(reason) if write.may_queue && !write.is_from_edge => {
                // Its caller is told, and decides. This only shows it to the operator too.
                let _ = self.commit(write, WriteState::InDoubt, reason).await;
                None
            }
            _ => None,
        };
        if let Some(Ok(answer)) = queued {
            return Ok(answer);
        }
        if !write.scopes.is_empty() {
            let has_left = !sent.as_ref().is_err_and(Failure::never_left);
            let ending = match arrival {
                Arrival::InDoubt(_) => Ending::Lingers(write.id, self.clock.now() + AFTERMATH),
                _ => Ending::Over(write.id),
            };
            self.settle(
                if has_left {
                    write.scopes.clone()
                } else {
                    Vec::new()
                },
                Some(ending),
            )
            .await;
        }
        queued.unwrap_or_else(|| match sent {
            Ok(response) => Ok(Answer::from_partner(response, write.outcome)),
            Err(failure) => Ok(Answer::from_failure(
                partner.name(),
                &write.request,
                &failure,
                write.outcome,
            )),
        })
    }

    /// A cluster passes writes while its database is down, since no node answers from the cache meanwhile.
    async fn note(
        &self,
        write: &Write,
        deadline: Timestamp,
    ) -> Result<Option<Unnoted<'_>>, Reason> {
        if write.scopes.is_empty() {
            return Ok(None);
        }
        match self
            .unless_down(
                self.store
                    .note(self.node.id, write.id, &write.scopes, deadline),
            )
            .await
        {
            Some(Ok(())) => Ok(None),
            None if self.store.is_shared() => Ok(Some(self.debt.unnoted())),
            Some(Err(_))
                if self.store.is_shared() && (!self.follow().await || !self.is_healthy()) =>
            {
                Ok(Some(self.debt.unnoted()))
            }
            failed => {
                let error = failed.and_then(Result::err).map(tracing::field::display);
                tracing::warn!(
                    service = write.partner.name(),
                    error,
                    "a write was refused, because it could not be noted"
                );
                Err(Reason::Database)
            }
        }
    }

    async fn has_queue(&self, partner: &Partner) -> bool {
        let head = self
            .unless_down(self.store.queue_head(partner.name()))
            .await
            .and_then(Result::ok);
        head.map_or_else(|| partner.had_queue(), |head| head.is_some())
    }

    /// A write that cannot be queued must still not overtake those that are.
    async fn outwait_writes(&self, partner: &Partner) -> Result<(), Reason> {
        let timeout = partner.policy.service.transport.timeout.unsigned_abs();
        let wait = async {
            while self.has_queue(partner).await {
                self.upkeep.followed.notified().await;
            }
        };
        let is_stuck = async {
            tokio::time::sleep(SHORT_WAIT).await;
            while self.is_queue_flowing(partner.name()).await {
                tokio::time::sleep(SHORT_WAIT).await;
            }
        };
        tokio::select! {
            waited = tokio::time::timeout(timeout, wait) => waited.map_err(|_| Reason::Queued),
            () = is_stuck => Err(Reason::Queued),
        }
    }

    async fn queue(&self, write: &Write, reason: Reason) -> Result<Answer, Reason> {
        self.commit(write, WriteState::Waiting, reason).await?;
        write.partner.mark_queued();
        self.spread().await;
        let template = write.partner.policy.default_reply(&write.operation);
        let outcome = Outcome::Queued {
            reason,
            has_reply: template.is_some(),
        };
        Ok(Answer::from_template(
            template,
            &write.request,
            Some(&Subject::whole(Request::clone(&write.request))),
            outcome,
        ))
    }

    async fn commit(&self, write: &Write, state: WriteState, reason: Reason) -> Result<(), Reason> {
        let (service, now) = (write.partner.name(), self.clock.now());
        let new = NewWrite {
            write: write.id,
            service,
            operation: &write.operation,
            caller: self.caller(&write.partner, &write.request).0,
            request: self.secret.seal(&pack_request(&write.request), &write.id),
            scopes: &write.scopes,
            accepted_at: now,
            state,
            detail: reason.word(),
            was_answered: reason == Reason::Outage,
            // One that only waits its turn would have gone at once. Pacing it could keep the queue from ever draining.
            is_paced: reason != Reason::Queued || !write.partner.is_available(now),
        };
        self.unless_down(async {}).await.ok_or(Reason::Database)?;
        match self
            .unless_down(self.store.enqueue(new, self.config().cache.max_queue))
            .await
        {
            Some(Ok(id)) => id.map(drop).ok_or(Reason::QueueFull),
            Some(Err(Error::Unconfirmed(_))) | None if self.store.is_shared() => {
                Err(Reason::MaybeQueued)
            }
            failed => {
                let error = failed.and_then(Result::err).map(tracing::field::display);
                tracing::warn!(service, error, "a write could not be queued");
                Err(Reason::Database)
            }
        }
    }

    /// What a write invalidates. One whose `operation` is not known may be any of the service's.
    pub(crate) fn scopes_of(
        &self,
        partner: &Partner,
        operation: Option<&str>,
        request: &Request,
    ) -> Vec<Scope> {
        self.setup()
            .matching
            .scopes(&self.config(), &partner.policy.service, operation, request)
    }
}
