//! Runs the prefetcher, the daemon and an edge's hoarder, and starts them anew after a reload.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use presoak_config::{Config, Problem, point_to_setting};
use presoak_daemon::{Daemon, Learned, Plans, Prefetcher};
use presoak_edge::Hoarder;
use presoak_scheduler::App;
use tokio::sync::{Mutex, Notify};
use tokio_util::sync::CancellationToken;

use crate::opened::Opened;
use crate::parts::Parts;
use crate::tasks::TaskGroup;

pub struct Background {
    opened: Opened,
    parts: Parts,
    /// For the next start. Locked throughout a reload.
    plans: Mutex<Plans>,
    reloaded: Notify,
}

impl Background {
    pub fn new(opened: Opened, parts: Parts, plans: Plans) -> Self {
        Self {
            opened,
            parts,
            plans: Mutex::new(plans),
            reloaded: Notify::new(),
        }
    }

    /// Starts the workers. Stopping `group` stops them.
    pub async fn start(self: Arc<Self>, group: &TaskGroup) {
        let stop = group.stop_token();
        let workers = self.start_workers(&stop).await;
        group.spawn(self.restart_after_reloads(workers, stop));
    }

    async fn restart_after_reloads(
        self: Arc<Self>,
        mut workers: TaskGroup,
        stop: CancellationToken,
    ) {
        loop {
            stop.run_until_cancelled(self.reloaded.notified()).await;
            workers.stop().await;
            if stop.is_cancelled() {
                return;
            }
            workers = self.start_workers(&stop).await;
        }
    }

    async fn start_workers(&self, stop: &CancellationToken) -> TaskGroup {
        let Opened { cache, store, hub } = &self.opened;
        let workers = TaskGroup::under(stop);
        let plans = self.plans.lock().await;
        if self.parts.has_scheduler() && needs_prefetcher(&cache.services.config()) {
            let prefetcher = Prefetcher::new(cache, store, plans.clone()).await;
            workers.spawn(prefetcher.run(cache.call_feed.subscribe(), workers.stop_token()));
        }
        if self.parts.has_daemon() {
            workers.spawn(Daemon::new(cache, store).run(workers.stop_token()));
            if let Some(hub) = hub {
                let hoarder = Hoarder::new(hub.clone(), cache, store);
                workers.spawn(hoarder.run(workers.stop_token()));
            }
        }
        workers
    }

    async fn reload_and_restart(&self) -> Result<Vec<&'static str>, Problem> {
        let mut plans = self.plans.lock().await;
        let reloaded = match self.load_config().await {
            Ok(reloaded) => reloaded,
            Err(problem) => {
                let config = self.opened.cache.services.config();
                let problem = point_to_setting(problem, &config.path);
                tracing::error!(
                    problem = problem.to_string(),
                    "the config was not reloaded; the old one stays"
                );
                return Err(problem);
            }
        };
        *plans = reloaded.plans;
        self.reloaded.notify_one();
        if reloaded.needs_restart.is_empty() {
            tracing::info!("the config was reloaded");
        } else {
            let needs_restart = reloaded.needs_restart.join(", ");
            tracing::info!(needs_restart, "the config was reloaded");
        }
        Ok(reloaded.needs_restart)
    }

    /// Reads the config's file again, and has the cache use it.
    async fn load_config(&self) -> Result<Reloaded, Problem> {
        let cache = &self.opened.cache;
        let config = Config::load(&cache.services.config().path)?;
        for warning in &config.warnings {
            tracing::warn!(warning = warning.to_string(), "in the config");
        }
        let plans = Plans::load(&config)?;
        let needs_restart = cache.services.reload(config).await?;
        cache.upkeep.catch_up().await;
        Ok(Reloaded {
            plans,
            needs_restart,
        })
    }
}

impl App for Background {
    fn reload(&self) -> BoxFuture<'_, Result<Vec<&'static str>, Problem>> {
        Box::pin(self.reload_and_restart())
    }

    fn learned(&self) -> BoxFuture<'_, Learned> {
        Box::pin(Learned::load(&self.opened.cache, &self.opened.store))
    }
}

struct Reloaded {
    plans: Plans,
    needs_restart: Vec<&'static str>,
}

fn needs_prefetcher(config: &Config) -> bool {
    // An edge learns from the prefetcher what to hoard.
    let is_edge = config.parent.is_some();
    is_edge || config.services.values().any(|service| service.prefetch)
}
