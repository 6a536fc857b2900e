//! Runs the daemon and the prefetcher, and starts them anew after a reload.

use std::sync::Arc;

use presoak_cache::Cache;
use presoak_config::{Config, Problem, at_its_setting};
use presoak_daemon::{Daemon, Plans, Prefetcher};
use tokio::sync::{Mutex, Notify};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::Parts;

pub struct Background {
    pub(crate) cache: Arc<Cache>,
    parts: Parts,
    /// For the next start. Locked throughout a reload.
    plans: Mutex<Plans>,
    reloaded: Notify,
}

impl Background {
    pub(crate) fn new(cache: Arc<Cache>, parts: Parts, plans: Plans) -> Arc<Self> {
        Arc::new(Self {
            cache,
            parts,
            plans: plans.into(),
            reloaded: Notify::new(),
        })
    }

    /// Returns what keeps it going until `stop`.
    pub(crate) async fn start(
        self: &Arc<Self>,
        stop: CancellationToken,
    ) -> impl Future<Output = ()> + use<> {
        let (own, mut round) = (self.clone(), self.spawn(&stop).await);
        async move {
            loop {
                stop.run_until_cancelled(own.reloaded.notified()).await;
                round.0.cancel();
                round.1.close();
                round.1.wait().await;
                if stop.is_cancelled() {
                    return;
                }
                round = own.spawn(&stop).await;
            }
        }
    }

    async fn spawn(&self, stop: &CancellationToken) -> (CancellationToken, TaskTracker) {
        let (stop, tasks, plans, config) = (
            stop.child_token(),
            TaskTracker::new(),
            self.plans.lock().await,
            self.cache.config(),
        );
        // An edge learns from the prefetcher what to hoard.
        if self.parts != Parts::Daemon
            && (config.parent.is_some() || config.services.values().any(|service| service.prefetch))
        {
            tasks.spawn(
                Prefetcher::new(self.cache.clone(), plans.clone())
                    .await
                    .run(self.cache.watch(), stop.clone()),
            );
        }
        if self.parts != Parts::Scheduler {
            tasks.spawn(Daemon::new(self.cache.clone()).run(stop.clone()));
        }
        (stop, tasks)
    }

    /// On an error, the old config stays. Returns the changed settings that wait for a restart.
    pub async fn reload(&self) -> Result<Vec<&'static str>, Problem> {
        let mut plans = self.plans.lock().await;
        let reload = async {
            let config = Config::load(&self.cache.config().path)?;
            config
                .warnings
                .iter()
                .for_each(|warning| tracing::warn!(warning = warning.to_string(), "in the config"));
            Ok((Plans::load(&config)?, self.cache.reload(config).await?))
        };
        let reloaded = reload
            .await
            .map_err(|problem| at_its_setting(problem, &self.cache.config().path));
        let (new, waiting) = reloaded.inspect_err(|problem| {
            tracing::error!(
                problem = problem.to_string(),
                "the config was not reloaded; the old one stays"
            )
        })?;
        *plans = new;
        self.reloaded.notify_one();
        tracing::info!(
            needs_restart = (!waiting.is_empty()).then(|| waiting.join(", ")),
            "the config was reloaded"
        );
        Ok(waiting)
    }
}
