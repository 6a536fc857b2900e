//! Fetches for the daemon: an entry's own request again, a `warm` one, or one that a caller wanted.

use std::sync::Arc;

use presoak_soap::Request;
use presoak_store::{Digest, Result};

use crate::decision::Decision;
use crate::entry::unpack_request;
use crate::fetch::{Fetch, Fetched, Purpose};
use crate::flight::Boarding;
use crate::send::Turn;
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
        Self::Failed {
            reason,
            is_outage: false,
            refuses_credentials: false,
        }
    }
}

impl Cache {
    pub async fn refresh(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        digest: Digest,
        purpose: Purpose,
        turn: Turn,
    ) -> Refreshed {
        let refresh = async {
            // A write that removes the entry after this point also keeps the refresh from bringing it back.
            let begun_at = self.store.position().await?;
            let Some(request) = self.request_for(partner, digest).await? else {
                return Ok(Refreshed::Done);
            };
            let fetch = request.and_then(|request| match partner.policy.classify(&request) {
                Call::Read(operation) => Some(Fetch::new(
                    self,
                    partner,
                    operation,
                    &request,
                    partner.key(operation, &request),
                    purpose,
                )),
                _ => None,
            });
            match fetch.filter(|fetch| fetch.key.digest == digest) {
                Some(fetch) => {
                    self.fetch_in_background(Fetch { begun_at, ..fetch }, turn)
                        .await
                }
                // No caller can reach an entry whose request is no longer a read with this key.
                None => self.store.remove(&[digest]).await.map(|()| Refreshed::Done),
            }
        };
        refresh.await.unwrap_or(Refreshed::failed(Reason::Database))
    }

    /// The inner `None` is a stored request that cannot be read.
    pub(crate) async fn request_for(
        &self,
        partner: &Partner,
        digest: Digest,
    ) -> Result<Option<Option<Arc<Request>>>> {
        if let Some(warm) = partner.warm(&digest) {
            return Ok(Some(Some(warm.request.clone())));
        }
        let stored = self.store.request(partner.name(), digest).await?;
        Ok(stored.map(|(proof, sealed)| {
            self.secret
                .open(&sealed, &proof)
                .and_then(unpack_request)
                .map(Arc::new)
        }))
    }

    pub(crate) async fn fetch_in_background(
        self: &Arc<Self>,
        fetch: Fetch,
        turn: Turn,
    ) -> Result<Refreshed> {
        if !self.store.awaited(fetch.place()).await?.is_empty() {
            return Ok(Refreshed::failed(Reason::Queued));
        }
        if fetch.purpose == Purpose::Wanted
            && let Some(entry) = self.look_up(&fetch).await.and_then(|found| found.entry)
            && let Decision::Fresh { .. } = self.decide(&fetch, &entry)
        {
            return Ok(Refreshed::Done);
        }
        let began = self.clock.now();
        let (fetched, is_own) = match self.board(&fetch) {
            Boarding::Lead(lead) => (
                Some(self.fetch(fetch.clone(), Some(lead), Some(turn)).await.0),
                true,
            ),
            Boarding::Wait(waiter) => {
                drop(turn);
                (waiter.landed().await, false)
            }
        };
        let is_outage = fetched.as_ref().and_then(Fetched::outage).is_some();
        let refreshed = match fetched {
            None
            | Some(Fetched::Good {
                stored: Ok(()) | Err(Reason::Invalidated),
                ..
            }) => Refreshed::Done,
            Some(Fetched::Good {
                stored: Err(reason),
                ..
            }) => Refreshed::failed(reason),
            Some(Fetched::Unfit {
                reason,
                refuses_credentials,
                ..
            }) => Refreshed::Failed {
                reason,
                is_outage,
                refuses_credentials,
            },
            Some(Fetched::Failed(failure)) => Refreshed::Failed {
                reason: failure.reason,
                is_outage,
                refuses_credentials: false,
            },
        };
        if is_own {
            let detail = match refreshed {
                Refreshed::Done => "",
                Refreshed::Failed { reason, .. } => reason.word(),
            };
            let label = [
                fetch.partner.name(),
                &fetch.operation,
                "",
                "refresh",
                detail,
            ];
            self.recorder
                .background(label, began, self.clock.since(began));
        }
        Ok(refreshed)
    }
}
