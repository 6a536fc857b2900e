//! Answers a write: note, send once, invalidate.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_config::Invalidation;
use presoak_soap::Request;
use presoak_store::Scope;

use crate::{Answer, Cache, Call, Failure, Outcome, Partner, Reason};

/// A partner may still carry a write out after it has timed out. Its note invalidates again this long after.
const AFTERMATH: SignedDuration = SignedDuration::from_secs(5);

impl Cache {
    pub(crate) async fn write(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        call: Call<'_>,
        request: &Arc<Request>,
    ) -> Answer {
        let (operation, outcome) = match call {
            Call::Unknown(reason) => (None, Outcome::Bypass(reason)),
            _ => (Some(call.operation()), Outcome::Bypass(Reason::Write)),
        };
        let scopes = self.scopes_of(partner, operation, request);
        let (cache, own_partner, own_request) = (self.clone(), partner.clone(), request.clone());
        let task = self.tasks.spawn(async move { cache.send_noted(&own_partner, &own_request, scopes, outcome).await });
        task.await
            .unwrap_or_else(|error| Answer::from_failure(partner.name(), request, &Failure::lost(&error), outcome))
    }

    async fn send_noted(&self, partner: &Partner, request: &Request, scopes: Vec<Scope>, outcome: Outcome) -> Answer {
        if scopes.is_empty() {
            return self.pass(partner, request, outcome).await;
        }
        let id = self.secret.random();
        let deadline = self.clock.now() + partner.policy.service.transport.timeout + AFTERMATH;
        if let Err(error) = self.store.note(id, &scopes, deadline).await {
            tracing::warn!(service = partner.name(), %error, "a write was refused, because it could not be noted");
            return Answer::refusal(request, Reason::Database);
        }
        match partner.upstream.send(request, None).await {
            Ok(response) => {
                // A gateway that gave up may have a server behind it that did not.
                let is_over = !matches!(response.status.as_u16(), 502 | 504);
                self.settle(scopes, is_over.then_some(id)).await;
                Answer::from_partner(response, outcome)
            }
            Err(failure) => {
                let (scopes, finished) = if failure.never_left() { (Vec::new(), Some(id)) } else { (scopes, None) };
                self.settle(scopes, finished).await;
                Answer::from_failure(partner.name(), request, &failure, outcome)
            }
        }
    }

    /// What a write invalidates. One whose `operation` is not known may be any of the service's.
    pub(crate) fn scopes_of(&self, partner: &Partner, operation: Option<&str>, _request: &Request) -> Vec<Scope> {
        let service = &partner.policy.service;
        let scope =
            |target: &Invalidation| Scope { operation: target.operation.clone(), ..Scope::service(&target.service) };
        let mut scopes: Vec<Scope> = match operation.map(|name| service.operations.get(name)) {
            Some(settings) => match settings.and_then(|settings| settings.invalidates.as_ref()) {
                Some(targets) => targets.iter().map(scope).collect(),
                None => vec![Scope::service(&service.name)],
            },
            None => {
                let targets = service.operations.values().flat_map(|settings| settings.invalidates.iter().flatten());
                let elsewhere = targets.filter(|target| target.service != service.name).map(scope);
                elsewhere.chain([Scope::service(&service.name)]).collect()
            }
        };
        scopes.retain(|scope| self.config.services.get(&scope.service).is_some_and(|target| !target.reads.is_empty()));
        scopes.sort();
        scopes.dedup();
        scopes
    }
}
