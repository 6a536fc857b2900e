//! Fetches for the daemon: an entry's own request again, a `warm` one, or one that a caller wanted.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_store::{Digest, LogTable, OutcomeKind, Reason, Result};

use crate::entries::tiers::{Entries, EntryRequest, Purpose};
use crate::model::clock::Clock;
use crate::origin::breaker::{backoff, long_backoff};
use crate::origin::permits::Permit;
use crate::read::fetch::{Fetch, Fetched};
use crate::read::fetcher::Fetcher;
use crate::read::shared_fetches::FetchRole;
use crate::services::loaded::LoadedService;
use crate::services::read::Read;
use crate::services::registry::Services;
use crate::telemetry::recorder::Recorder;
use crate::write::queue::WriteQueue;

pub struct Refresher {
    pub(crate) log: LogTable,
    pub(crate) fetcher: Arc<Fetcher>,
    pub(crate) queue: Arc<WriteQueue>,
    pub(crate) entries: Arc<Entries>,
    pub(crate) recorder: Arc<Recorder>,
    pub(crate) services: Arc<Services>,
    pub(crate) clock: Clock,
}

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
    pub fn not_sent(reason: Reason) -> Self {
        Self::Failed {
            reason,
            is_outage: false,
            refuses_credentials: false,
        }
    }

    fn of(fetched: &Fetched) -> Self {
        match fetched.reason() {
            None | Some(Reason::Invalidated) => Self::Done,
            Some(reason) => Self::Failed {
                reason,
                is_outage: fetched.outage().is_some(),
                refuses_credentials: fetched.refuses_credentials(),
            },
        }
    }

    /// Whether the partner has answered, and asking again soon would get the same.
    pub fn is_rejected(self) -> bool {
        matches!(
            self.reason(),
            Some(
                Reason::Unless | Reason::Expired | Reason::UnreadableExpiry | Reason::CacheControl
            )
        )
    }

    /// How long to wait, if this is the last of so many failures in a row.
    pub fn wait_after(self, failures: u32) -> SignedDuration {
        if self.is_rejected() {
            long_backoff(failures)
        } else {
            backoff(failures)
        }
    }

    fn reason(self) -> Option<Reason> {
        match self {
            Self::Done => None,
            Self::Failed { reason, .. } => Some(reason),
        }
    }
}

impl Refresher {
    pub async fn refresh(
        &self,
        service: &Arc<LoadedService>,
        digest: Digest,
        purpose: Purpose,
        permit: Permit,
    ) -> Refreshed {
        let refreshed = self.try_refresh(service, digest, purpose, permit).await;
        refreshed.unwrap_or(Refreshed::not_sent(Reason::Database))
    }

    /// Fetches a read whether or not it has an entry. Unlike `refresh`, this waits for a permit.
    pub async fn refresh_read(&self, read: Read) -> Refreshed {
        let refresh = async {
            let start_position = self.log.position().await?;
            let permits = &read.service.endpoints.permits;
            match permits.take(read.service.deadline()).await {
                Ok(permit) => {
                    self.fetch(
                        Fetch::in_background(read, Purpose::Refresh, start_position),
                        permit,
                    )
                    .await
                }
                Err(failure) => Ok(Refreshed::not_sent(failure.reason)),
            }
        };
        refresh
            .await
            .unwrap_or(Refreshed::not_sent(Reason::Database))
    }

    async fn try_refresh(
        &self,
        service: &Arc<LoadedService>,
        digest: Digest,
        purpose: Purpose,
        permit: Permit,
    ) -> Result<Refreshed> {
        // The position is read first, so that the refresh cannot bring back an entry that a write
        // removes from here on.
        let start_position = self.log.position().await?;
        let read = match self.entries.request(service, digest).await? {
            EntryRequest::Gone => return Ok(Refreshed::Done),
            EntryRequest::Unreadable => None,
            EntryRequest::Known(request) => self.services.read_of(service, &request),
        };
        match read {
            Some(read) if read.key.digest == digest => {
                self.fetch(Fetch::in_background(read, purpose, start_position), permit)
                    .await
            }
            // No caller can reach an entry whose request is no longer a read with this key.
            _ => {
                self.entries.remove(digest).await?;
                Ok(Refreshed::Done)
            }
        }
    }

    async fn fetch(&self, mut fetch: Fetch, permit: Permit) -> Result<Refreshed> {
        let read = &fetch.read;
        if read.request.is_good_once() {
            return Ok(Refreshed::not_sent(Reason::Signed));
        }
        if !self.may_repeat(read).await {
            return Ok(Refreshed::not_sent(Reason::OneWay));
        }
        if self.queue.blocks(read.place()).await? {
            return Ok(Refreshed::not_sent(Reason::Queued));
        }
        let earlier = self.entries.entry_to_replace(read).await;
        let times = earlier.as_ref().map(|entry| entry.times);
        let collector = &self.fetcher.collector;
        let old_content = earlier
            .as_ref()
            .and_then(|entry| collector.content_of(read, entry));
        fetch.earlier = earlier.filter(|entry| entry.tells_of_echoes());
        let is_fresh = |times| read.lifetime().decide(times, self.clock.now()).is_fresh();
        if fetch.purpose == Purpose::Wanted && times.is_some_and(is_fresh) {
            return Ok(Refreshed::Done);
        }
        let accepted_at = times.map(|times| times.asked_at);
        let Some(_turn) = self.fetcher.brake.wait_for_turn(read, accepted_at).await else {
            return Ok(Refreshed::Failed {
                reason: Reason::RefusedCredentials,
                is_outage: false,
                refuses_credentials: true,
            });
        };
        let began = self.clock.now();
        let right = match self.fetcher.join(&fetch) {
            FetchRole::Fetch(right) => right,
            FetchRole::Wait(waiter) => {
                drop(permit);
                let others = waiter.result().await;
                return Ok(others.as_ref().map_or(Refreshed::Done, Refreshed::of));
            }
        };
        let own = self
            .fetcher
            .fetch(fetch.clone(), Some(right), Some(permit))
            .await;
        let refreshed = Refreshed::of(&own.fetched);
        self.recorder.background_call(
            read.service.name(),
            &read.operation,
            OutcomeKind::Refresh,
            refreshed.reason(),
            began,
        );
        if let (
            Some(old),
            Fetched::Good {
                entry,
                stored: Ok(()),
            },
        ) = (old_content, &own.fetched)
            && collector.is_change(read, &old, entry)
        {
            let changed = OutcomeKind::RefreshChanged;
            self.recorder
                .background_result(read.service.name(), &read.operation, changed);
        }
        Ok(refreshed)
    }

    async fn may_repeat(&self, read: &Read) -> bool {
        let service = &read.service;
        if service.warm(&read.key.digest).is_some() {
            return service.may_repeat_warm(&read.operation);
        }
        if service.may_repeat(&read.request) {
            return true;
        }
        // Finding an entry counts as a good reply.
        self.entries.entry_in_sql(read).await.is_some() && service.may_repeat(&read.request)
    }
}
