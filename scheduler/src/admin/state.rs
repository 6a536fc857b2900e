//! The parts that the admin routes use.

use std::sync::Arc;

use axum::extract::State;
use presoak_cache::{
    Cache, ChangeLog, Clock, DatabaseHealth, Recorder, Refresher, Services, Upkeep,
};
use presoak_report::{Advice, EntrySearch, InService};
use presoak_store::Store;

use crate::admin::app::App;
use crate::admin::costly::Costly;
use crate::http::refused::RefusedConnections;

pub type AdminState = State<Arc<Admin>>;

pub struct Admin {
    pub clock: Clock,
    pub services: Arc<Services>,
    pub health: Arc<DatabaseHealth>,
    pub changes: Arc<ChangeLog>,
    pub recorder: Arc<Recorder>,
    pub refresher: Arc<Refresher>,
    pub upkeep: Arc<Upkeep>,
    pub entry_search: EntrySearch,
    pub store: Store,
    pub app: Arc<dyn App>,
    pub refused: Arc<RefusedConnections>,
    /// By the config's text and the tolerance.
    pub advice: Costly<(String, f64), Advice>,
    in_service: Costly<(), InService>,
}

impl Admin {
    pub fn new(
        cache: &Cache,
        store: &Store,
        app: Arc<dyn App>,
        refused: Arc<RefusedConnections>,
    ) -> Self {
        Self {
            clock: cache.clock.clone(),
            services: cache.services.clone(),
            health: cache.health.clone(),
            changes: cache.changes.clone(),
            recorder: cache.recorder.clone(),
            refresher: cache.refresher.clone(),
            upkeep: cache.upkeep.clone(),
            entry_search: EntrySearch::new(cache, store),
            store: store.clone(),
            app,
            refused,
            advice: Costly::new(),
            in_service: Costly::new(),
        }
    }

    pub async fn in_service(&self) -> presoak_store::Result<Arc<InService>> {
        let gather = InService::gather(&self.store, self.services.config());
        self.in_service.get((), gather).await
    }
}
