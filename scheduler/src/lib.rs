//! The HTTP service: SOAP routes on one listener, and the admin API on another.

mod admin;
mod background;
mod connection;
mod guard;
mod intake;
mod listen;
mod route;
mod soap;
mod wsdl;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use presoak_cache::{Cache, Clock};
use presoak_config::{Config, Need, Problem};
use presoak_daemon::Plans;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use crate::background::Background;
use crate::listen::Listener;
pub use crate::listen::check_tls;

/// How long calls that are under way get to finish at the end.
const DRAIN: Duration = Duration::from_secs(25);

/// Which parts a process runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parts {
    All,
    Scheduler,
    Daemon,
}

/// A started Presoak.
pub struct Running {
    pub cache: Arc<Cache>,
    pub background: Arc<Background>,
    /// Where the SOAP routes and the admin API listen, if this process has them.
    pub addresses: Option<(SocketAddr, SocketAddr)>,
    stop_work: CancellationToken,
    work: TaskTracker,
    stop_upkeep: CancellationToken,
    upkeep: TaskTracker,
}

impl Running {
    pub async fn start(config: Config, clock: Clock, parts: Parts) -> Result<Self, Problem> {
        config.require(&[Need::Database, Need::Partners, Need::Endpoints])?;
        // Ports come first: a second start by mistake must not touch the running one's database.
        let listeners = match parts {
            Parts::Daemon => None,
            _ => Some((
                Listener::bind(&config, "listen", config.server.listen)?,
                Listener::bind(&config, "admin", config.server.admin)?,
            )),
        };
        let plans = if listeners.is_some() {
            Plans::load(&config)?
        } else {
            Plans::default()
        };
        let cache = Cache::open(config, clock).await?;
        let addresses = listeners
            .as_ref()
            .map(|(soap, admin)| (soap.address, admin.address));
        let (stop_work, work, stop_upkeep, upkeep) = Default::default();
        let background = Background::new(cache.clone(), parts, plans);
        let running = Self {
            cache: cache.clone(),
            background,
            addresses,
            stop_work,
            work,
            stop_upkeep,
            upkeep,
        };
        running
            .upkeep
            .spawn(cache.clone().keep_up(running.stop_upkeep.clone()));
        running
            .work
            .spawn(running.background.start(running.stop_work.clone()).await);
        if let Some((soap, admin)) = listeners {
            let routes = soap::routes(cache.clone(), soap.address, running.stop_work.clone());
            running
                .work
                .spawn(soap.serve(routes, running.stop_work.clone()));
            running.work.spawn(admin.serve(
                admin::routes(running.background.clone()),
                running.stop_work.clone(),
            ));
        }
        Ok(running)
    }

    /// Lets calls finish and writes the counts. Says whether all finished in time.
    pub async fn stop(self) -> bool {
        self.stop_work.cancel();
        let drained = tokio::time::timeout(DRAIN, async {
            self.work.close();
            self.work.wait().await;
            self.stop_upkeep.cancel();
            self.upkeep.close();
            self.upkeep.wait().await;
        });
        let is_drained = drained.await.is_ok();
        let close = async {
            self.cache.flush().await;
            self.cache.store.close().await;
        };
        tokio::time::timeout(Duration::from_secs(4), close)
            .await
            .is_ok()
            && is_drained
    }
}
