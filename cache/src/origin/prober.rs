//! Finds out whether an endpoint that is down has come back.

use std::sync::Arc;

use tokio::task::JoinHandle;

use crate::model::clock::Clock;
use crate::model::secret::Secret;
use crate::origin::breaker::{Circuit, Probe};
use crate::origin::endpoints::{Endpoint, Endpoints};
use crate::origin::exchange::{SendKind, Sending, new_renewal};
use crate::origin::sender::{EndpointCall, Sender};

pub struct Prober {
    pub(crate) sender: Arc<Sender>,
    pub(crate) secret: Arc<Secret>,
    pub(crate) clock: Clock,
}

impl Prober {
    /// Starts the probes that are due.
    pub fn start_due(self: &Arc<Self>, endpoints: &Endpoints) -> Vec<JoinHandle<()>> {
        let list = endpoints.list.iter();
        list.filter_map(|endpoint| self.start_if_due(endpoints, endpoint))
            .collect()
    }

    fn start_if_due(
        self: &Arc<Self>,
        endpoints: &Endpoints,
        endpoint: &Arc<Endpoint>,
    ) -> Option<JoinHandle<()>> {
        let now = self.clock.now();
        if endpoint.circuit(now) == Circuit::Closed
            || endpoints.is_offline()
            || !endpoints.service.window.is_open(now)
        {
            return None;
        }
        let permit = endpoints.permits.try_take()?;
        let probe = endpoint.breaker.lock().take_probe(now)?;
        let prober = self.clone();
        let endpoints = endpoints.clone();
        let endpoint = endpoint.clone();
        Some(tokio::spawn(async move {
            prober.send(&endpoints, &endpoint, probe).await;
            drop(permit);
        }))
    }

    async fn send(&self, endpoints: &Endpoints, endpoint: &Endpoint, probe: Probe) {
        match probe {
            Probe::Read(read) => {
                let sending = &Sending {
                    kind: SendKind::CachedRead(read.digest),
                    renewal: Some(new_renewal(&self.clock, &self.secret)),
                    ..Sending::default()
                };
                let call = EndpointCall {
                    endpoints,
                    endpoint,
                    sending,
                };
                let _ = self.sender.send_to(call, &read.request).await;
            }
            Probe::Head => self.sender.send_head(endpoints, endpoint).await,
        }
    }
}
