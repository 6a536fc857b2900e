//! The parts that the admin routes use.

use std::sync::Arc;

use axum::extract::State;
use presoak_cache::{
    Cache, ChangeLog, Clock, DatabaseHealth, Recorder, Refresher, Services, Upkeep,
};
use presoak_report::EntrySearch;
use presoak_store::Store;

use crate::admin::app::App;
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
        }
    }
}
