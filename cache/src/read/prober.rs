//! Finds out whether an endpoint that is down has come back.

use std::sync::Arc;

use tokio::task::JoinHandle;

use crate::model::clock::Clock;
use crate::model::secret::Secret;
use crate::origin::breaker::{Probe, RepeatableRead};
use crate::origin::endpoint_call::send_head;
use crate::origin::endpoints::{Endpoint, ProbeRisk};
use crate::origin::exchange::{SendKind, Sending, new_renewal};
use crate::origin::sender::Sender;
use crate::read::one_way::{OneWayWatch, SentRead, Shown};
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;

pub struct Prober {
    pub(crate) sender: Arc<Sender>,
    pub(crate) one_ways: Arc<OneWayWatch>,
    pub(crate) services: Arc<Services>,
    pub(crate) secret: Arc<Secret>,
    pub(crate) clock: Clock,
}

#[derive(Clone, Copy)]
pub enum ToProbe {
    EveryEndpoint,
    /// A queued write is ready to be the probe, wherever this risk allows it.
    WhereNoWriteMay(ProbeRisk),
}

impl Prober {
    /// Starts the probes that are due.
    pub fn start_due(self: &Arc<Self>, service: &str, which: ToProbe) -> Vec<JoinHandle<()>> {
        // The current settings count, since a reload may have turned a read into a write.
        let Some(service) = self.services.get(service) else {
            return Vec::new();
        };
        // Observed calls are all sent, and so show when the partner is back.
        if service.settings().only_observes() && matches!(which, ToProbe::EveryEndpoint) {
            return Vec::new();
        }
        let list = service.endpoints.list.iter();
        list.filter_map(|endpoint| self.start_if_due(&service, endpoint, which))
            .collect()
    }

    fn start_if_due(
        self: &Arc<Self>,
        service: &Arc<LoadedService>,
        endpoint: &Arc<Endpoint>,
        which: ToProbe,
    ) -> Option<JoinHandle<()>> {
        let now = self.clock.moment();
        let mut breaker = endpoint.breaker.lock();
        let is_left_to_write = match which {
            ToProbe::EveryEndpoint => false,
            ToProbe::WhereNoWriteMay(risk) => risk.allows(&breaker),
        };
        if !breaker.is_probe_due(now) || is_left_to_write || !service.is_open(self.clock.now()) {
            return None;
        }
        let permit = service.endpoints.permits.try_take()?;
        breaker.retain_reads(|request| service.may_repeat(request));
        let probe = breaker.take_probe(now)?;
        let prober = self.clone();
        let service = service.clone();
        let endpoint = endpoint.clone();
        Some(tokio::spawn(async move {
            match probe {
                Probe::Read(read) => prober.send_read(&service, &endpoint, read).await,
                Probe::Head => send_head(&service.endpoints, &endpoint, &prober.clock).await,
            }
            drop(permit);
        }))
    }

    async fn send_read(&self, service: &LoadedService, endpoint: &Endpoint, read: RepeatableRead) {
        let sending = Sending {
            kind: SendKind::CachedRead(read.digest),
            is_background: true,
            renewal: Some(new_renewal(&self.clock, &self.secret)),
            ..Sending::default()
        };
        let request = &read.request;
        let sent = self
            .sender
            .probe(&service.endpoints, endpoint, request, sending)
            .await;
        let read = SentRead {
            service,
            operation: service.policy.classify(request).operation(),
            request,
        };
        self.one_ways.learn(read, Shown::by(read, &sent)).await;
    }
}
