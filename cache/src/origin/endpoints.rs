//! One service's endpoint and replicas, and what is known of their state.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};

use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_config::{Config, Problem, Service};
use presoak_store::ServiceStatus;
use url::Url;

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
}

pub struct Endpoint {
    pub url: Url,
    pub breaker: Mutex<Breaker>,
    /// Held by the one caller who tries this endpoint while its breaker is open.
    pub trial: tokio::sync::Mutex<()>,
    /// The last seen of `ServiceStatus::switches`.
    switches: AtomicI64,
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

    pub fn circuit(&self, now: Timestamp) -> Circuit {
        self.breaker.lock().circuit(now)
    }
}

impl Endpoints {
    /// On a reload, the breakers, permits and offline switch of `old` are kept.
    pub(crate) fn new(
        config: &Config,
        service: &Service,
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
    pub fn is_up(&self, now: Timestamp) -> bool {
        self.list
            .iter()
            .any(|endpoint| endpoint.circuit(now) == Circuit::Closed)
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
