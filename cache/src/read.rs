//! Answers a read.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_soap::{Key, Request};
use presoak_store::{Position, Stored};

use crate::decision::Decision;
use crate::entry::{Entry, Reply};
use crate::fetch::{Fetch, Fetched, Purpose};
use crate::flight::{Boarding, Lead};
use crate::send::Sending;
use crate::upstream::Response;
use crate::{Answer, Asking, Cache, Outcome, Partner, Reason, Times};

/// What SQL holds for a key.
pub struct Found {
    pub entry: Option<Arc<Entry>>,
    pub position: Position,
    pub has_queue: bool,
}

impl Cache {
    pub(crate) async fn read(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        operation: &str,
        request: &Arc<Request>,
        asking: Asking<'_>,
        now: Timestamp,
    ) -> Answer {
        let key = partner.key(operation, request);
        let begin = || {
            self.watch
                .begin(partner, operation, request, Some(key), asking)
        };
        let max_age = asking.edge.and_then(|edge| edge.max_age);
        if let Some(entry) = self
            .remembered(partner, operation, &key)
            .filter(|entry| max_age.is_none_or(|age| entry.times.asked_at >= now - age))
            && let Decision::Fresh { ttl } = partner.lifetime(operation).decide(entry.times, now)
        {
            asking
                .print
                .filter(|print| print.stands_for(request))
                .inspect(|print| self.recall.learn(print, key, operation));
            let answer =
                Answer::from_entry(&entry, request.message_id(), now, Outcome::Hit { ttl });
            self.watch.end(
                (self.watch.wants_hit() || asking.edge.is_some())
                    .then(begin)
                    .flatten(),
                &answer,
            );
            return answer;
        }
        let (calling, watched) = (partner.callers.clone(), begin());
        let asked_after = max_age.map_or(Timestamp::MIN, |age| now - age);
        let fetch = Fetch {
            asked_after,
            process: asking.process.to_owned(),
            ..Fetch::new(self, partner, operation, request, key, Purpose::Caller)
        };
        // Boxed, so that a hit does not carry the state of a miss.
        let answer = Box::pin(self.read_past_memory(fetch)).await;
        drop(calling);
        self.watch.end(watched, &answer);
        answer
    }

    pub(crate) fn remembered(
        &self,
        partner: &Partner,
        operation: &str,
        key: &Key,
    ) -> Option<Arc<Entry>> {
        (self.is_healthy() && self.is_leased())
            .then(|| self.memory.get(key, partner.name(), operation))
            .flatten()
    }

    /// Passes a read through, once no queued write affects it.
    pub(crate) async fn pass(
        self: &Arc<Self>,
        partner: &Partner,
        operation: &str,
        request: &Arc<Request>,
        reason: Reason,
    ) -> Answer {
        if let Err(answer) = self.outwait_queue(partner, operation, request, None).await {
            return answer;
        }
        // A call that asks for more than an answer is not made twice.
        let is_read = request.hazard.is_none_or(|hazard| !hazard.can_wait())
            && reason != Reason::ReliableMessaging
            && reason != Reason::Transaction;
        match self
            .send(
                partner,
                request,
                Sending {
                    is_read,
                    ..Sending::default()
                },
            )
            .await
        {
            Ok(response) => Answer::from_partner(response, Outcome::Bypass(reason)),
            Err(failure) => {
                Answer::from_failure(partner.name(), request, &failure, Outcome::Bypass(reason))
            }
        }
    }

    async fn read_past_memory(self: &Arc<Self>, mut fetch: Fetch) -> Answer {
        let (landings, found) = loop {
            let landings = self.flights.landings(&fetch.key);
            let Some(found) = self.look_up(&fetch).await else {
                return self
                    .pass(
                        &fetch.partner,
                        &fetch.operation,
                        &fetch.request,
                        Reason::Database,
                    )
                    .await;
            };
            if let Some(hit) = self.answer_from(&fetch, &found, false) {
                return hit;
            }
            if !found.has_queue {
                break (landings, found);
            }
            match self
                .outwait_queue(
                    &fetch.partner,
                    &fetch.operation,
                    &fetch.request,
                    Some(&fetch),
                )
                .await
            {
                Ok(true) => {}
                Ok(false) => break (landings, found),
                Err(answer) => return answer,
            }
        };
        let is_stale = found
            .entry
            .as_ref()
            .is_some_and(|entry| self.decide(&fetch, entry) != Decision::Expired);
        fetch.has_fallback = is_stale
            || fetch
                .partner
                .policy
                .default_reply(&fetch.operation)
                .is_some();
        fetch.begun_at = found.position;
        let (fetched, response, is_shared) = match self.board(&fetch) {
            Boarding::Lead(lead) => {
                // A fetch that ended since the look-up has left its entry.
                if self.flights.landings(&fetch.key) != landings
                    && let Some(Found {
                        entry: Some(entry), ..
                    }) = self.look_up(&fetch).await
                    && let Decision::Fresh { ttl } = self.decide(&fetch, &entry)
                {
                    lead.land(Fetched::Good {
                        entry: entry.clone(),
                        stored: Ok(()),
                    });
                    return Answer::from_entry(
                        &entry,
                        fetch.request.message_id(),
                        self.clock.now(),
                        Outcome::Hit { ttl },
                    );
                }
                self.fetch_alone(&fetch, Some(lead)).await
            }
            Boarding::Wait(waiter) => match waiter.landed().await {
                None | Some(Fetched::Unfit { reply: None, .. }) => {
                    self.fetch_alone(&fetch, None).await
                }
                Some(fetched) => (fetched, None, true),
            },
        };
        if let Some(reason) = fetched.outage()
            && let Some(fallback) = self.fall_back(&fetch, reason).await
        {
            return fallback;
        }
        let was_stale = found.entry.is_some();
        // An outage must not give this caller what the partner has just refused it.
        if was_stale
            && let Fetched::Unfit {
                refuses_credentials: true,
                ..
            } = fetched
        {
            self.unless_down(self.store.remove(&[fetch.key.digest]))
                .await;
        }
        let miss = |stored: Result<(), Reason>| Outcome::Miss {
            was_stale,
            is_shared,
            stored,
        };
        let (request, now) = (&fetch.request, self.clock.now());
        match (fetched, response) {
            (Fetched::Good { stored, entry }, Some(response)) => Answer {
                times: Some(entry.times),
                ..Answer::from_partner(response, miss(stored))
            },
            (Fetched::Unfit { reason, .. }, Some(response)) => {
                Answer::from_partner(response, miss(Err(reason)))
            }
            (Fetched::Good { entry, stored }, None) => {
                Answer::from_entry(&entry, request.message_id(), now, miss(stored))
            }
            (
                Fetched::Unfit {
                    reason,
                    reply: Some(reply),
                    ..
                },
                None,
            ) => Answer::from_reply(&reply, request.message_id(), now, miss(Err(reason))),
            (
                Fetched::Unfit {
                    reason,
                    reply: None,
                    ..
                },
                None,
            ) => Answer::refusal(request, reason),
            (Fetched::Failed(failure), _) => Answer::from_failure(
                fetch.partner.name(),
                request,
                &failure,
                miss(Err(failure.reason)),
            ),
        }
    }

    async fn fetch_alone(
        self: &Arc<Self>,
        fetch: &Fetch,
        lead: Option<Lead>,
    ) -> (Fetched, Option<Response>, bool) {
        let (fetched, response) = self.fetch(fetch.clone(), lead, None).await;
        (fetched, response, false)
    }

    /// The stale entry, or else the `default_reply`.
    async fn fall_back(self: &Arc<Self>, fetch: &Fetch, reason: Reason) -> Option<Answer> {
        self.probe(&fetch.partner);
        // The entry is looked up again, because a write may have removed it meanwhile.
        match self
            .look_up(fetch)
            .await
            .and_then(|found| self.answer_from(fetch, &found, true))
        {
            None => self.default_answer(fetch, reason, &[]).await,
            stale => stale,
        }
    }

    /// Joins the fetch that is under way, unless an invalidation may have come since it began.
    pub(crate) fn board(&self, fetch: &Fetch) -> Boarding {
        let is_outdated = |begun_at: Position| {
            let is_log_unread = begun_at.max(self.memory.position()) < fetch.begun_at;
            is_log_unread || self.memory.was_invalidated_since(begun_at, fetch.place())
        };
        self.flights.board(fetch.key, fetch.begun_at, is_outdated)
    }

    pub(crate) fn decide(&self, fetch: &Fetch, entry: &Entry) -> Decision {
        match fetch
            .partner
            .lifetime(&fetch.operation)
            .decide(entry.times, self.clock.now())
        {
            Decision::Fresh { .. } if entry.times.asked_at < fetch.asked_after => Decision::Expired,
            decision => decision,
        }
    }

    fn answer_from(&self, fetch: &Fetch, found: &Found, in_outage: bool) -> Option<Answer> {
        let entry = found.entry.as_ref()?;
        let outcome = match self.decide(fetch, entry) {
            Decision::Fresh { ttl } => Outcome::Hit { ttl },
            Decision::Stale { ttl } if in_outage => Outcome::Stale { ttl },
            _ => return None,
        };
        Some(Answer::from_entry(
            entry,
            fetch.request.message_id(),
            self.clock.now(),
            outcome,
        ))
    }

    /// `None` if the database cannot be read, or lacks an invalidation.
    pub(crate) async fn look_up(&self, fetch: &Fetch) -> Option<Found> {
        if !self.is_healthy() {
            return None;
        }
        let presoak_store::Found {
            stored,
            position,
            has_queue,
        } = self
            .unless_down(self.finder.find(fetch.key.digest))
            .await??;
        // With the log read this far, `board` can tell whether a fetch that is under way is still good.
        if position > self.memory.position() {
            self.follow().await;
        }
        let entry = stored
            .filter(|stored| stored.proof == fetch.key.proof)
            .and_then(|stored| self.open_entry(fetch.key, &stored));
        if let Some(entry) = &entry {
            self.memory.admit(entry.clone(), fetch.place(), position);
        }
        Some(Found {
            entry,
            position,
            has_queue,
        })
    }

    pub(crate) fn open_entry(&self, key: Key, stored: &Stored) -> Option<Arc<Entry>> {
        let reply = Reply::unpack(self.secret.open(&stored.reply, &key.proof)?)?;
        Some(Arc::new(Entry {
            key,
            times: Times {
                asked_at: stored.asked_at,
                fetched_at: stored.fetched_at,
            },
            reply,
        }))
    }
}
