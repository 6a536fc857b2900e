//! A service, ready to be called.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};

use http::HeaderMap;
use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_config::{Config, Problem, Refresh, Service, Timing};
use presoak_soap::{Fingerprint, Key, Request};
use presoak_store::{Digest, Pace, Rules, Standing};
use tokio::sync::Semaphore;
use url::Url;

use crate::breaker::{Breaker, Circuit};
use crate::secret::Secret;
use crate::send::Turn;
use crate::{Failure, Lifetime, Policy, Reason, Upstream, Warm};

const MOST_ONE_WAYS: usize = 1000;

pub struct Partner {
    pub policy: Policy,
    pub upstream: Upstream,
    pub(crate) rules: Rules,
    /// The index of each `warm` request.
    warm: HashMap<Digest, usize>,
    /// Its own, then its replicas.
    pub(crate) endpoints: Vec<Arc<Endpoint>>,
    turns: Option<Arc<Semaphore>>,
    /// Each caller who may need the partner holds a copy.
    pub(crate) callers: Arc<()>,
    /// Prefetches start in the order in which they were predicted.
    pub(crate) prefetching: tokio::sync::Mutex<()>,
    /// New with each loading, so that no fingerprint outlasts the settings that it was read under.
    fingerprint_key: [u8; 16],
    /// Operations that a pattern took for reads, but that had no reply. They are never sent twice.
    pub(crate) one_ways: Mutex<BTreeSet<String>>,
    is_offline: AtomicBool,
    /// As it was last seen, for when the database cannot be asked.
    has_queue: AtomicBool,
}

pub(crate) struct Endpoint {
    pub url: Url,
    pub breaker: Mutex<Breaker>,
    /// Held by the one caller who tries it while it is down.
    pub trial: tokio::sync::Mutex<()>,
    /// The last seen of `Standing::switches`.
    switches: AtomicI64,
}

impl Endpoint {
    /// With its count of failures in a row.
    pub fn standing(&self, now: Timestamp) -> (Circuit, u64) {
        let breaker = self.breaker.lock();
        (breaker.circuit(now), breaker.failures)
    }
}

impl Partner {
    pub(crate) fn load(
        config: &Config,
        service: &Service,
        secret: &Secret,
    ) -> Result<Self, Problem> {
        let policy = Policy::load(service)?;
        let upstream = Upstream::new(&config.path, service, config.server.max_reply)?;
        let key = secret.hash(
            "key rules",
            key_rules(service, &upstream).iter().map(Vec::as_slice),
        );
        let rules = Rules {
            service: service.name.clone(),
            key,
            plan: [0; 32],
        };
        let urls = [upstream.endpoint()]
            .into_iter()
            .chain(&service.transport.replicas);
        let endpoints = urls
            .map(|url| Endpoint {
                url: url.clone(),
                breaker: Mutex::default(),
                trial: Default::default(),
                switches: 0.into(),
            })
            .map(Arc::new)
            .collect();
        let turns = service
            .transport
            .max_concurrent
            .map(|most| Arc::new(Semaphore::new((most as usize).min(Semaphore::MAX_PERMITS))));
        let (warm, is_offline, has_queue, callers, prefetching) = Default::default();
        let mut partner = Self {
            policy,
            upstream,
            rules,
            warm,
            endpoints,
            turns,
            callers,
            prefetching,
            fingerprint_key: secret.random(),
            one_ways: Mutex::default(),
            is_offline,
            has_queue,
        };
        let digests = partner
            .policy
            .warm
            .iter()
            .map(|warm| partner.key(&warm.operation, &warm.request).digest);
        let digests: Vec<Digest> = digests.collect();
        partner.rules.plan = secret.hash(
            "plan rules",
            [plan_rules(service).as_bytes(), &digests.concat()],
        );
        partner.warm = digests.into_iter().zip(0..).collect();
        Ok(partner)
    }

    /// Keeps what is known of the partner across a reload.
    pub(crate) fn take_over(&mut self, old: &Self) {
        for endpoint in &mut self.endpoints {
            *endpoint = old
                .endpoints
                .iter()
                .find(|own| own.url == endpoint.url)
                .unwrap_or(endpoint)
                .clone();
        }
        if self.policy.service.transport.max_concurrent
            == old.policy.service.transport.max_concurrent
        {
            self.turns.clone_from(&old.turns);
        }
        (self.is_offline, self.has_queue) = (old.is_offline().into(), old.had_queue().into());
    }

    pub fn name(&self) -> &str {
        &self.policy.service.name
    }

    pub fn lifetime(&self, operation: &str) -> Lifetime<'_> {
        Lifetime::of(&self.policy.service, operation)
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

    pub fn warm(&self, digest: &Digest) -> Option<&Warm> {
        self.policy.warm.get(*self.warm.get(digest)?)
    }

    pub fn pace(&self) -> Pace<'_> {
        let service = &self.policy.service;
        Pace {
            service: &service.name,
            gap: service.background_gap,
            has_bursts: service.prefetch,
        }
    }

    pub fn is_offline(&self) -> bool {
        self.is_offline.load(Ordering::SeqCst)
    }

    /// Whether any of its endpoints is thought to answer.
    pub fn is_up(&self, now: Timestamp) -> bool {
        self.endpoints
            .iter()
            .any(|endpoint| endpoint.standing(now).0 == Circuit::Closed)
    }

    /// Whether background calls may go to it.
    pub fn is_available(&self, now: Timestamp) -> bool {
        !self.is_offline() && self.is_up(now) && self.policy.service.window.is_open(now)
    }

    pub(crate) fn note_one_way(&self, operation: &str) {
        let mut known = self.one_ways.lock();
        if known.len() < MOST_ONE_WAYS {
            known.insert(operation.to_owned());
        }
    }

    pub(crate) fn had_queue(&self) -> bool {
        self.has_queue.load(Ordering::SeqCst)
    }

    pub(crate) fn mark_queued(&self) {
        self.has_queue.store(true, Ordering::SeqCst);
    }

    pub(crate) fn set_standing(&self, standing: &Standing) {
        self.is_offline.store(standing.is_offline, Ordering::SeqCst);
        self.has_queue.store(standing.has_queue, Ordering::SeqCst);
        // An operator who says `online` overrules an open breaker and a Retry-After.
        for endpoint in &self.endpoints {
            if endpoint
                .switches
                .fetch_max(standing.switches, Ordering::SeqCst)
                < standing.switches
            {
                *endpoint.breaker.lock() = Breaker::default();
            }
        }
    }

    pub(crate) async fn turn(&self) -> Result<Turn, Failure> {
        let Some(turns) = self.turns.clone() else {
            return Ok(None);
        };
        let turn = tokio::time::timeout(
            self.policy.service.transport.timeout.unsigned_abs(),
            turns.acquire_owned(),
        )
        .await;
        turn.map(Result::ok)
            .map_err(|_| Failure::of(Reason::Busy, "none of them ended"))
    }

    /// A turn that no caller is waiting for.
    pub fn free_turn(&self) -> Option<Turn> {
        self.turns
            .clone()
            .map(Semaphore::try_acquire_owned)
            .transpose()
            .ok()
    }

    pub fn waiting_callers(&self) -> usize {
        Arc::strong_count(&self.callers) - 1
    }

    /// A turn that leaves one for the next caller, where `max_concurrent` has two.
    pub(crate) fn spare_turn(&self) -> Option<Turn> {
        let is_spare = match (&self.turns, self.policy.service.transport.max_concurrent) {
            (_, Some(1)) => self.waiting_callers() == 0,
            (turns, _) => turns
                .as_ref()
                .is_none_or(|turns| turns.available_permits() > 1),
        };
        is_spare.then(|| self.free_turn()).flatten()
    }

    pub(crate) fn warm_digests(&self) -> impl Iterator<Item = Digest> {
        self.warm.keys().copied()
    }
}

/// Everything that decides which request gets which reply. It is in every key, so a change strands the old entries.
fn key_rules(service: &Service, upstream: &Upstream) -> Vec<Vec<u8>> {
    let mut lines = vec![
        format!("service {}", service.name),
        format!("endpoint {}", upstream.endpoint()),
    ];
    lines.extend(
        service
            .ignore_headers
            .iter()
            .map(|header| format!("ignored header {header}")),
    );
    for (name, operation) in service
        .operations
        .iter()
        .filter(|(name, _)| service.is_read(name))
    {
        lines.extend(
            operation
                .element
                .iter()
                .map(|element| format!("{name} element {element}")),
        );
        lines.extend(
            operation
                .ignore
                .iter()
                .map(|path| format!("{name} ignore {path}")),
        );
        lines.extend(operation.key.iter().map(|_| format!("{name} has key")));
        lines.extend(
            operation
                .key
                .iter()
                .flatten()
                .map(|path| format!("{name} key {path}")),
        );
        lines.extend(
            operation
                .unless
                .iter()
                .map(|path| format!("{name} unless {path}")),
        );
    }
    let headers = service.transport.headers.iter();
    let headers = headers.map(|(name, value)| {
        [b"header ", name.as_str().as_bytes(), b" ", value.as_bytes()].concat()
    });
    let mut rules: Vec<Vec<u8>> = lines
        .into_iter()
        .map(String::into_bytes)
        .chain(headers)
        .collect();
    rules.extend(upstream.identity().map(|identity| identity.to_vec()));
    rules.sort();
    rules
}

/// Everything that due times depend on. A needless change here costs only a new plan.
fn plan_rules(service: &Service) -> String {
    let describe = |(operation, timing): (Option<&str>, &Timing)| {
        let refresh = match &timing.refresh {
            Refresh::BeforeExpiry => "true",
            Refresh::Cron(cron) => cron.as_str(),
            Refresh::Off => "false",
        };
        format!(
            "{operation:?} {:?} {:?} {refresh} {:?}\n",
            timing.expiry,
            timing.expires_at,
            timing.keep_warm()
        )
    };
    service
        .read_timings()
        .into_iter()
        .map(describe)
        .collect::<String>()
        + &format!("{:?}", service.window)
}
