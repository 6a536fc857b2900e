//! One service, ready to be called.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use http::HeaderMap;
use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_config::{Config, Problem, Service};
use presoak_soap::{Fingerprint, Key, Request};
use presoak_store::{Digest, Pace, RuleHashes, ServiceStatus};

use crate::model::secret::Secret;
use crate::origin::endpoints::Endpoints;
use crate::policy::classify::Policy;
use crate::policy::decide::Lifetime;
use crate::policy::refresh_times::RefreshTimes;
use crate::services::files::{ServiceFiles, WarmRequest};
use crate::services::rule_hashes::{key_rules, plan_rules};

const MOST_ONE_WAYS: usize = 1000;

pub struct LoadedService {
    pub policy: Policy,
    pub endpoints: Endpoints,
    pub warm_requests: Vec<WarmRequest>,
    pub(crate) rules: RuleHashes,
    /// Each prefetch locks this before it starts, so they start in the order of their prediction.
    pub(crate) prefetch_order: tokio::sync::Mutex<()>,
    /// The index of each of `warm_requests`.
    warm_by_digest: HashMap<Digest, usize>,
    /// Changes with each reload, so that fingerprints from the old settings no longer match.
    fingerprint_key: [u8; 16],
    /// Operations that a pattern took for reads, but that had no reply. They are never sent twice.
    one_ways: Mutex<BTreeSet<String>>,
    /// Whether the service had queued writes when last checked. Used while the database is down.
    had_queue: AtomicBool,
}

impl LoadedService {
    /// What is known of the partner in `old` is kept across a reload.
    pub(crate) fn load(
        config: &Config,
        service: &Service,
        secret: &Secret,
        old: Option<&Self>,
    ) -> Result<Self, Problem> {
        let ServiceFiles { policy, warm, .. } = ServiceFiles::load(service)?;
        let endpoints = Endpoints::new(config, service, old.map(|old| &old.endpoints))?;
        let key_rules = key_rules(service, &endpoints.http, secret);
        let digest_of = |warm: &WarmRequest| {
            Key::of(&warm.request, policy.key_rules(&warm.operation), &key_rules).digest
        };
        let warm_digests: Vec<Digest> = warm.iter().map(digest_of).collect();
        Ok(Self {
            rules: RuleHashes {
                service: service.name.clone(),
                key: key_rules,
                plan: plan_rules(service, &warm_digests, secret),
            },
            policy,
            endpoints,
            warm_requests: warm,
            prefetch_order: tokio::sync::Mutex::default(),
            warm_by_digest: warm_digests.into_iter().zip(0..).collect(),
            fingerprint_key: secret.random(),
            one_ways: Mutex::default(),
            had_queue: old.is_some_and(Self::had_queue).into(),
        })
    }

    pub fn name(&self) -> &str {
        &self.policy.service.name
    }

    pub fn settings(&self) -> &Service {
        &self.policy.service
    }

    pub fn timeout(&self) -> Duration {
        self.settings().transport.timeout.unsigned_abs()
    }

    pub fn lifetime(&self, operation: &str) -> Lifetime<'_> {
        Lifetime::of(self.settings(), operation)
    }

    pub fn refresh_times(&self, operation: &str, entry: &Digest) -> RefreshTimes<'_> {
        let times = RefreshTimes::new(self.lifetime(operation));
        match self.warm(entry) {
            Some(_) => times.for_warm_request(),
            None => times,
        }
    }

    pub fn key(&self, operation: &str, request: &Request) -> Key {
        Key::of(request, self.policy.key_rules(operation), &self.rules.key)
    }

    pub fn fingerprint(
        &self,
        headers: &HeaderMap,
        query: Option<&str>,
        body: &[u8],
    ) -> Option<Fingerprint> {
        Fingerprint::of(headers, query, body, &self.fingerprint_key)
    }

    pub fn warm(&self, digest: &Digest) -> Option<&WarmRequest> {
        self.warm_requests.get(*self.warm_by_digest.get(digest)?)
    }

    pub(crate) fn warm_digests(&self) -> impl Iterator<Item = Digest> {
        self.warm_by_digest.keys().copied()
    }

    pub fn pace(&self) -> Pace<'_> {
        Pace {
            service: self.name(),
            gap: self.settings().background_gap,
            has_bursts: self.settings().prefetch,
        }
    }

    /// Whether background calls may go to the partner now.
    pub fn is_available(&self, now: Timestamp) -> bool {
        !self.endpoints.is_offline()
            && self.endpoints.is_up(now)
            && self.settings().window.is_open(now)
    }

    pub(crate) fn was_one_way(&self, operation: &str) -> bool {
        self.one_ways.lock().contains(operation)
    }

    pub(crate) fn remember_one_way(&self, operation: &str) {
        let mut known = self.one_ways.lock();
        if known.len() < MOST_ONE_WAYS {
            known.insert(operation.to_owned());
        }
    }

    pub(crate) fn forget_one_way(&self, operation: &str) {
        self.one_ways.lock().remove(operation);
    }

    pub(crate) fn had_queue(&self) -> bool {
        self.had_queue.load(SeqCst)
    }

    pub(crate) fn remember_queue(&self) {
        self.had_queue.store(true, SeqCst);
    }

    pub(crate) fn set_status(&self, status: &ServiceStatus) {
        self.had_queue.store(status.has_queue, SeqCst);
        self.endpoints.set_status(status);
    }
}
