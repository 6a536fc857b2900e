//! The order in which Presoak starts and stops.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use presoak_cache::{Cache, Clock};
use presoak_config::{Config, Problem};
use presoak_daemon::Plans;
use presoak_edge::{Follower, HubOrigin};
use presoak_scheduler::{App, Listener, Port, RefusedConnections, admin_routes, soap_routes};
use presoak_store::Store;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::background::Background;
use crate::opened::{NEEDS, Opened};
use crate::parts::Parts;
use crate::tasks::TaskGroup;

/// At the end, calls that are under way get this long to finish.
const TIME_TO_DRAIN: Duration = Duration::from_secs(25);
/// After that, writing the counts and closing the database get this long.
const TIME_TO_CLOSE: Duration = Duration::from_secs(4);

/// A started Presoak.
pub struct Running {
    pub cache: Arc<Cache>,
    pub store: Store,
    /// The hub that this Presoak asks, if it is an edge.
    pub hub: Option<Arc<HubOrigin>>,
    /// `None` if this process runs only the daemon.
    pub addresses: Option<Addresses>,
    background: Arc<Background>,
    /// The listeners and the background workers.
    work: TaskGroup,
    /// It stops after the work, which needs it to the last call.
    upkeep: TaskGroup,
}

/// Where the SOAP routes and the admin API listen.
#[derive(Debug, Clone, Copy)]
pub struct Addresses {
    pub soap: SocketAddr,
    pub admin: SocketAddr,
}

impl Running {
    pub async fn start(config: Config, clock: Clock, parts: Parts) -> Result<Self, Problem> {
        config.require(NEEDS)?;
        // Ports come first: a second start by mistake must not touch the running one's database.
        let mut listeners = None;
        let mut plans = Plans::default();
        if parts.has_scheduler() {
            listeners = Some(Listeners::bind(&config)?);
            plans = Plans::load(&config)?;
        }
        let opened = Opened::open(config, clock).await?;
        if parts.has_scheduler() {
            opened.cache.upkeep.begin_serving()?;
        }

        let upkeep = TaskGroup::default();
        upkeep.spawn(run_upkeep(opened.clone(), upkeep.stop_token()));

        let work = TaskGroup::default();
        let background = Arc::new(Background::new(opened.clone(), parts, plans));
        background.clone().start(&work).await;

        let addresses = listeners.as_ref().map(Listeners::addresses);
        if let Some(listeners) = listeners {
            listeners.serve(&opened, background.clone(), &work);
        }
        Ok(Self {
            cache: opened.cache,
            store: opened.store,
            hub: opened.hub,
            addresses,
            background,
            work,
            upkeep,
        })
    }

    /// On an error, the old config stays. Returns the changed settings that wait for a restart.
    pub async fn reload(&self) -> Result<Vec<&'static str>, Problem> {
        self.background.reload().await
    }

    /// Lets calls finish and writes the counts. Says whether all finished in time.
    pub async fn stop(self) -> bool {
        let is_drained = timeout(TIME_TO_DRAIN, self.drain()).await.is_ok();
        let is_closed = timeout(TIME_TO_CLOSE, self.close()).await.is_ok();
        is_drained && is_closed
    }

    async fn drain(&self) {
        self.work.stop().await;
        self.upkeep.stop().await;
    }

    async fn close(&self) {
        self.cache.upkeep.flush_counts().await;
        self.store.close().await;
    }
}

/// An edge follows its hub for as long as the cache's upkeep runs.
async fn run_upkeep(opened: Opened, stop: CancellationToken) {
    let upkeep = &opened.cache.upkeep;
    match opened.hub {
        Some(hub) => tokio::select! {
            () = upkeep.run(stop) => {}
            () = Follower::new(hub, &opened.cache).run() => {}
        },
        None => upkeep.run(stop).await,
    }
    upkeep.finish().await;
}

struct Listeners {
    soap: Listener,
    admin: Listener,
}

impl Listeners {
    fn bind(config: &Config) -> Result<Self, Problem> {
        Ok(Self {
            soap: Listener::bind(config, Port::Soap)?,
            admin: Listener::bind(config, Port::Admin)?,
        })
    }

    fn addresses(&self) -> Addresses {
        Addresses {
            soap: self.soap.address(),
            admin: self.admin.address(),
        }
    }

    fn serve(self, opened: &Opened, app: Arc<dyn App>, work: &TaskGroup) {
        let Opened { cache, store, .. } = opened;
        let refused = Arc::new(RefusedConnections::default());
        let soap = soap_routes(cache.clone(), store, self.soap.address(), work.stop_token());
        work.spawn(self.soap.serve(soap, refused.clone(), work.stop_token()));
        let admin = admin_routes(cache, store, app, refused.clone());
        work.spawn(self.admin.serve(admin, refused, work.stop_token()));
    }
}
