//! Answers a read.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_soap::{Key, Request};
use presoak_store::{Position, Stored};

use crate::decision::Decision;
use crate::entry::{Entry, Reply};
use crate::fetch::{Fetch, Fetched, Purpose};
use crate::flight::Boarding;
use crate::memory::Place;
use crate::{Answer, Cache, Outcome, Partner, Reason, Times};

/// What SQL holds for a key.
struct Found {
    entry: Option<Arc<Entry>>,
    position: Position,
}

impl Cache {
    pub(crate) async fn read(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        operation: &str,
        request: &Arc<Request>,
        now: Timestamp,
    ) -> Answer {
        let key = partner.key(operation, request);
        if self.upkeep.is_in_step()
            && let Some(entry) = self.memory.get(&key, partner.name(), operation)
            && let Decision::Fresh { ttl } = partner.lifetime(operation).decide(entry.times, now)
        {
            return Answer::from_entry(&entry, request, now, Outcome::Hit { ttl });
        }
        let fetch = Fetch {
            partner: partner.clone(),
            operation: operation.to_owned(),
            request: request.clone(),
            key,
            tags: Vec::new(),
            begun_at: 0,
            purpose: Purpose::Caller,
        };
        // Boxed, so that a hit does not carry the state of a miss.
        Box::pin(self.read_past_memory(fetch)).await
    }

    pub(crate) async fn pass(&self, partner: &Partner, request: &Request, outcome: Outcome) -> Answer {
        match partner.upstream.send(request, None).await {
            Ok(response) => Answer::from_partner(response, outcome),
            Err(failure) => Answer::from_failure(partner.name(), request, &failure, outcome),
        }
    }

    async fn read_past_memory(self: &Arc<Self>, mut fetch: Fetch) -> Answer {
        let landings = self.flights.landings(&fetch.key);
        let Some(found) = self.look_up(&fetch.key, fetch.place()).await else {
            return self.pass(&fetch.partner, &fetch.request, Outcome::Bypass(Reason::Database)).await;
        };
        if let Some(hit) = self.answer_from(&fetch, &found, false) {
            return hit;
        }
        fetch.begun_at = found.position;
        let is_outdated = |begun_at: Position| self.memory.was_invalidated_since(begun_at, fetch.place());
        let mut is_shared = false;
        let (fetched, response) = match self.flights.board(fetch.key, fetch.begun_at, is_outdated) {
            Boarding::Lead(lead) => {
                // A fetch that ended since the look-up has left its entry.
                if self.flights.landings(&fetch.key) != landings
                    && let Some(Found { entry: Some(entry), .. }) = self.look_up(&fetch.key, fetch.place()).await
                    && let Decision::Fresh { ttl } = self.decide(&fetch, &entry)
                {
                    lead.land(Fetched::Good { entry: entry.clone(), stored: Ok(()) });
                    return Answer::from_entry(&entry, &fetch.request, self.clock.now(), Outcome::Hit { ttl });
                }
                self.fetch(fetch.clone(), Some(lead)).await
            }
            Boarding::Wait(waiter) => match waiter.landed().await {
                None | Some(Fetched::Unfit { reply: None, .. }) => self.fetch(fetch.clone(), None).await,
                Some(fetched) => {
                    is_shared = true;
                    (fetched, None)
                }
            },
        };
        // The entry is looked up again, because a write may have removed it meanwhile.
        if fetched.is_outage()
            && let Some(found) = self.look_up(&fetch.key, fetch.place()).await
            && let Some(stale) = self.answer_from(&fetch, &found, true)
        {
            return stale;
        }
        let was_stale = found.entry.is_some();
        let miss = |stored: Result<(), Reason>| Outcome::Miss { was_stale, is_shared, stored };
        let (request, now) = (&fetch.request, self.clock.now());
        match (fetched, response) {
            (Fetched::Good { stored, .. }, Some(response)) => Answer::from_partner(response, miss(stored)),
            (Fetched::Unfit { reason, .. }, Some(response)) => Answer::from_partner(response, miss(Err(reason))),
            (Fetched::Good { entry, stored }, None) => Answer::from_entry(&entry, request, now, miss(stored)),
            (Fetched::Unfit { reason, reply: Some(reply), .. }, None) => {
                Answer::from_reply(&reply, request, now, miss(Err(reason)))
            }
            (Fetched::Unfit { reason, reply: None, .. }, None) => Answer::refusal(request, reason),
            (Fetched::Failed(failure), _) => {
                Answer::from_failure(fetch.partner.name(), request, &failure, miss(Err(failure.reason)))
            }
        }
    }

    fn decide(&self, fetch: &Fetch, entry: &Entry) -> Decision {
        fetch.partner.lifetime(&fetch.operation).decide(entry.times, self.clock.now())
    }

    fn answer_from(&self, fetch: &Fetch, found: &Found, in_outage: bool) -> Option<Answer> {
        let entry = found.entry.as_ref()?;
        let outcome = match self.decide(fetch, entry) {
            Decision::Fresh { ttl } => Outcome::Hit { ttl },
            Decision::Stale { ttl } if in_outage => Outcome::Stale { ttl },
            _ => return None,
        };
        Some(Answer::from_entry(entry, &fetch.request, self.clock.now(), outcome))
    }

    /// `None` if the database cannot be read, or lacks an invalidation.
    async fn look_up(&self, key: &Key, place: Place<'_>) -> Option<Found> {
        if !self.upkeep.is_in_step() {
            return None;
        }
        let (stored, position) = self.store.entry(key.digest).await.ok()?;
        let entry = stored.filter(|stored| stored.proof == key.proof).and_then(|stored| self.open_entry(*key, &stored));
        if let Some(entry) = &entry {
            self.memory.admit(entry.clone(), place, position);
        }
        Some(Found { entry, position })
    }

    fn open_entry(&self, key: Key, stored: &Stored) -> Option<Arc<Entry>> {
        let reply = Reply::unpack(self.secret.open(&stored.reply, &key.proof)?)?;
        Some(Arc::new(Entry { key, times: Times { asked_at: stored.asked_at, fetched_at: stored.fetched_at }, reply }))
    }
}
