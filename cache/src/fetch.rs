//! The one path from a read to an entry, for callers and for the daemon.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Key, Renewal, Request};
use presoak_store::{NewEntry, Place, Position, Stored, Tags};

use crate::decision::Decision;
use crate::entry::{Entry, Reply, pack_request};
use crate::flight::Lead;
use crate::judge::judge;
use crate::send::{Sending, Turn};
use crate::upstream::Response;
use crate::{Cache, Failure, Partner, Reason, Times};

/// A read that is to be fetched.
#[derive(Clone)]
pub struct Fetch {
    pub partner: Arc<Partner>,
    pub operation: String,
    pub request: Arc<Request>,
    pub key: Key,
    pub tags: Tags,
    /// The change log's position before it was found missing or due.
    pub begun_at: Position,
    pub purpose: Purpose,
    /// Whether there is a stale entry or a `default_reply`, or nobody waits.
    pub has_fallback: bool,
    /// An edge may need a newer entry than its hub does.
    pub asked_after: Timestamp,
    pub process: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Caller,
    Refresh,
    /// For a caller who got the `default_reply`.
    Wanted,
    Prefetch,
}

/// What a fetch has for those who wait on it.
#[derive(Clone)]
pub enum Fetched {
    Good {
        entry: Arc<Entry>,
        stored: Result<(), Reason>,
    },
    /// Without a `reply`, each waiter must ask for itself.
    Unfit {
        reason: Reason,
        reply: Option<Arc<Reply>>,
        refuses_credentials: bool,
    },
    Failed(Failure),
}

impl Fetch {
    pub fn new(
        cache: &Cache,
        partner: &Arc<Partner>,
        operation: &str,
        request: &Arc<Request>,
        key: Key,
        purpose: Purpose,
    ) -> Self {
        let tags = cache
            .setup()
            .matching
            .tags(partner.name(), operation, request);
        let (partner, operation, request) =
            (partner.clone(), operation.to_owned(), request.clone());
        Self {
            partner,
            operation,
            request,
            key,
            tags,
            begun_at: 0,
            purpose,
            has_fallback: true,
            asked_after: Timestamp::MIN,
            process: String::new(),
        }
    }

    /// A hub's invalidations name its own tags. Those of other `match` rules cover the whole operation anyway.
    pub fn with_tags(mut self, hubs: Tags) -> Self {
        if hubs.scheme == self.tags.scheme {
            self.tags.values.extend(hubs.values);
            self.tags.values.sort();
            self.tags.values.dedup();
        }
        self
    }

    pub fn place(&self) -> Place<'_> {
        Place {
            service: self.partner.name(),
            operation: &self.operation,
            tags: &self.tags,
        }
    }
}

impl Fetched {
    /// Why, if it met an outage.
    pub fn outage(&self) -> Option<Reason> {
        match self {
            Self::Failed(Failure { reason, .. })
            | Self::Unfit {
                reason: reason @ Reason::Outage,
                ..
            } => Some(*reason),
            _ => None,
        }
    }
}

impl Cache {
    /// Also returns the partner's own response, for the caller whose request it answers.
    pub(crate) async fn fetch(
        self: &Arc<Self>,
        fetch: Fetch,
        lead: Option<Lead>,
        turn: Option<Turn>,
    ) -> (Fetched, Option<Response>) {
        let cache = self.clone();
        let task = self.tasks.spawn(async move {
            let (fetched, response) = cache.ask_and_store(&fetch, turn).await;
            if let Some(lead) = lead {
                lead.land(fetched.clone());
            }
            (fetched, response)
        });
        task.await
            .unwrap_or_else(|error| (Fetched::Failed(Failure::lost(&error)), None))
    }

    pub(crate) fn renewal(&self) -> Renewal {
        let random = || u128::from_le_bytes(self.secret.random());
        Renewal {
            now: self.clock.now(),
            message_id: Some(random()),
            nonce: random(),
        }
    }

    async fn ask_and_store(
        &self,
        fetch: &Fetch,
        turn: Option<Turn>,
    ) -> (Fetched, Option<Response>) {
        let Fetch {
            partner,
            operation,
            request,
            ..
        } = fetch;
        let asked_at = self.clock.now();
        let renewal = (fetch.purpose != Purpose::Caller).then(|| self.renewal());
        let lifetime = partner.lifetime(operation);
        let ask = async |max_age, turn| {
            let (has_fallback, process) = (fetch.has_fallback, fetch.process.clone());
            let sending = Sending {
                is_read: !partner.one_ways.lock().contains(operation),
                digest: Some(fetch.key.digest),
                has_fallback,
                renewal,
                turn,
                process,
                max_age,
                ..Sending::default()
            };
            let response = self.send(partner, request, sending).await?;
            let own = Times {
                asked_at,
                fetched_at: self.clock.now(),
            };
            let times = response
                .relayed
                .as_ref()
                .and_then(|relayed| relayed.times(own))
                .unwrap_or(own);
            Ok((response, times))
        };
        // A refresh has no use for the hub's copy of the entry that it is to replace.
        let newer = lifetime
            .timing
            .expiry
            .filter(|_| lifetime.timing.expires_at.is_empty())
            .map_or(SignedDuration::ZERO, |expiry| expiry / 3);
        let mut asked = ask((fetch.purpose == Purpose::Refresh).then_some(newer), turn).await;
        if let Ok((_, times)) = &asked
            && times.fetched_at < asked_at
            && !matches!(
                lifetime.decide(*times, self.clock.now()),
                Decision::Fresh { .. }
            )
        {
            asked = ask(Some(SignedDuration::ZERO), None).await;
        }
        let (mut response, times) = match asked {
            Ok(asked) => asked,
            Err(failure) => return (Fetched::Failed(failure), None),
        };
        let judged = judge(&partner.policy.service, operation, request, &response);
        let fetched = match (judged.unfit, judged.shared) {
            (unfit, _)
                if response
                    .relayed
                    .as_ref()
                    .is_some_and(|relayed| relayed.entry.is_none()) =>
            {
                Fetched::Unfit {
                    reason: unfit.unwrap_or(Reason::NotStoredAtHub),
                    reply: None,
                    refuses_credentials: judged.refuses_credentials,
                }
            }
            (None, Some(reply)) => {
                let entry = Arc::new(Entry {
                    key: fetch.key,
                    times,
                    reply,
                });
                let hub = response.relayed.take().and_then(|relayed| relayed.entry);
                let tagged = hub.map(|hub| fetch.clone().with_tags(hub.tags));
                Fetched::Good {
                    stored: self
                        .store_entry(tagged.as_ref().unwrap_or(fetch), &entry)
                        .await,
                    entry,
                }
            }
            (unfit, reply) => Fetched::Unfit {
                reason: unfit.unwrap_or(Reason::NotSoap),
                // A caller who has joined a prefetch that meets a fault asks for itself.
                reply: reply
                    .filter(|_| fetch.purpose != Purpose::Prefetch)
                    .map(Arc::new),
                refuses_credentials: judged.refuses_credentials,
            },
        };
        if judged.unfit == Some(Reason::OneWay) && !partner.policy.names_as_read(operation) {
            partner.note_one_way(operation);
            self.settle(self.scopes_of(partner, None, request), None)
                .await;
        } else if judged.unfit.is_none() {
            partner.one_ways.lock().remove(operation);
        }
        (fetched, Some(response))
    }

    pub(crate) async fn store_entry(
        &self,
        fetch: &Fetch,
        entry: &Arc<Entry>,
    ) -> Result<(), Reason> {
        let Fetch {
            partner,
            operation,
            key,
            ..
        } = fetch;
        let Times {
            asked_at,
            fetched_at,
        } = entry.times;
        let reply = self.secret.seal(&entry.reply.pack(), &key.proof);
        let new = NewEntry {
            digest: key.digest,
            service: partner.name().to_owned(),
            operation: operation.clone(),
            tags: fetch.tags.clone(),
            request: self.secret.seal(&pack_request(&fetch.request), &key.proof),
            stored: Stored {
                proof: key.proof,
                asked_at,
                fetched_at,
                reply,
            },
            due: partner.lifetime(operation).due(
                entry.times,
                &key.digest,
                partner.warm(&key.digest).is_some(),
            ),
            is_used: matches!(fetch.purpose, Purpose::Caller | Purpose::Wanted),
            is_refresh: fetch.purpose == Purpose::Refresh,
            begun_at: fetch.begun_at,
        };
        if new.size() > self.config().cache.max_size {
            return Err(Reason::TooLarge);
        }
        self.saver.save(new).await?;
        match fetch.purpose {
            // The change that it logged takes the older copy out of memory.
            Purpose::Refresh => _ = self.follow().await,
            _ => self
                .memory
                .admit(entry.clone(), fetch.place(), fetch.begun_at),
        }
        Ok(())
    }
}
