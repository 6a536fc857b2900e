//! Reads that the partner cannot answer yet: they wait for a queued write, or get their `default_reply`.

use std::sync::Arc;
use std::time::Duration;

use presoak_config::Invalidation;
use presoak_soap::{Request, Subject};
use presoak_store::{Awaited, Place, WriteState};

use crate::entry::pack_request;
use crate::fetch::Fetch;
use crate::{Answer, Cache, Outcome, Partner, Reason};

/// How long a call that has another way out waits for the queue.
pub const SHORT_WAIT: Duration = Duration::from_secs(2);
/// A `default_reply` does not wait longer for a database that is locked.
const NOTING_WANT: Duration = Duration::from_millis(100);
const MOST_WRITES_SEARCHED: usize = 32;
/// Larger requests are fetched only when they come again.
const LARGEST_WANTED: usize = 64 << 10;

impl Cache {
    /// Waits until no queued write affects a read, and says whether one did. `fetch` lets it have its `default_reply`.
    pub(crate) async fn outwait_queue(
        self: &Arc<Self>,
        partner: &Partner,
        operation: &str,
        request: &Request,
        fetch: Option<&Fetch>,
    ) -> Result<bool, Answer> {
        let tags = self
            .setup()
            .matching
            .tags(partner.name(), operation, request);
        let place = Place {
            service: partner.name(),
            operation,
            tags: &tags,
        };
        let mut awaited = match self.unless_down(self.store.awaited(place)).await {
            Some(Ok(awaited)) => awaited,
            _ if self.may_be_held(partner) => return Err(Answer::refusal(request, Reason::Queued)),
            _ => Vec::new(),
        };
        let Some(first) = awaited.last() else {
            return Ok(false);
        };
        let timeout = partner.policy.service.transport.timeout.unsigned_abs();
        let patience = match fetch.and(partner.policy.default_reply(operation)) {
            Some(_) if self.is_queue_flowing(&first.service).await => timeout.min(SHORT_WAIT),
            Some(_) => Duration::ZERO,
            None => timeout,
        };
        let wait = async {
            while !awaited.is_empty() {
                self.upkeep.followed.notified().await;
                if let Ok(left) = self.store.awaited(place).await {
                    awaited = left;
                }
            }
        };
        if tokio::time::timeout(patience, wait).await.is_ok() {
            return Ok(true);
        }
        if let Some(fetch) = fetch
            && let Some(answer) = self.default_answer(fetch, Reason::Queued, &awaited).await
        {
            return Err(answer);
        }
        Err(Answer::refusal(request, Reason::Queued))
    }

    /// Whether writes that may affect this partner's reads were queued when the database last answered.
    fn may_be_held(&self, partner: &Partner) -> bool {
        self.partners()
            .iter()
            .filter(|other| other.had_queue())
            .any(|other| {
                let mut targets = other
                    .policy
                    .service
                    .operations
                    .values()
                    .flat_map(|write| write.invalidates.iter().flatten());
                other.name() == partner.name()
                    || targets.any(|target| target.service == partner.name())
            })
    }

    pub(crate) async fn is_queue_flowing(&self, service: &str) -> bool {
        self.partner(service)
            .is_some_and(|partner| partner.is_available(self.clock.now()))
            && self
                .store
                .queue_head(service)
                .await
                .is_ok_and(|head| head.is_none_or(|head| head.state != WriteState::InDoubt))
    }

    /// Also has the real answer fetched when it can be.
    pub(crate) async fn default_answer(
        self: &Arc<Self>,
        fetch: &Fetch,
        reason: Reason,
        awaited: &[Awaited],
    ) -> Option<Answer> {
        let Fetch {
            partner,
            request,
            key,
            ..
        } = fetch.clone();
        let template = fetch.partner.policy.default_reply(&fetch.operation)?;
        let mut newest = None;
        if template.uses_write() {
            let caller = self.caller(&partner, &request);
            for write in awaited
                .iter()
                .filter(|write| write.caller == caller.0)
                .take(MOST_WRITES_SEARCHED)
            {
                let Some((own, queued)) = self
                    .partner(&write.service)
                    .zip(self.queued_request(write.id).await.ok().flatten())
                else {
                    continue;
                };
                let settings = own
                    .policy
                    .service
                    .operations
                    .get(own.policy.classify(&queued).operation());
                let mut targets = settings
                    .into_iter()
                    .flat_map(|settings| settings.invalidates.iter().flatten());
                newest = targets.find_map(|target| subject(target, fetch, &queued));
                if newest.is_some() {
                    break;
                }
            }
        }
        let answer = Answer::from_template(
            Some(template),
            &request,
            newest.as_ref(),
            Outcome::Default(reason),
        );
        if request.body.len() <= LARGEST_WANTED && self.is_healthy() {
            let (store, sealed) = (
                self.store.clone(),
                self.secret.seal(&pack_request(&request), &key.proof),
            );
            let _ = tokio::time::timeout(
                self.clock.patience(NOTING_WANT),
                self.tasks.spawn(async move {
                    store
                        .want(partner.name(), key.digest, key.proof, sealed)
                        .await
                }),
            )
            .await;
        }
        Some(answer)
    }
}

/// One engine calls for many people, so it takes exactly equal values to make a write the one that a read asks about.
fn subject(target: &Invalidation, read: &Fetch, write: &Request) -> Option<Subject> {
    (target.service == read.partner.name() && target.operation.as_ref() == Some(&read.operation))
        .then_some(())?;
    let asked = target.matches.iter().map(|(in_read, in_write)| {
        let [value] = <[String; 1]>::try_from(read.request.envelope.values(in_read)).ok()?;
        (!value.is_empty()).then_some((in_write, value))
    });
    Subject::asked_about(write.clone(), &asked.collect::<Option<Vec<_>>>()?)
}
