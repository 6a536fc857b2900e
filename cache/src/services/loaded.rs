//! One service, ready to be called.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use jiff::Timestamp;
use presoak_config::{Config, Problem, Service, is_credential_name};
use presoak_soap::{Account, Fingerprint, Key, Request};
use presoak_store::{Digest, Pace, RuleHashes};

use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::secret::Secret;
use crate::origin::endpoints::Endpoints;
use crate::policy::classify::{Call, Policy};
use crate::policy::decide::Lifetime;
use crate::policy::limits::allowance;
use crate::policy::refresh_times::RefreshTimes;
use crate::policy::repeat::{ReplyKind, may_repeat};
use crate::services::files::ServiceFiles;
use crate::services::reply_kinds::ReplyKinds;
use crate::services::rule_hashes::{key_rules, plan_rules};
use crate::services::used_addressing::UsedAddressing;
use crate::services::warm::WarmRequests;

/// What every service is loaded with, and what outlasts a reload.
pub struct Shared {
    pub secret: Arc<Secret>,
    pub reply_kinds: Arc<ReplyKinds>,
    pub used_addressing: Arc<UsedAddressing>,
    pub clock: Clock,
}

pub struct LoadedService {
    pub policy: Policy,
    pub endpoints: Endpoints,
    pub warm_requests: WarmRequests,
    pub(crate) rules: RuleHashes,
    /// Each prefetch locks this before it starts, so they start in the order of their prediction.
    pub(crate) prefetch_order: tokio::sync::Mutex<()>,
    /// Changes with each reload, so that fingerprints from the old settings no longer match.
    fingerprint_key: [u8; 16],
    reply_kinds: Arc<ReplyKinds>,
}

impl LoadedService {
    /// What is known of the partner in `old` is kept across a reload.
    pub(crate) fn load(
        config: &Config,
        service: &Service,
        shared: &Shared,
        old: Option<&Self>,
    ) -> Result<Self, Problem> {
        let secret = &shared.secret;
        let ServiceFiles {
            policy, mut warm, ..
        } = ServiceFiles::load(service)?;
        warm.retain(|request| !policy.observes(&request.operation));
        let old_endpoints = old.map(|old| &old.endpoints);
        let endpoints = Endpoints::new(config, service, &shared.clock, old_endpoints)?;
        let key_rules = key_rules(service, &endpoints.http, secret);
        let digest_of = |operation: &str, request: &Request| {
            Key::of(request, policy.key_rules(operation), &key_rules).digest
        };
        let warm_digests = warm.iter().map(|it| digest_of(&it.operation, &it.request));
        let warm_digests: Vec<Digest> = warm_digests.collect();
        let used_addressing = shared.used_addressing.clone();
        let warm_requests = WarmRequests::new(&service.name, &warm, used_addressing, digest_of);
        Ok(Self {
            rules: RuleHashes {
                service: service.name.clone(),
                key: key_rules,
                plan: plan_rules(service, &warm_digests, secret),
            },
            policy,
            endpoints,
            warm_requests,
            prefetch_order: tokio::sync::Mutex::default(),
            fingerprint_key: secret.random(),
            reply_kinds: shared.reply_kinds.clone(),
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

    /// For a call that begins now.
    pub(crate) fn deadline(&self) -> Deadline {
        Deadline::after(self.timeout())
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

    pub fn warm(&self, digest: &Digest) -> Option<&Arc<Request>> {
        self.warm_requests.get(digest)
    }

    /// Whose login the partner sees in this request: the caller's, or else the service's own.
    /// `None` if it sees none.
    pub(crate) fn account(&self, request: &Request) -> Option<Account> {
        let account = Account::of(request, &self.rules.key);
        (account != Account::NONE || self.has_own_login()).then_some(account)
    }

    fn has_own_login(&self) -> bool {
        let mut names = self.settings().transport.headers.keys();
        names.any(|name| is_credential_name(name.as_str()))
            || !self.endpoints.http.endpoint().username().is_empty()
    }

    /// For refreshes and prefetches, which count against the `budget`.
    pub fn pace(&self, now: Timestamp) -> Pace<'_> {
        Pace {
            allowance: allowance(self.settings(), now),
            ..self.replay_pace()
        }
    }

    pub fn replay_pace(&self) -> Pace<'_> {
        Pace {
            allowance: None,
            service: self.name(),
            gap: self.settings().background_gap,
            has_bursts: self.settings().prefetch,
        }
    }

    /// Whether its window is open, and no operator has taken it offline.
    pub fn is_open(&self, now: Timestamp) -> bool {
        !self.endpoints.is_offline() && self.settings().window.is_open(now)
    }

    /// Whether background calls may go to the partner now.
    pub fn is_available(&self, now: Timestamp) -> bool {
        self.is_open(now) && self.endpoints.is_up()
    }

    /// Whether Presoak may send this request again by itself.
    pub(crate) fn may_repeat(&self, request: &Request) -> bool {
        let call = self.policy.classify(request);
        let shown = self.reply_kind(call.operation());
        may_repeat(&self.policy, call, shown) && !request.is_good_once()
    }

    /// Like `may_repeat`, for a `warm` request. Its owner has asked for it, so it needs no good
    /// reply first.
    pub(crate) fn may_repeat_warm(&self, operation: &str) -> bool {
        let shown = self.reply_kind(operation).unwrap_or(ReplyKind::Good);
        may_repeat(&self.policy, Call::Read(operation), Some(shown))
    }

    pub(crate) fn reply_kind(&self, operation: &str) -> Option<ReplyKind> {
        self.reply_kinds.get(self.name(), operation)
    }

    pub(crate) fn has_shown_itself_one_way(&self, operation: &str) -> bool {
        self.reply_kind(operation)
            .is_some_and(|kind| kind != ReplyKind::Good)
    }

    /// An entry was a good reply, even if an earlier release stored it and made no note of that.
    pub(crate) fn note_entry_of(&self, operation: &str) {
        if matches!(self.reply_kind(operation), None | Some(ReplyKind::Empty)) {
            self.reply_kinds
                .set(self.name(), operation, ReplyKind::Good);
        }
    }
}
