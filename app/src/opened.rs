//! Opens the database, and the cache on top of it.

use std::sync::Arc;

use presoak_cache::{Cache, Clock, LocalParts, Origin, PartnerOrigin, open_store};
use presoak_config::{Config, Need, Problem};
use presoak_edge::HubOrigin;
use presoak_store::Store;

/// What a config must have for a cache to be opened with it.
pub(crate) const NEEDS: &[Need] = &[Need::Database, Need::Partners, Need::Endpoints];

/// A cache that can answer calls. It has no listeners, and its upkeep is not started.
#[derive(Clone)]
pub struct Opened {
    pub cache: Arc<Cache>,
    pub store: Store,
    /// The hub that this Presoak asks in place of the partners, if it is an edge.
    pub hub: Option<Arc<HubOrigin>>,
}

impl Opened {
    pub async fn open(config: Config, clock: Clock) -> Result<Self, Problem> {
        config.require(NEEDS)?;
        let store = open_store(&config, &clock).await?;
        let local = LocalParts::open(config, clock, &store).await?;
        let hub = HubOrigin::open(&local, &store).await?;
        let origin: Arc<dyn Origin> = match &hub {
            Some(hub) => hub.clone(),
            None => Arc::new(PartnerOrigin),
        };
        let cache = Cache::new(local, &store, origin).await;
        Ok(Self { cache, store, hub })
    }
}
