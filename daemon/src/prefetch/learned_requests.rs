//! The reads that callers have made lately. An edge chooses from them what to hoard.

use jiff::Timestamp;
use presoak_cache::Cache;
use presoak_store::Store;

use crate::prefetch::knowledge::storage::KnowledgeStorage;

pub struct LearnedRequests {
    storage: KnowledgeStorage,
}

pub struct LearnedRequest {
    pub service: String,
    /// Packed.
    pub request: Vec<u8>,
    pub visits: u32,
    pub first_seen: Timestamp,
}

impl LearnedRequests {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            storage: KnowledgeStorage::new(cache, store),
        }
    }

    /// Those whose last reply was good, as the prefetcher last saved them.
    pub async fn load(&self) -> Vec<LearnedRequest> {
        let graph = self.storage.load().await.graph;
        let mut requests = Vec::new();
        for (_, node) in graph.iter() {
            if node.is_proven {
                requests.push(LearnedRequest {
                    service: node.operation.service.clone(),
                    request: node.request.clone(),
                    visits: node.visits,
                    first_seen: node.first_seen,
                });
            }
        }
        requests
    }
}
