//! One service's endpoint and replicas, and what is known of their state.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_config::{Config, Problem, Service};
use presoak_store::ServiceStatus;
use url::Url;

use crate::model::clock::{Clock, Moment};
use crate::origin::breaker::{Breaker, Circuit};
use crate::origin::http_client::HttpClient;
use crate::origin::permits::Permits;

/// Cheap to clone. The copies share their state.
#[derive(Clone)]
pub struct Endpoints {
    pub http: Arc<HttpClient>,
    pub permits: Arc<Permits>,
    pub(crate) service: Arc<Service>,
    /// The service's endpoint, then its replicas.
    pub(crate) list: Vec<Arc<Endpoint>>,
    is_offline: Arc<AtomicBool>,
    clock: Clock,
}

/// The right to send a queued write to one endpoint whose breaker is open.
pub struct WriteProbe(pub(crate) Arc<Endpoint>);

/// Which endpoints a queued write may probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ProbeRisk {
    /// Only those that turned their last call away.
    Avoid,
    /// Any, since the write is idempotent or an operator has asked for it.
    Accept,
}

pub struct Endpoint {
    pub url: Url,
    pub breaker: Mutex<Breaker>,
    /// Held by the one caller who tries this endpoint while its breaker is open.
    pub trial: tokio::sync::Mutex<()>,
    /// The last seen of `ServiceStatus::switches`.
    switches: AtomicI64,
}

impl ProbeRisk {
    pub(crate) fn allows(self, breaker: &Breaker) -> bool {
        self == Self::Accept || breaker.suits_write_as_probe()
    }
}

impl Endpoint {
    fn new(url: &Url) -> Self {
        Self {
            url: url.clone(),
            breaker: Mutex::default(),
            trial: tokio::sync::Mutex::default(),
            switches: AtomicI64::new(0),
        }
    }

    pub fn circuit(&self, now: Moment) -> Circuit {
        self.breaker.lock().circuit(now)
    }
}

impl Endpoints {
    /// On a reload, the breakers, permits and offline switch of `old` are kept.
    pub(crate) fn new(
        config: &Config,
        service: &Service,
        clock: &Clock,
        old: Option<&Self>,
    ) -> Result<Self, Problem> {
        let http = HttpClient::new(&config.path, service, config.server.max_reply)?;
        let mut list = Vec::new();
        for url in std::iter::once(http.endpoint()).chain(&service.transport.replicas) {
            let known = old.and_then(|old| old.list.iter().find(|endpoint| endpoint.url == *url));
            list.push(
                known
                    .cloned()
                    .unwrap_or_else(|| Arc::new(Endpoint::new(url))),
            );
        }
        let mut permits = Permits::new(&service.transport);
        if let Some(old) = old {
            permits.take_over(&old.permits);
        }
        Ok(Self {
            http: Arc::new(http),
            permits: Arc::new(permits),
            service: Arc::new(service.clone()),
            list,
            is_offline: Arc::new(old.is_some_and(Self::is_offline).into()),
            clock: clock.clone(),
        })
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// Whether an operator has said `offline`.
    pub fn is_offline(&self) -> bool {
        self.is_offline.load(SeqCst)
    }

    /// Whether any endpoint's breaker is closed.
    pub fn is_up(&self) -> bool {
        let now = self.clock.moment();
        self.list
            .iter()
            .any(|endpoint| endpoint.circuit(now) == Circuit::Closed)
    }

    /// Whether every endpoint's breaker is closed, so that none needs a probe.
    pub fn are_all_up(&self) -> bool {
        let now = self.clock.moment();
        self.list
            .iter()
            .all(|endpoint| endpoint.circuit(now) == Circuit::Closed)
    }

    /// Gives a queued write the place of a probe that is due.
    pub fn take_write_probe(&self, risk: ProbeRisk) -> Option<WriteProbe> {
        let now = self.clock.moment();
        for endpoint in &self.list {
            let mut breaker = endpoint.breaker.lock();
            if risk.allows(&breaker) && breaker.take_probe(now).is_some() {
                return Some(WriteProbe(endpoint.clone()));
            }
        }
        None
    }

    /// For when the origin is known by other means to be back.
    pub fn close_breakers(&self) {
        for endpoint in &self.list {
            endpoint.breaker.lock().succeeded(None);
        }
    }

    pub(crate) fn set_status(&self, status: &ServiceStatus) {
        self.is_offline.store(status.is_offline, SeqCst);
        // An operator who says `online` overrules an open breaker and a Retry-After.
        for endpoint in &self.list {
            let seen_before = endpoint.switches.fetch_max(status.switches, SeqCst);
            if seen_before < status.switches {
                *endpoint.breaker.lock() = Breaker::default();
            }
        }
    }
}
