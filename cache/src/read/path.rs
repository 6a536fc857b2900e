//! Answers a caller's read. The steps are those of "One read" in docs/ARCHITECTURE.md.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Fingerprint, OwnValues};
use presoak_store::{Position, Reason};

use crate::consistency::health::DatabaseHealth;
use crate::entries::fingerprints::{FingerprintIndex, KnownRead};
use crate::entries::tiers::{Entries, LookedUp, Purpose};
use crate::model::answer::Answer;
use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::entry::{Entry, Times};
use crate::model::failure::Failure;
use crate::model::outcome::Outcome;
use crate::origin::connection_shares::{ConnectionShare, ConnectionShares};
use crate::policy::decide::Decision;
use crate::read::call::{FetchForCaller, ReadCall};
use crate::read::challenges::Challenges;
use crate::read::default_replies::DefaultReplies;
use crate::read::fetch::{Fetch, Fetched};
use crate::read::fetcher::Fetcher;
use crate::read::pass::{PassThrough, PassedRead};
use crate::read::prober::{Prober, ToProbe};
use crate::read::queue_step::{AfterQueue, QueueStep};
use crate::read::revalidator::Revalidator;
use crate::read::shared_fetches::{Completions, FetchRight, FetchRole};
use crate::services::loaded::LoadedService;
use crate::services::read::Read;
use crate::services::registry::Services;
use crate::telemetry::feed::CallFeed;
use crate::worth::use_keeper::UseKeeper;

pub struct ReadPath {
    pub fingerprints: FingerprintIndex,
    pub challenges: Challenges,
    pub default_replies: Arc<DefaultReplies>,
    pub pass: Arc<PassThrough>,
    pub fetcher: Arc<Fetcher>,
    pub queue_step: QueueStep,
    pub revalidator: Arc<Revalidator>,
    pub use_keeper: Arc<UseKeeper>,
    pub shares: Arc<ConnectionShares>,
    pub entries: Arc<Entries>,
    pub health: Arc<DatabaseHealth>,
    pub prober: Arc<Prober>,
    pub call_feed: Arc<CallFeed>,
    pub services: Arc<Services>,
    pub clock: Clock,
}

/// A step either has the answer, or has what the next step needs.
type Step<T> = ControlFlow<Answer, T>;

/// A hit for a request that was not parsed.
pub struct Recognised {
    pub answer: Answer,
    pub operation: Arc<str>,
    pub at: Timestamp,
}

/// A read that SQL has no fresh entry for.
struct Miss {
    /// Of the entry that is not fresh, if it suits this caller.
    entry: Option<Times>,
    earlier: Option<Arc<Entry>>,
    position: Position,
    has_queue: bool,
    /// Taken before the look-up, to tell later whether a fetch has ended since.
    completions: Completions,
}

impl ReadPath {
    /// Answers from memory without parsing, if an earlier hit had the same fingerprint.
    pub fn recognise(
        &self,
        service: &LoadedService,
        fingerprint: &Fingerprint,
        body: &[u8],
    ) -> Option<Recognised> {
        let KnownRead { key, operation } = self.fingerprints.get(fingerprint)?;
        // A hit that the prefetcher is to see must be parsed.
        if self.call_feed.wants_hit() {
            return None;
        }
        let entry = self.entries.in_memory(service, &operation, &key)?;
        let at = self.clock.now();
        let Decision::Fresh { ttl } = service.lifetime(&operation).decide(entry.times, at) else {
            return None;
        };
        if !entry.reply.echoes.suit_every_caller() {
            return None;
        }
        let values = OwnValues::new(fingerprint.message_id(body));
        let answer = Answer::from_entry(&entry, &values, at, Outcome::Hit { ttl });
        Some(Recognised {
            answer,
            operation,
            at,
        })
    }

    pub async fn answer(&self, call: &ReadCall<'_>) -> Answer {
        if let Some(hit) = self.look_up_in_memory(call) {
            // The feed gets every hit of an edge, since the hub predicts from them what to push.
            if self.call_feed.wants_hit() || call.context.edge.is_some() {
                let observed = call.report_start_to(&self.call_feed);
                self.call_feed.end(observed, &hit);
            }
            return hit;
        }
        let waiting = call.service.endpoints.permits.register_waiting_caller();
        let observed = call.report_start_to(&self.call_feed);
        // Boxed, so that a hit does not carry the state of a miss.
        let (Break(answer) | Continue(answer)) = Box::pin(self.run_steps(call)).await;
        drop(waiting);
        self.call_feed.end(observed, &answer);
        answer
    }

    /// The steps for a read that memory cannot answer. Here `?` means "return the answer, if this
    /// step has one".
    async fn run_steps(&self, call: &ReadCall<'_>) -> Step<Answer> {
        let read = &self
            .services
            .read(call.service, call.operation, call.request, call.key);
        if !read.always_asks()
            && let Some(challenge) = self.challenges.repeat(read)
        {
            return Break(challenge);
        }
        call.service.warm_requests.note_caller(call.request);
        let began = self.clock.moment();
        let deadline = call.service.deadline();
        let passed = call.to_pass_through(deadline);
        let miss = loop {
            let completions = self.fetcher.completions(&read.key);
            let looked_up = self.look_up_in_sql(read, passed).await?;
            let looked_up = self.revalidate(call, read, looked_up)?;
            let miss = self.decide(call, looked_up, completions)?;
            let has_waited = self.wait_for_queue(read, &miss, passed).await?;
            if !has_waited {
                break miss;
            }
        };
        let result = match self.shares.take_or_fail(call.service.name()) {
            Ok(share) => self.fetch(call, read, &miss, deadline, share).await?,
            Err(crowded) => FetchForCaller::failed(crowded),
        };
        if !result.is_shared {
            self.challenges.remember(read, &result.fetched, began);
            if matches!(result.fetched, Fetched::Good { .. }) {
                self.use_keeper.add_miss(read, call.began);
            }
        }
        self.fall_back(call, read, &result.fetched).await?;
        Continue(self.reply(call, &miss, result).await)
    }

    fn look_up_in_memory(&self, call: &ReadCall<'_>) -> Option<Answer> {
        let entry = self
            .entries
            .in_memory(call.service, call.operation, &call.key)?;
        let hit = call.hit(&entry, call.began)?;
        // A request that is recognised is not checked against its own `max_age`.
        if let Some(fingerprint) = call.context.fingerprint
            && call.max_age.is_none()
            && fingerprint.is_exact_for(call.request)
        {
            self.fingerprints
                .insert(fingerprint, call.key, call.operation);
        }
        Some(hit)
    }

    /// Without the database, the read passes through.
    async fn look_up_in_sql(&self, read: &Read, passed: PassedRead<'_>) -> Step<LookedUp> {
        if let Some(looked_up) = self.entries.in_sql(read).await {
            return Continue(looked_up);
        }
        Break(self.pass.answer(passed, Reason::Database).await)
    }

    /// Within `stale_while_revalidate`, a stale entry is the answer, and is fetched anew. An edge
    /// gets no such answer, since it has that setting itself.
    fn revalidate(&self, call: &ReadCall<'_>, read: &Read, looked_up: LookedUp) -> Step<LookedUp> {
        let now = self.clock.now();
        let accepts_stale = call.max_age.is_none() && call.context.edge.is_none();
        if let Some(entry) = &looked_up.entry
            && let Some(ttl) = read.lifetime().ttl_while_revalidating(entry.times, now)
            && accepts_stale
            && read.service.is_open(now)
            && read.service.may_repeat(&read.request)
            && let Some(answer) = call.answer_from(entry, now, Outcome::Revalidating { ttl })
        {
            self.revalidator.start(read);
            return Break(looked_up.holding_room(answer));
        }
        Continue(looked_up)
    }

    /// A fresh entry is the answer.
    fn decide(
        &self,
        call: &ReadCall<'_>,
        looked_up: LookedUp,
        completions: Completions,
    ) -> Step<Miss> {
        let now = self.clock.now();
        if let Some(entry) = &looked_up.entry
            && let Some(hit) = call.hit(entry, now)
        {
            return Break(looked_up.holding_room(hit));
        }
        let entry = looked_up.entry.as_ref();
        let suitable = entry.filter(|entry| call.values_in(&entry.reply).is_some());
        Continue(Miss {
            entry: suitable.map(|entry| entry.times),
            earlier: looked_up.entry.filter(|entry| entry.tells_of_echoes()),
            position: looked_up.position,
            has_queue: looked_up.has_queue,
            completions,
        })
    }

    /// Waits until the partner has the queued writes that affect the read. Returns whether there
    /// were any, since the look-up must then be repeated.
    async fn wait_for_queue(&self, read: &Read, miss: &Miss, passed: PassedRead<'_>) -> Step<bool> {
        if !miss.has_queue {
            return Continue(false);
        }
        match self.queue_step.run(read, passed).await {
            AfterQueue::NotAffected => Continue(false),
            AfterQueue::Waited => Continue(true),
            AfterQueue::Answered(answer) => Break(*answer),
        }
    }

    /// One caller gets the right to fetch, and the others wait for the result. If the reply cannot
    /// be shared, each of them then sends its own request.
    async fn fetch(
        &self,
        call: &ReadCall<'_>,
        read: &Read,
        miss: &Miss,
        deadline: Deadline,
        share: ConnectionShare,
    ) -> Step<FetchForCaller> {
        let is_usable = |entry| call.decide(entry, self.clock.now()) != Decision::Expired;
        let mut fetch = Fetch {
            read: read.clone(),
            purpose: Purpose::Caller,
            start_position: miss.position,
            earlier: miss.earlier.clone(),
            has_fallback: miss.entry.is_some_and(is_usable) || read.default_reply().is_some(),
            process: call.context.process.to_owned(),
            deadline: Some(deadline),
            without_room: call.context.without_room(),
            _share: Some(Arc::new(share)),
        };
        // Each such call has to reach the partner, so none waits for another.
        if read.always_asks()
            || call.max_age == Some(SignedDuration::ZERO)
            || call.service.has_shown_itself_one_way(call.operation)
        {
            let own = self.fetcher.fetch(fetch, None, None).await;
            return Continue(FetchForCaller::own(own));
        }
        let right = match self.fetcher.join(&fetch) {
            FetchRole::Fetch(right) => {
                Some(self.unless_just_fetched(call, read, miss, right).await?)
            }
            FetchRole::Wait(waiter) => match deadline.limit(waiter.result()).await {
                Some(Some(fetched)) if call.can_share(&fetched, read, self.clock.now()) => {
                    return Continue(FetchForCaller::shared(fetched));
                }
                Some(Some(Fetched::Good { entry, .. })) => {
                    fetch.earlier = Some(entry);
                    None
                }
                Some(_) => None,
                None => {
                    let failure = Failure::timed_out(call.service.settings().transport.timeout);
                    return Continue(FetchForCaller::shared(Fetched::Failed(failure)));
                }
            },
        };
        let own = self.fetcher.fetch(fetch, right, None).await;
        Continue(FetchForCaller::own(own))
    }

    /// A fetch that has ended since the look-up may have left a fresh entry.
    async fn unless_just_fetched(
        &self,
        call: &ReadCall<'_>,
        read: &Read,
        miss: &Miss,
        right: FetchRight,
    ) -> Step<FetchRight> {
        if self.fetcher.completions(&read.key) != miss.completions
            && let Some(entry) = self.entries.entry_in_sql(read).await
            && let Some(hit) = call.hit(&entry, self.clock.now())
        {
            right.complete(Fetched::Good {
                entry,
                stored: Ok(()),
            });
            return Break(hit);
        }
        Continue(right)
    }

    /// In an outage, the answer is the stale entry, or else the `default_reply`.
    async fn fall_back(&self, call: &ReadCall<'_>, read: &Read, fetched: &Fetched) -> Step<()> {
        let Some(reason) = fetched.outage() else {
            return Continue(());
        };
        self.prober
            .start_due(read.service.name(), ToProbe::EveryEndpoint);
        // The entry is looked up again, because a write may have removed it meanwhile.
        if let Some(entry) = self.entries.entry_in_sql(read).await {
            let now = self.clock.now();
            let answer = match call.decide(entry.times, now) {
                Decision::Fresh { ttl } => call.answer_from(&entry, now, Outcome::Hit { ttl }),
                Decision::Stale { ttl } => call.answer_from(&entry, now, Outcome::Stale { ttl }),
                Decision::Expired => None,
            };
            if let Some(answer) = answer {
                return Break(answer);
            }
        }
        match self.default_replies.answer(read, reason, &[]).await {
            Some(answer) => Break(answer),
            None => Continue(()),
        }
    }

    /// The caller who fetched gets the response as it came. Those who waited get the shared reply.
    async fn reply(&self, call: &ReadCall<'_>, miss: &Miss, result: FetchForCaller) -> Answer {
        let had_entry = miss.entry.is_some();
        // The partner has refused these credentials. Remove the entry, or a later outage would
        // serve it to this caller as stale.
        if (had_entry || miss.earlier.is_some()) && result.fetched.refuses_credentials() {
            let remove = self.entries.remove(call.key.digest);
            self.health.unless_down(remove).await;
        }
        let outcome = Outcome::Miss {
            had_entry,
            is_shared: result.is_shared,
            stored: result.fetched.stored(),
        };
        result.into_answer(call, self.clock.now(), outcome)
    }
}
