//! The edge follows its hub's change log, by questions that wait for news.

use std::time::Duration;

use super::Link;
use super::wire::{Changes, Question};
use crate::debt::everything;
use crate::{Cache, Failure, Partner, Reason};

const RETRY_EVERY: Duration = Duration::from_millis(500);
/// A firewall may drop a connection in silence, and invalidations would wait with it.
const LONGEST_SILENCE: Duration = Duration::from_secs(4);
const CURSOR: &str = "parent";

impl Cache {
    /// Never ends.
    pub(crate) async fn follow_hub(&self) {
        let Some(link) = &self.link else {
            return std::future::pending().await;
        };
        let mut wants_warmth =
            link.parent.start_warm && self.store.knowledge(CURSOR).await == Ok(None);
        let mut was_failing = false;
        loop {
            let Some(partner) = self
                .partners()
                .into_iter()
                .max_by_key(|partner| partner.policy.service.transport.timeout)
            else {
                return std::future::pending().await;
            };
            let may_wait = !wants_warmth && !was_failing;
            let patience = if may_wait {
                LONGEST_SILENCE
            } else {
                Duration::MAX
            };
            let Ok(synced) =
                tokio::time::timeout(patience, self.sync_with_hub(link, &partner, may_wait)).await
            else {
                was_failing = true;
                continue;
            };
            if synced.is_ok() && wants_warmth {
                wants_warmth = self
                    .start_warm(link, &partner)
                    .await
                    .is_err_and(|failure| failure.never_left());
            }
            match (&synced, was_failing) {
                (Err(failure), false) => tracing::warn!(%failure, "the hub cannot be reached"),
                (Ok(()), true) => {
                    tracing::info!("the hub is back");
                    let partners = self.partners();
                    partners
                        .iter()
                        .flat_map(|partner| &partner.endpoints)
                        .for_each(|own| own.breaker.lock().succeeded(None));
                }
                _ => {}
            }
            was_failing = synced.is_err();
            if was_failing || wants_warmth {
                tokio::time::sleep(RETRY_EVERY).await;
            }
        }
    }

    async fn start_warm(&self, link: &Link, partner: &Partner) -> Result<(), Failure> {
        let (begun_at, now) = (self.memory.position(), self.clock.now());
        if link.parent.most_wasted_bytes(now).is_none() {
            let budget = link
                .parent
                .hoard_budget
                .min(self.config().server.max_reply as u64 / 2);
            self.take_gifts(
                link,
                self.say_to_hub(link, partner, Question::Warm { budget })
                    .await?
                    .gifts,
                begun_at,
                now,
            )
            .await;
        }
        Ok(())
    }

    pub(super) async fn sync_with_hub(
        &self,
        link: &Link,
        partner: &Partner,
        may_wait: bool,
    ) -> Result<(), Failure> {
        if link.cursor.lock().is_none()
            && let Ok(Some(kept)) = self.store.knowledge(CURSOR).await
        {
            let mut cursor = link.cursor.lock();
            *cursor = cursor.or(postcard::from_bytes(&kept).ok());
        }
        let changes = self
            .say_to_hub(link, partner, Question::Changes { may_wait })
            .await?
            .changes;
        self.apply_hub_changes(
            link,
            changes.ok_or_else(|| Failure::of(Reason::CutOff, "the hub sent no changes"))?,
        )
        .await;
        Ok(())
    }

    pub(super) async fn apply_hub_changes(&self, link: &Link, changes: Changes) {
        let _one_at_a_time = link.applying.lock().await;
        let old = *link.cursor.lock();
        let known = old
            .filter(|own| own.log == changes.cursor.log)
            .map(|own| own.position);
        let scopes = match changes.scopes {
            Some(_) if known >= Some(changes.cursor.position) => return,
            None if old == Some(changes.cursor) => return,
            Some(scopes) => scopes
                .into_iter()
                .filter(|(position, _)| Some(*position) > known)
                .map(|(_, scope)| scope)
                .collect(),
            // A new edge has nothing to drop, and its first fetch is under way.
            None if old.is_none()
                && self
                    .store
                    .totals()
                    .await
                    .is_ok_and(|totals| totals.entries == 0) =>
            {
                Vec::new()
            }
            None => everything(&self.config()),
        };
        if !scopes.is_empty() {
            self.settle(scopes, None).await;
        }
        *link.cursor.lock() = Some(changes.cursor);
        if !self.debt.is_owing() {
            let _ = self
                .store
                .keep_knowledge(
                    CURSOR,
                    postcard::to_stdvec(&changes.cursor).unwrap_or_default(),
                )
                .await;
        }
    }
}
