//! Passes the hub's change log on to edges.

use std::sync::Arc;
use std::time::Duration;

use presoak_cache::{Cache, ChangeLog, Clock, DatabaseHealth, Secret};
use presoak_store::{ChangesSince, LogId, LogTable, Result, Store};
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;

use crate::wire::{Changes, Cursor, LoggedScope};

/// Under the shortest time-out that an edge can have.
const LONGEST_WAIT: Duration = Duration::from_millis(2800);
const LOOK_EVERY: Duration = Duration::from_millis(140);

pub struct ChangeFeed {
    log_id: OnceCell<LogId>,
    table: LogTable,
    own_log: Arc<ChangeLog>,
    health: Arc<DatabaseHealth>,
    secret: Arc<Secret>,
}

impl ChangeFeed {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            log_id: OnceCell::new(),
            table: store.log.clone(),
            own_log: cache.changes.clone(),
            health: cache.health.clone(),
            secret: cache.secret.clone(),
        }
    }

    /// Reads the log if the edge's cursor is ahead, as when another node of this hub served the
    /// edge.
    pub async fn catch_up_with(&self, cursor: Option<Cursor>) {
        if cursor.is_some_and(|cursor| cursor.position > self.own_log.position()) {
            self.own_log.follow().await;
        }
    }

    /// `None` if the database cannot be read.
    pub async fn after(&self, cursor: Option<Cursor>) -> Option<Changes> {
        self.health.unless_down(self.read_after(cursor)).await?.ok()
    }

    /// Like `after`, but waits a while for there to be something to invalidate.
    pub async fn wait_after(
        &self,
        cursor: Option<Cursor>,
        stop: &CancellationToken,
    ) -> Option<Changes> {
        let until = Clock::ticks() + LONGEST_WAIT;
        let is_over = || Clock::ticks() >= until || stop.is_cancelled();
        loop {
            let changes = self.after(cursor).await?;
            let is_empty = changes.invalidations.as_ref().is_some_and(Vec::is_empty);
            if !is_empty || is_over() {
                return Some(changes);
            }
            let seen = self.own_log.position().min(changes.cursor.position);
            while self.own_log.position() == seen && !is_over() {
                let _ = tokio::time::timeout(LOOK_EVERY, self.own_log.wait_for_next_read()).await;
            }
        }
    }

    async fn read_after(&self, cursor: Option<Cursor>) -> Result<Changes> {
        let read_id = || self.table.id(LogId(self.secret.random()));
        let log = *self.log_id.get_or_try_init(read_id).await?;
        if let Some(mut cursor) = cursor
            && cursor.log == log
            && let ChangesSince::Known(changes) = self.table.changes_since(cursor.position).await?
        {
            let mut invalidations = Vec::new();
            for change in changes {
                cursor.position = change.position;
                if let Some(scope) = change.scope {
                    invalidations.push(LoggedScope {
                        position: change.position,
                        scope,
                    });
                }
            }
            return Ok(Changes {
                cursor,
                invalidations: Some(invalidations),
            });
        }
        let position = self.table.position().await?;
        Ok(Changes {
            cursor: Cursor { log, position },
            invalidations: None,
        })
    }
}
