//! Fetches a read that nobody has asked for yet.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Envelope, Fields, Key, Request};

use crate::decision::Decision;
use crate::entry::Entry;
use crate::fetch::{Fetch, Fetched, Purpose};
use crate::flight::Boarding;
use crate::read::Found;
use crate::{Cache, Partner};

const POLL: Duration = Duration::from_millis(10);

/// A fresh entry that a prefetch has made or found.
#[derive(Clone)]
pub struct Ready(pub(crate) Arc<Entry>);

impl Ready {
    pub fn fields(&self) -> Fields {
        let reply = &self.0.reply;
        Envelope::of_message(&reply.headers, &reply.body)
            .map(|reply| reply.fields())
            .unwrap_or_default()
    }
}

impl Cache {
    /// Gives up if it cannot start by `until`. `on_call` is told when a call of its own goes to the partner.
    pub async fn prefetch(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        (operation, key): (&str, Key),
        request: &Arc<Request>,
        until: Timestamp,
        on_call: impl FnOnce(),
    ) -> Option<Ready> {
        let mut fetch = Fetch::new(self, partner, operation, request, key, Purpose::Prefetch);
        let fresh = |fetch: &Fetch, entry: Option<Arc<Entry>>| {
            entry.filter(|entry| matches!(self.decide(fetch, entry), Decision::Fresh { .. }))
        };
        if let Some(entry) = fresh(&fetch, self.remembered(partner, operation, &key)) {
            return Some(Ready(entry));
        }
        let first_in_line = partner.prefetching.lock().await;
        let (lead, turn) = loop {
            let (landings, now) = (self.flights.landings(&key), self.clock.now());
            let Found {
                entry,
                position,
                has_queue,
            } = self.look_up(&fetch).await?;
            if let Some(entry) = fresh(&fetch, entry) {
                return Some(Ready(entry));
            }
            let is_behind_queue = has_queue
                && (self.store.queue_head(partner.name()).await.ok()?.is_some()
                    || !self.store.awaited(fetch.place()).await.ok()?.is_empty());
            if now > until || is_behind_queue || !partner.is_available(now) {
                return None;
            }
            fetch.begun_at = position;
            if let Some(waiter) = self.flights.waiter(&key) {
                drop(first_in_line);
                return ready(waiter.landed().await?);
            }
            let Some(turn) = partner.spare_turn() else {
                tokio::time::sleep(POLL).await;
                continue;
            };
            if let Some(free_at) = self.store.take_burst_slot(partner.pace(), now).await.ok()? {
                drop(turn);
                let wait = free_at
                    .duration_since(self.clock.now())
                    .clamp(SignedDuration::ZERO, SignedDuration::from_millis(200));
                tokio::time::sleep(wait.unsigned_abs().max(POLL / 10)).await;
                continue;
            }
            if self.flights.landings(&key) == landings
                && let Boarding::Lead(lead) = self.board(&fetch)
            {
                break (lead, turn);
            }
        };
        drop(first_in_line);
        on_call();
        let began = self.clock.now();
        let fetched = self.fetch(fetch, Some(lead), Some(turn)).await.0;
        let detail = match &fetched {
            Fetched::Good { stored, .. } => stored.err(),
            Fetched::Unfit { reason, .. } => Some(*reason),
            Fetched::Failed(failure) => Some(failure.reason),
        };
        self.recorder.background(
            [
                partner.name(),
                operation,
                "",
                "prefetch",
                detail.map_or("", |reason| reason.word()),
            ],
            began,
            self.clock.since(began),
        );
        ready(fetched)
    }

    pub fn count_prefetch(&self, service: &str, operation: &str, was_used: bool) {
        self.recorder.count([
            service,
            operation,
            "",
            if was_used {
                "prefetch-used"
            } else {
                "prefetch-wasted"
            },
            "",
        ]);
    }

    pub async fn knowledge(&self) -> Option<Vec<u8>> {
        self.secret
            .open(&self.store.knowledge("prefetch").await.ok()??, b"prefetch")
    }

    pub async fn keep_knowledge(&self, content: &[u8]) -> bool {
        self.unless_down(
            self.store
                .keep_knowledge("prefetch", self.secret.seal(content, b"prefetch")),
        )
        .await
            == Some(Ok(()))
    }
}

fn ready(fetched: Fetched) -> Option<Ready> {
    match fetched {
        Fetched::Good {
            entry,
            stored: Ok(()),
        } => Some(Ready(entry)),
        _ => None,
    }
}
