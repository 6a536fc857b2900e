//! Keeps what was learned in SQL, encrypted.

use std::sync::Arc;

use presoak_cache::{Cache, DatabaseHealth, Secret};
use presoak_store::{KnowledgeTable, Store, Topic};

use crate::prefetch::knowledge::whole::Knowledge;

const SEALED_FOR: &[u8] = b"prefetch";

pub struct KnowledgeStorage {
    secret: Arc<Secret>,
    health: Arc<DatabaseHealth>,
    table: KnowledgeTable,
}

impl KnowledgeStorage {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            secret: cache.secret.clone(),
            health: cache.health.clone(),
            table: store.knowledge.clone(),
        }
    }

    /// Empty where nothing can be read.
    pub async fn load(&self) -> Knowledge {
        if let Ok(Some(sealed)) = self.table.get(Topic::Prefetch).await
            && let Some(packed) = self.secret.open(&sealed, SEALED_FOR)
            && let Some(knowledge) = Knowledge::unpack(&packed)
        {
            return knowledge;
        }
        Knowledge::empty()
    }

    /// Says whether the database took it.
    pub async fn save(&self, packed: &[u8]) -> bool {
        let sealed = self.secret.seal(packed, SEALED_FOR);
        let saved = self
            .health
            .unless_down(self.table.set(Topic::Prefetch, sealed))
            .await;
        matches!(saved, Some(Ok(())))
    }
}
