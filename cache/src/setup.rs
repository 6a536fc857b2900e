//! The config with all that follows from it. A reload swaps it whole, and calls that are under way keep the old.

use std::collections::BTreeMap;
use std::sync::Arc;

use presoak_config::{Config, Need, Problem};
use presoak_store::Store;

use crate::matching::Matching;
use crate::secret::Secret;
use crate::{Cache, Partner, database_problem};

pub struct Setup {
    pub config: Arc<Config>,
    pub partners: BTreeMap<String, Arc<Partner>>,
    pub matching: Matching,
}

impl Setup {
    pub fn load(config: Config, secret: &Secret, old: Option<&Self>) -> Result<Self, Problem> {
        let mut partners = BTreeMap::new();
        for (name, service) in &config.services {
            let mut partner = Partner::load(&config, service, secret)?;
            if let Some(old) = old.and_then(|old| old.partners.get(name)) {
                partner.take_over(old);
            }
            partners.insert(name.clone(), Arc::new(partner));
        }
        Ok(Self {
            matching: Matching::new(&config, secret),
            config: Arc::new(config),
            partners,
        })
    }

    /// Drops the entries that were stored under other rules.
    pub async fn adopt(&self, store: &Store) -> presoak_store::Result<()> {
        for (service, state, writes) in store.queue_counts().await? {
            if !self.partners.contains_key(&service) {
                tracing::warn!(
                    service,
                    state,
                    writes,
                    "queued writes wait for a service that is not in the config"
                );
            }
        }
        let rules: Vec<_> = self
            .partners
            .values()
            .map(|partner| partner.rules.clone())
            .collect();
        store
            .adopt(
                &rules,
                &self
                    .partners
                    .values()
                    .flat_map(|partner| partner.warm_digests())
                    .collect::<Vec<_>>(),
            )
            .await
    }
}

impl Cache {
    pub(crate) fn setup(&self) -> Arc<Setup> {
        self.setup.read().clone()
    }

    pub fn config(&self) -> Arc<Config> {
        self.setup.read().config.clone()
    }

    pub fn partner(&self, service: &str) -> Option<Arc<Partner>> {
        self.setup.read().partners.get(service).cloned()
    }

    pub fn partners(&self) -> Vec<Arc<Partner>> {
        self.setup.read().partners.values().cloned().collect()
    }

    /// On an error, nothing has changed. Returns the changed settings that wait for a restart.
    pub async fn reload(&self, mut config: Config) -> Result<Vec<&'static str>, Problem> {
        config.require(&[Need::Database, Need::Partners, Need::Endpoints])?;
        let old = self.setup();
        let waiting = config.keep_fixed_settings(&old.config)?;
        let new = Setup::load(config, &self.secret, Some(&old))?;
        new.adopt(&self.store)
            .await
            .map_err(|error| database_problem(&new.config, &error))?;
        *self.setup.write() = Arc::new(new);
        self.catch_up().await;
        Ok(waiting)
    }
}
