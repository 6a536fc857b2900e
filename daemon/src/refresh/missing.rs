//! Requests that should have an entry and have none: `warm` ones, and reads that got their
//! `default_reply`.

use std::collections::HashMap;
use std::sync::Arc;

use presoak_cache::{Clock, LoadedService, Moment, Purpose, Refreshed};
use presoak_store::{Digest, Result, Store, WantedTable};

const BATCH: u64 = 128;

pub struct MissingEntries {
    service: Arc<LoadedService>,
    clock: Clock,
    wanted: WantedTable,
    /// Whether any were missing at the last look.
    has_any: bool,
    tries: HashMap<Digest, Tries>,
}

#[derive(Clone, Copy)]
pub struct MissingEntry {
    pub digest: Digest,
    pub purpose: Purpose,
    pub is_retry: bool,
}

#[derive(Default)]
struct Tries {
    failures: u32,
    /// `None` while one is under way.
    next_at: Option<Moment>,
}

impl MissingEntries {
    pub fn new(store: &Store, service: &Arc<LoadedService>, clock: &Clock) -> Self {
        Self {
            service: service.clone(),
            wanted: store.wanted.clone(),
            clock: clock.clone(),
            has_any: false,
            tries: HashMap::new(),
        }
    }

    pub fn has_any(&self) -> bool {
        self.has_any
    }

    /// The first that may be tried now.
    pub async fn next(&mut self) -> Result<Option<MissingEntry>> {
        if !self.service.settings().window.is_open(self.clock.now()) {
            self.has_any = false;
            return Ok(None);
        }
        let missing = self.list().await?;
        self.has_any = !missing.is_empty();
        let now = self.clock.moment();
        self.tries.retain(|digest, tries| {
            let is_under_way = tries.next_at.is_none();
            is_under_way || missing.iter().any(|entry| entry.digest == *digest)
        });
        Ok(missing
            .into_iter()
            .find(|entry| self.may_try(&entry.digest, now)))
    }

    pub fn record_start(&mut self, digest: Digest) {
        self.tries.entry(digest).or_default().next_at = None;
    }

    /// Does nothing for an entry that was not missing.
    pub fn record_result(&mut self, digest: Digest, refreshed: Refreshed) {
        let Refreshed::Failed { reason, .. } = refreshed else {
            self.tries.remove(&digest);
            return;
        };
        let Some(tries) = self.tries.get_mut(&digest) else {
            return;
        };
        tries.failures += 1;
        tries.next_at = Some(self.clock.moment() + refreshed.wait_after(tries.failures));
        if tries.failures == 1 && self.service.warm(&digest).is_some() {
            let service = self.service.name();
            tracing::warn!(
                service,
                reason = reason.meaning(),
                "a `warm` request failed"
            );
        }
    }

    fn may_try(&self, digest: &Digest, now: Moment) -> bool {
        match self.tries.get(digest) {
            Some(tries) => tries.next_at.is_some_and(|next_at| next_at <= now),
            None => true,
        }
    }

    async fn list(&self) -> Result<Vec<MissingEntry>> {
        let mut missing = Vec::new();
        if !self.service.warm_requests.is_empty() {
            for digest in self.wanted.missing_warm().await? {
                if self.service.warm_requests.is_wanted(&digest) {
                    missing.push(MissingEntry {
                        digest,
                        purpose: Purpose::Refresh,
                        is_retry: self.tries.contains_key(&digest),
                    });
                }
            }
        }
        let operations = &self.service.settings().operations;
        if operations
            .values()
            .any(|operation| operation.default_reply.is_some())
        {
            for digest in self.wanted.oldest(self.service.name(), BATCH).await? {
                missing.push(MissingEntry {
                    digest,
                    purpose: Purpose::Wanted,
                    is_retry: self.tries.contains_key(&digest),
                });
            }
        }
        Ok(missing)
    }
}
