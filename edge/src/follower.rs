//! The edge follows its hub's change log by long polling, and its own writes in the hub's queue.

use std::sync::Arc;
use std::time::Duration;

use presoak_cache::{Cache, Clock, Failure, HttpClient, Services};

use crate::client::changes::{AnswerWhen, HubChanges};
use crate::client::connection::HubConnection;
use crate::client::hub_queue::HubQueue;
use crate::client::origin::HubOrigin;
use crate::client::pushed::PushedEntries;
use crate::wire::Question;

const RETRY_EVERY: Duration = Duration::from_millis(500);
/// A poll that takes longer is given up: a firewall may have dropped the connection silently, and
/// invalidations would not arrive.
const LONGEST_SILENCE: Duration = Duration::from_secs(4);

pub struct Follower {
    connection: Arc<HubConnection>,
    changes: Arc<HubChanges>,
    pushed: Arc<PushedEntries>,
    queue: Arc<HubQueue>,
    services: Arc<Services>,
    clock: Clock,
    is_failing: bool,
    /// Whether `start_warm` is still to be done.
    needs_warming: bool,
}

impl Follower {
    pub fn new(hub: Arc<HubOrigin>, cache: &Cache) -> Self {
        Self {
            connection: hub.connection.clone(),
            changes: hub.changes.clone(),
            pushed: hub.pushed.clone(),
            queue: hub.queue.clone(),
            services: cache.services.clone(),
            clock: cache.clock.clone(),
            is_failing: false,
            needs_warming: false,
        }
    }

    /// Never ends.
    pub async fn run(self) {
        let queue = self.queue.clone();
        tokio::join!(self.follow_changes(), queue.follow());
    }

    async fn follow_changes(mut self) {
        self.needs_warming = self.connection.parent.start_warm && self.changes.is_new_edge().await;
        while let Some(http) = self.client_with_longest_timeout() {
            self.follow_once(&http).await;
        }
        std::future::pending().await
    }

    fn client_with_longest_timeout(&self) -> Option<Arc<HttpClient>> {
        let service = self
            .services
            .all()
            .into_iter()
            .max_by_key(|service| service.timeout())?;
        Some(service.endpoints.http.clone())
    }

    async fn follow_once(&mut self, http: &HttpClient) {
        let synced = if self.needs_warming || self.is_failing {
            self.changes.sync(http, AnswerWhen::AtOnce).await
        } else {
            let sync = self.changes.sync(http, AnswerWhen::OnChange);
            let Ok(synced) = tokio::time::timeout(LONGEST_SILENCE, sync).await else {
                self.is_failing = true;
                return;
            };
            synced
        };
        if synced.is_ok() && self.needs_warming {
            // Warming is tried again only if the question was never sent.
            self.needs_warming = self
                .warm(http)
                .await
                .is_err_and(|failure| failure.never_left());
        }
        self.note_result(synced);
        if self.is_failing || self.needs_warming {
            tokio::time::sleep(RETRY_EVERY).await;
        }
    }

    fn note_result(&mut self, synced: Result<(), Failure>) {
        match &synced {
            Err(failure) if !self.is_failing => {
                tracing::warn!(%failure, "the hub cannot be reached")
            }
            Ok(()) if self.is_failing => {
                tracing::info!("the hub is back");
                for service in self.services.all() {
                    service.endpoints.close_breakers();
                }
            }
            _ => {}
        }
        self.is_failing = synced.is_err();
    }

    /// Asks for the hub's most used entries, unless the link is metered now.
    async fn warm(&self, http: &HttpClient) -> Result<(), Failure> {
        let parent = &self.connection.parent;
        if parent.most_wasted_bytes(self.clock.now()).is_some() {
            return Ok(());
        }
        let max_reply = self.services.config().server.max_reply as u64;
        let budget = parent.hoard_budget.min(max_reply / 2);
        let asked_at = self.pushed.about_to_ask();
        let message = self.connection.ask(http, Question::Warm { budget }).await?;
        self.pushed.store_all(message.pushed, asked_at).await;
        Ok(())
    }
}
