//! Answers a caller's read. The steps are those of "One read" in docs/ARCHITECTURE.md.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use jiff::Timestamp;
use presoak_soap::Fingerprint;
use presoak_store::Reason;

use crate::consistency::health::DatabaseHealth;
use crate::entries::fingerprints::{FingerprintIndex, KnownRead};
use crate::entries::tiers::{Entries, LookedUp};
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::model::entry::Entry;
use crate::model::outcome::Outcome;
use crate::model::response::Response;
use crate::origin::prober::Prober;
use crate::policy::decide::Decision;
use crate::read::call::ReadCall;
use crate::read::default_replies::DefaultReplies;
use crate::read::fetch::{Fetch, Fetched};
use crate::read::fetcher::{Fetcher, OwnFetch};
use crate::read::pass::PassThrough;
use crate::read::shared_fetches::{Completions, FetchRight, FetchRole};
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::telemetry::feed::CallFeed;
use crate::write::queue::{QueueWait, WaitLimit, WriteQueue};

pub struct ReadPath {
    pub fingerprints: FingerprintIndex,
    pub default_replies: DefaultReplies,
    pub pass: Arc<PassThrough>,
    pub fetcher: Arc<Fetcher>,
    pub queue: Arc<WriteQueue>,
    pub entries: Arc<Entries>,
    pub health: Arc<DatabaseHealth>,
    pub prober: Arc<Prober>,
    pub calls: Arc<CallFeed>,
    pub services: Arc<Services>,
    pub clock: Clock,
}

/// A step either has the answer, or has what the next step needs. After a step, `?` ends the read
/// with its answer, if it has one.
type Step<T> = ControlFlow<Answer, T>;

/// A hit for a request that was not parsed.
pub struct Recognised {
    pub answer: Answer,
    pub operation: Arc<str>,
    pub at: Timestamp,
}

/// A read that SQL has no fresh entry for.
struct Miss {
    looked_up: LookedUp,
    /// As they stood before the look-up.
    completions: Completions,
}

/// What the step *fetch* has brought.
struct FetchResult {
    fetched: Fetched,
    /// The origin's own, if it answers this very caller's request.
    response: Option<Response>,
    is_shared: bool,
}

impl From<OwnFetch> for FetchResult {
    fn from(own: OwnFetch) -> Self {
        Self {
            fetched: own.fetched,
            response: own.response,
            is_shared: false,
        }
    }
}

impl ReadPath {
    /// Answers from memory, if these very bytes have hit before, but for their MessageID.
    pub fn recognise(
        &self,
        service: &LoadedService,
        fingerprint: &Fingerprint,
        body: &[u8],
    ) -> Option<Recognised> {
        let KnownRead { key, operation } = self.fingerprints.get(fingerprint)?;
        // A hit that the prefetcher is to see must be parsed.
        if self.calls.wants_hit() {
            return None;
        }
        let entry = self.entries.in_memory(service, &operation, &key)?;
        let at = self.clock.now();
        let Decision::Fresh { ttl } = service.lifetime(&operation).decide(entry.times, at) else {
            return None;
        };
        let answer = Answer::from_entry(
            &entry,
            fingerprint.message_id(body),
            at,
            Outcome::Hit { ttl },
        );
        Some(Recognised {
            answer,
            operation,
            at,
        })
    }

    pub async fn answer(&self, call: &ReadCall<'_>) -> Answer {
        if let Some(hit) = self.look_up_in_memory(call) {
            // A hub sends an edge what it predicts, so it sees all of an edge's hits.
            if self.calls.wants_hit() || call.context.edge.is_some() {
                self.calls.end(call.begin_in(&self.calls), &hit);
            }
            return hit;
        }
        let waiting = call.service.endpoints.permits.count_caller();
        let observed = call.begin_in(&self.calls);
        // Boxed, so that a hit does not carry the state of a miss.
        let steps = Box::pin(self.run_steps(call.to_fetch(&self.services)));
        let (Break(answer) | Continue(answer)) = steps.await;
        drop(waiting);
        self.calls.end(observed, &answer);
        answer
    }

    /// The steps for a read that memory cannot answer.
    async fn run_steps(&self, mut fetch: Fetch) -> Step<Answer> {
        let miss = loop {
            let miss = self.look_up_in_sql(&fetch).await?;
            self.decide(&fetch, &miss.looked_up)?;
            let has_waited = self.wait_for_queue(&fetch, &miss.looked_up).await?;
            if !has_waited {
                break miss;
            }
        };
        let result = self.fetch(&mut fetch, &miss).await?;
        self.fall_back(&fetch, &result.fetched).await?;
        Continue(self.reply(&fetch, &miss, result).await)
    }

    fn look_up_in_memory(&self, call: &ReadCall<'_>) -> Option<Answer> {
        let entry = self
            .entries
            .in_memory(call.service, call.operation, &call.key)?;
        if entry.times.asked_at < call.asked_after() {
            return None;
        }
        let lifetime = call.service.lifetime(call.operation);
        let Decision::Fresh { ttl } = lifetime.decide(entry.times, call.began) else {
            return None;
        };
        if let Some(fingerprint) = call.context.fingerprint
            && fingerprint.is_exact_for(call.request)
        {
            self.fingerprints
                .insert(fingerprint, call.key, call.operation);
        }
        let message_id = call.request.message_id();
        Some(Answer::from_entry(
            &entry,
            message_id,
            call.began,
            Outcome::Hit { ttl },
        ))
    }

    /// Without the database, the read passes through.
    async fn look_up_in_sql(&self, fetch: &Fetch) -> Step<Miss> {
        let read = &fetch.read;
        let completions = self.fetcher.completions(&read.key);
        match self.entries.in_sql(read).await {
            Some(looked_up) => Continue(Miss {
                looked_up,
                completions,
            }),
            None => Break(
                self.pass
                    .answer(
                        &read.service,
                        &read.operation,
                        &read.request,
                        Reason::Database,
                    )
                    .await,
            ),
        }
    }

    /// A fresh entry is the answer.
    fn decide(&self, fetch: &Fetch, looked_up: &LookedUp) -> Step<()> {
        if let Some(entry) = &looked_up.entry
            && let Decision::Fresh { ttl } = fetch.decide(entry, self.clock.now())
        {
            return Break(self.answer_from(fetch, entry, Outcome::Hit { ttl }));
        }
        Continue(())
    }

    /// The partner must not be asked before it has the queued writes that affect the read. Says
    /// whether there were any, since the look-up is then out of date.
    async fn wait_for_queue(&self, fetch: &Fetch, looked_up: &LookedUp) -> Step<bool> {
        if !looked_up.has_queue {
            return Continue(false);
        }
        let read = &fetch.read;
        let limit = match read.default_reply() {
            Some(_) => WaitLimit::Short,
            None => WaitLimit::Timeout,
        };
        let default_reply = match self
            .queue
            .wait_for_read(&read.service, read.place(), limit)
            .await
        {
            QueueWait::NotNeeded => return Continue(false),
            QueueWait::Over => return Continue(true),
            QueueWait::Blocked(writes) => {
                self.default_replies
                    .answer(read, Reason::Queued, &writes)
                    .await
            }
            QueueWait::Unknown => None,
        };
        Break(default_reply.unwrap_or_else(|| Answer::refusal(&read.request, Reason::Queued)))
    }

    /// One caller gets the right to fetch, and the others wait for it.
    async fn fetch(&self, fetch: &mut Fetch, miss: &Miss) -> Step<FetchResult> {
        let entry = miss.looked_up.entry.as_ref();
        let has_stale =
            entry.is_some_and(|entry| fetch.decide(entry, self.clock.now()) != Decision::Expired);
        fetch.has_fallback = has_stale || fetch.read.default_reply().is_some();
        fetch.begun_at = miss.looked_up.position;
        let right = match self.fetcher.join(fetch) {
            FetchRole::Fetch(right) => Some(self.unless_just_fetched(fetch, miss, right).await?),
            FetchRole::Wait(waiter) => match waiter.result().await {
                Some(fetched) if fetched.can_be_shared() => {
                    return Continue(FetchResult {
                        fetched,
                        response: None,
                        is_shared: true,
                    });
                }
                _ => None,
            },
        };
        Continue(self.fetcher.fetch(fetch.clone(), right, None).await.into())
    }

    /// A fetch that has ended since the look-up may have left a fresh entry.
    async fn unless_just_fetched(
        &self,
        fetch: &Fetch,
        miss: &Miss,
        right: FetchRight,
    ) -> Step<FetchRight> {
        if self.fetcher.completions(&fetch.read.key) != miss.completions
            && let Some(LookedUp {
                entry: Some(entry), ..
            }) = self.entries.in_sql(&fetch.read).await
            && let Decision::Fresh { ttl } = fetch.decide(&entry, self.clock.now())
        {
            right.complete(Fetched::Good {
                entry: entry.clone(),
                stored: Ok(()),
            });
            return Break(self.answer_from(fetch, &entry, Outcome::Hit { ttl }));
        }
        Continue(right)
    }

    /// In an outage, the answer is the stale entry, or else the `default_reply`.
    async fn fall_back(&self, fetch: &Fetch, fetched: &Fetched) -> Step<()> {
        let Some(reason) = fetched.outage() else {
            return Continue(());
        };
        self.prober.start_due(&fetch.read.service.endpoints);
        // The entry is looked up again, because a write may have removed it meanwhile.
        if let Some(LookedUp {
            entry: Some(entry), ..
        }) = self.entries.in_sql(&fetch.read).await
        {
            match fetch.decide(&entry, self.clock.now()) {
                Decision::Fresh { ttl } => {
                    return Break(self.answer_from(fetch, &entry, Outcome::Hit { ttl }));
                }
                Decision::Stale { ttl } => {
                    return Break(self.answer_from(fetch, &entry, Outcome::Stale { ttl }));
                }
                Decision::Expired => {}
            }
        }
        match self.default_replies.answer(&fetch.read, reason, &[]).await {
            Some(answer) => Break(answer),
            None => Continue(()),
        }
    }

    /// The caller who fetched gets the response as it came. Those who waited get the shared reply.
    async fn reply(&self, fetch: &Fetch, miss: &Miss, result: FetchResult) -> Answer {
        let read = &fetch.read;
        let was_stale = miss.looked_up.entry.is_some();
        // A later outage must not give this caller what the partner has just refused it.
        if was_stale && result.fetched.refuses_credentials() {
            self.health
                .unless_down(self.entries.remove(read.key.digest))
                .await;
        }
        let stored = result.fetched.reason().map_or(Ok(()), Err);
        let outcome = Outcome::Miss {
            was_stale,
            is_shared: result.is_shared,
            stored,
        };
        match (result.fetched, result.response) {
            (Fetched::Good { entry, .. }, Some(response)) => Answer {
                times: Some(entry.times),
                ..Answer::from_response(response, outcome)
            },
            (Fetched::Good { entry, .. }, None) => self.answer_from(fetch, &entry, outcome),
            (Fetched::Unfit(_), Some(response)) => Answer::from_response(response, outcome),
            (Fetched::Unfit(unfit), None) => match &unfit.shared {
                Some(reply) => {
                    Answer::from_reply(reply, read.request.message_id(), self.clock.now(), outcome)
                }
                None => Answer::refusal(&read.request, unfit.reason),
            },
            (Fetched::Failed(failure), _) => {
                Answer::from_failure(read.service.name(), &read.request, &failure, outcome)
            }
        }
    }

    fn answer_from(&self, fetch: &Fetch, entry: &Entry, outcome: Outcome) -> Answer {
        Answer::from_entry(
            entry,
            fetch.read.request.message_id(),
            self.clock.now(),
            outcome,
        )
    }
}
