//! Applies the hub's invalidations at the edge.

use std::sync::Arc;

use presoak_cache::{ChangeLog, DatabaseHealth, Failure, HttpClient, LocalParts, Reason, Services};
use presoak_store::{EntryTable, KnowledgeTable, Scope, Store, Topic};
use tokio::sync::Mutex;

use crate::client::connection::HubConnection;
use crate::wire::{Changes, Cursor, Question};

pub struct HubChanges {
    /// Held while changes are applied.
    applying: Mutex<()>,
    connection: Arc<HubConnection>,
    own_log: Arc<ChangeLog>,
    health: Arc<DatabaseHealth>,
    services: Arc<Services>,
    entries: EntryTable,
    knowledge: KnowledgeTable,
}

/// When the hub is to answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AnswerWhen {
    AtOnce,
    /// When there is a change, or after a few seconds without one.
    OnChange,
}

impl HubChanges {
    pub fn new(connection: Arc<HubConnection>, local: &LocalParts, store: &Store) -> Self {
        Self {
            applying: Mutex::default(),
            connection,
            own_log: local.changes.clone(),
            health: local.health.clone(),
            services: local.services.clone(),
            entries: store.entries.clone(),
            knowledge: store.knowledge.clone(),
        }
    }

    /// Whether this edge has never followed a hub.
    pub async fn is_new_edge(&self) -> bool {
        self.knowledge.get(Topic::HubCursor).await == Ok(None)
    }

    /// Asks the hub for its changes, and applies them.
    pub async fn sync(&self, http: &HttpClient, when: AnswerWhen) -> Result<(), Failure> {
        if self.connection.cursor().is_none()
            && let Ok(Some(stored)) = self.knowledge.get(Topic::HubCursor).await
            && let Ok(cursor) = postcard::from_bytes(&stored)
        {
            self.connection.start_at(cursor);
        }
        let may_wait = when == AnswerWhen::OnChange;
        let message = self
            .connection
            .ask(http, Question::Changes { may_wait })
            .await?;
        let Some(changes) = message.changes else {
            return Err(Failure::new(Reason::CutOff, "the hub sent no changes"));
        };
        self.apply(changes).await;
        Ok(())
    }

    pub async fn apply(&self, changes: Changes) {
        let _one_at_a_time = self.applying.lock().await;
        let cursor = changes.cursor;
        let Some(scopes) = self.new_scopes(self.connection.cursor(), changes).await else {
            return;
        };
        if !scopes.is_empty() {
            self.own_log.invalidate(scopes, None).await;
        }
        self.connection.set_cursor(cursor);
        // Store the cursor only if its invalidations are stored too, or a restart would skip them.
        if !self.health.has_pending_invalidations() {
            let stored = postcard::to_stdvec(&cursor).unwrap_or_default();
            let _ = self.knowledge.set(Topic::HubCursor, stored).await;
        }
    }

    /// What is to be invalidated. `None` if these changes have been applied already.
    async fn new_scopes(&self, old: Option<Cursor>, changes: Changes) -> Option<Vec<Scope>> {
        let Some(invalidations) = changes.invalidations else {
            if old == Some(changes.cursor) {
                return None;
            }
            // A new edge has no entries to drop, and an invalidation would keep its first fetch,
            // which is under way, from being stored.
            if old.is_none()
                && self
                    .entries
                    .totals()
                    .await
                    .is_ok_and(|totals| totals.entries == 0)
            {
                return Some(Vec::new());
            }
            return Some(self.services.all_scopes());
        };
        let in_same_log = old.filter(|old| old.log == changes.cursor.log);
        let is_new = |position| in_same_log.is_none_or(|old| position > old.position);
        if !is_new(changes.cursor.position) {
            return None;
        }
        let new = invalidations
            .into_iter()
            .filter(|logged| is_new(logged.position));
        Some(new.map(|logged| logged.scope).collect())
    }
}
