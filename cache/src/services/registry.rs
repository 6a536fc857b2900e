//! All services of the current config. A reload swaps them at once, and calls that are under way
//! keep the old ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::RwLock;
use presoak_config::{Config, Need, Problem};
use presoak_soap::{Caller, Key, Request};
use presoak_store::{Digest, QueueTable, RuleHashes, Scope, ServiceTable, Store, Tags};

use crate::model::clock::Clock;
use crate::model::secret::Secret;
use crate::policy::classify::Call;
use crate::policy::matching::Matching;
use crate::services::loaded::{LoadedService, Shared};
use crate::services::read::Read;
use crate::services::reply_kinds::ReplyKinds;
use crate::services::used_addressing::UsedAddressing;

pub struct Services {
    current: RwLock<Arc<LoadedConfig>>,
    shared: Shared,
    table: ServiceTable,
    queue: QueueTable,
}

struct LoadedConfig {
    config: Arc<Config>,
    services: BTreeMap<String, Arc<LoadedService>>,
    matching: Matching,
}

impl LoadedConfig {
    fn load(config: Config, shared: &Shared, old: Option<&Self>) -> Result<Self, Problem> {
        let mut services = BTreeMap::new();
        for (name, settings) in &config.services {
            let old = old.and_then(|old| old.services.get(name));
            let service = LoadedService::load(&config, settings, shared, old.map(Arc::as_ref))?;
            services.insert(name.clone(), Arc::new(service));
        }
        Ok(Self {
            matching: Matching::new(&config, shared.secret.hash("tags", [])),
            config: Arc::new(config),
            services,
        })
    }
}

impl Services {
    /// Reads the services' files, and leaves the database alone.
    pub(crate) fn load(
        config: Config,
        secret: Arc<Secret>,
        clock: Clock,
        store: &Store,
    ) -> Result<Self, Problem> {
        let shared = Shared {
            secret,
            reply_kinds: Arc::new(ReplyKinds::new(store.knowledge.clone())),
            used_addressing: Arc::new(UsedAddressing::new(store.knowledge.clone())),
            clock,
        };
        let loaded = LoadedConfig::load(config, &shared, None)?;
        Ok(Self {
            current: RwLock::new(Arc::new(loaded)),
            shared,
            table: store.services.clone(),
            queue: store.queue.clone(),
        })
    }

    /// On an error, nothing has changed. Returns the changed settings that wait for a restart.
    pub async fn reload(&self, mut config: Config) -> Result<Vec<&'static str>, Problem> {
        config.require(&[Need::Database, Need::Partners, Need::Endpoints])?;
        let old = self.current();
        let needs_restart = config.keep_fixed_settings(&old.config)?;
        let new = LoadedConfig::load(config, &self.shared, Some(&old))?;
        let applied = self.apply_rules_of(&new).await;
        applied.map_err(|error| error.problem(&new.config))?;
        *self.current.write() = Arc::new(new);
        Ok(needs_restart)
    }

    pub fn config(&self) -> Arc<Config> {
        self.current.read().config.clone()
    }

    pub fn get(&self, name: &str) -> Option<Arc<LoadedService>> {
        self.current.read().services.get(name).cloned()
    }

    pub fn all(&self) -> Vec<Arc<LoadedService>> {
        self.current.read().services.values().cloned().collect()
    }

    pub fn caller(&self, service: &LoadedService, request: &Request) -> Caller {
        Caller::of(
            request,
            service.settings(),
            &self.shared.secret.hash("callers", []),
        )
    }

    /// Whether the read may be fetched for a visit that its rhythm predicts.
    pub fn may_fetch_early(&self, read: &Read) -> bool {
        let has_credentials = self.caller(&read.service, &read.request) != Caller::ANONYMOUS;
        let is_allowed = read.service.settings().prefetch || !has_credentials;
        is_allowed && !read.request.is_good_once()
    }

    pub fn tags(&self, service: &LoadedService, operation: &str, read: &Request) -> Tags {
        self.current()
            .matching
            .tags(service.name(), operation, read)
    }

    pub fn read(
        &self,
        service: &Arc<LoadedService>,
        operation: &str,
        request: &Arc<Request>,
        key: Key,
    ) -> Read {
        Read {
            service: service.clone(),
            operation: operation.to_owned(),
            request: request.clone(),
            key,
            tags: self.tags(service, operation, request),
        }
    }

    /// `None` unless the request is a read that can be cached.
    pub fn read_of(&self, service: &Arc<LoadedService>, request: &Arc<Request>) -> Option<Read> {
        let Call::Read(operation) = service.policy.classify(request) else {
            return None;
        };
        Some(self.read(service, operation, request, service.key(operation, request)))
    }

    /// What a write invalidates. With no `operation`, it is whatever any of the service's writes
    /// could.
    pub fn scopes_of_write(
        &self,
        service: &LoadedService,
        operation: Option<&str>,
        write: &Request,
    ) -> Vec<Scope> {
        let current = self.current();
        current
            .matching
            .scopes(&current.config, service.settings(), operation, write)
    }

    /// Scopes that cover every entry.
    pub fn all_scopes(&self) -> Vec<Scope> {
        self.config()
            .services
            .keys()
            .map(|name| Scope::service(name))
            .collect()
    }

    pub(crate) fn reply_kinds(&self) -> &ReplyKinds {
        &self.shared.reply_kinds
    }

    /// Exchanges what is known of partners and callers with other processes.
    pub(crate) async fn sync_knowledge(&self) -> presoak_store::Result<()> {
        self.shared.reply_kinds.sync().await?;
        if self.all().iter().any(|it| !it.warm_requests.is_empty()) {
            self.shared.used_addressing.sync().await?;
        }
        Ok(())
    }

    /// Learns what operators have switched.
    pub(crate) async fn read_statuses(&self) {
        for status in self.table.statuses().await.unwrap_or_default() {
            if let Some(service) = self.get(&status.service) {
                service.endpoints.set_status(&status);
            }
        }
    }

    /// Drops the entries that were stored under other rules.
    pub(crate) async fn apply_rules(&self) -> presoak_store::Result<()> {
        self.apply_rules_of(&self.current()).await
    }

    async fn apply_rules_of(&self, loaded: &LoadedConfig) -> presoak_store::Result<()> {
        for count in self.queue.counts().await? {
            if !loaded.services.contains_key(&count.service) {
                tracing::warn!(
                    service = count.service,
                    state = count.state.word(),
                    writes = count.writes,
                    "queued writes wait for a service that is not in the config"
                );
            }
        }
        let mut rules: Vec<RuleHashes> = Vec::new();
        let mut warm: Vec<Digest> = Vec::new();
        for service in loaded.services.values() {
            rules.push(service.rules.clone());
            warm.extend(service.warm_requests.digests());
        }
        self.table.apply_rules(&rules, &warm).await
    }

    fn current(&self) -> Arc<LoadedConfig> {
        self.current.read().clone()
    }
}
