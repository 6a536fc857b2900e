//! Fetches for the daemon: an entry's own request again, or a `warm` one.

use std::sync::Arc;

use presoak_soap::Request;
use presoak_store::{Digest, Position};

use crate::entry::unpack_request;
use crate::fetch::{Fetch, Fetched, Purpose};
use crate::flight::Boarding;
use crate::{Cache, Call, Partner, Reason};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refreshed {
    /// It was stored, or something newer was, or the entry is gone.
    Done,
    Failed {
        reason: Reason,
        is_outage: bool,
        refuses_credentials: bool,
    },
}

impl Refreshed {
    fn failed(reason: Reason) -> Self {
        Self::Failed { reason, is_outage: false, refuses_credentials: false }
    }
}

impl Cache {
    pub async fn refresh(self: &Arc<Self>, partner: &Arc<Partner>, digest: Digest) -> Refreshed {
        let (request, begun_at) = match self.request_for(partner, digest).await {
            Ok(Some(found)) => found,
            Ok(None) => return Refreshed::Done,
            Err(_) => return Refreshed::failed(Reason::Database),
        };
        let read = request.as_ref().and_then(|request| match partner.policy.classify(request) {
            Call::Read(operation) => Some((request, operation, partner.key(operation, request))),
            _ => None,
        });
        // No caller can reach an entry whose request is no longer a read with this key.
        let Some((request, operation, key)) = read.filter(|(_, _, key)| key.digest == digest) else {
            return self
                .store
                .remove(&[digest])
                .await
                .map_or(Refreshed::failed(Reason::Database), |()| Refreshed::Done);
        };
        let (partner, operation, request) = (partner.clone(), operation.to_owned(), request.clone());
        self.fetch_in_background(Fetch {
            partner,
            operation,
            request,
            key,
            tags: Vec::new(),
            begun_at,
            purpose: Purpose::Refresh,
        })
        .await
    }

    /// The inner `None` is a stored request that cannot be read.
    async fn request_for(
        &self,
        partner: &Partner,
        digest: Digest,
    ) -> presoak_store::Result<Option<(Option<Arc<Request>>, Position)>> {
        if let Some(warm) = partner.warm(&digest) {
            return Ok(Some((Some(warm.request.clone()), self.store.position().await?)));
        }
        Ok(self.store.request(digest).await?.map(|(proof, sealed, position)| {
            (self.secret.open(&sealed, &proof).and_then(unpack_request).map(Arc::new), position)
        }))
    }

    async fn fetch_in_background(self: &Arc<Self>, fetch: Fetch) -> Refreshed {
        let began = self.clock.now();
        let is_outdated = |begun_at: Position| self.memory.was_invalidated_since(begun_at, fetch.place());
        let (fetched, is_own) = match self.flights.board(fetch.key, fetch.begun_at, is_outdated) {
            Boarding::Lead(lead) => (Some(self.fetch(fetch.clone(), Some(lead)).await.0), true),
            Boarding::Wait(waiter) => (waiter.landed().await, false),
        };
        let is_outage = fetched.as_ref().is_some_and(Fetched::is_outage);
        let refreshed = match fetched {
            None | Some(Fetched::Good { stored: Ok(()) | Err(Reason::Invalidated), .. }) => Refreshed::Done,
            Some(Fetched::Good { stored: Err(reason), .. }) => Refreshed::failed(reason),
            Some(Fetched::Unfit { reason, refuses_credentials, .. }) => {
                Refreshed::Failed { reason, is_outage, refuses_credentials }
            }
            Some(Fetched::Failed(failure)) => {
                Refreshed::Failed { reason: failure.reason, is_outage, refuses_credentials: false }
            }
        };
        if is_own {
            let detail = match refreshed {
                Refreshed::Done => "",
                Refreshed::Failed { reason, .. } => reason.word(),
            };
            let label = [fetch.partner.name(), &fetch.operation, "", "refresh", detail];
            self.recorder.background(label, began, self.clock.since(began));
        }
        refreshed
    }
}
